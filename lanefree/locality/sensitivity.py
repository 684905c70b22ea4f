"""Check 4: offer more than the scenario does, then take parts away and see which ones mattered."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats
from lanefree.base.errors import RunError
from lanefree.locality.findings import Check
from lanefree.locality.forks import CleanProcesses
from lanefree.locality.recording import Recording, same, sensed
from lanefree.protocol.messages import Observations
from lanefree.scenarios.keys.schema import Sensing, Settings
from lanefree.scenarios.scenario import Scenario

_NAME = "needs"
_WIDER = 2.0
Change = Callable[[Observations], Observations]


def _scaled(fields: list[str], factor: float, shift: float) -> Change:
    def change(seen: Observations) -> Observations:
        changed = seen.detections.copy()
        for name in fields:
            changed[name] = factor * changed[name] + shift
        return seen._replace(detections=changed)

    return change


def _silenced(seen: Observations) -> Observations:
    return seen._replace(messages=None if seen.messages is None else np.full_like(seen.messages, np.nan))


def _within(reach: float, seen: Observations) -> Observations:
    return seen.only_detections(seen.detections["distance"] <= reach)


def _fields(scenario: Scenario) -> dict[str, list[Change]]:
    """Small and large changes either way, since a controller may only compare a field with a threshold."""
    factors = (1.01, 0.5, 2.0)
    fields = {
        "offset": [_scaled(["along", "across", "distance"], factor, 0.0) for factor in factors],
        "speed": [_scaled(["speed"], factor, 0.0) for factor in factors],
        "heading": [_scaled(["heading"], 1.0, share * scenario.road.heading_limit) for share in (0.05, 1.0, -1.0)],
    }
    if len(scenario.type_names) > 1:
        fields["length"] = [_scaled(["type"], 0.0, kind) for kind in (0, len(scenario.type_names) - 1)]
    if scenario.settings.sensing.message_length:
        fields["messages"] = [_silenced]
    return fields


class _Offer:
    """The recorded motion as some sensors would show it, and what the controllers make of that."""

    def __init__(
        self, scenario: Scenario, recording: Recording, clean: CleanProcesses, settings: Settings[Any]
    ) -> None:
        self._scenario = replace(scenario, settings=settings)
        self._recording, self._clean = recording, clean
        self._seen = list(sensed(self._scenario, recording.motion, recording.commands, recording.missed))
        distances = np.unique(np.concatenate([seen.detections["distance"] for seen in self._seen]))
        self.distances: list[float] = [0.0, *distances.tolist()]
        self._expected = clean.call(lambda: list(self._commands(lambda seen: seen)))

    def _commands(self, change: Change) -> Iterator[Floats]:
        driver = self._recording.driver(self._scenario)
        return (driver(change(seen))[0].copy() for seen in self._seen)

    def matters(self, change: Change) -> bool:
        try:
            return self._clean.call(lambda: not all(map(same, self._commands(change), self._expected)))
        except RunError:
            return True

    def farthest(self, least: float = 0.0) -> float:
        """The distance beyond which no detection matters, or `least` if that is more."""

        def enough(reach: float) -> bool:
            return not self.matters(partial(_within, reach))

        if least and enough(least):
            return least
        return self.distances[min(bisect_left(self.distances, True, key=enough), len(self.distances) - 1)]


def check_needs(
    scenario: Scenario, recording: Recording, clean: CleanProcesses
) -> tuple[Check, float | None, tuple[str, ...] | None]:
    """The finding, the farthest detection that changed a command, and the fields that did."""
    settings = scenario.settings
    radius = _WIDER * max(settings.controller.interaction_radius, *(each.radius or 0.0 for each in scenario.sensing))
    # Some fields are of use only under faults, such as a speed that makes up for a delay.
    perfect = settings.with_sensing(lambda own: Sensing(radius=radius, states=True, message_length=own.message_length))
    faulty = settings.with_sensing(lambda own: own.model_copy(update={"radius": radius, "states": True}))
    channels = [perfect] if perfect.model_dump() == faulty.model_dump() else [perfect, faulty]
    try:
        offers = [_Offer(scenario, recording, clean, channel) for channel in channels]
    except RunError as error:
        return Check(_NAME, None, f"not measured: with more on offer, {error}"), None, None
    offered = f"offered {radius:g} m and neighbours' states"
    if len(offers[0].distances) == 1:
        return Check(_NAME, None, f"{offered}, but no vehicle came that near to another"), None, None
    farthest = offers[0].farthest()
    with_faults = offers[1].farthest(farthest) if offers[1:] else farthest
    farthest = farthest or with_faults
    used = tuple(
        name
        for name, changes in _fields(scenario).items()
        if any(offer.matters(change) for offer in offers for change in changes)
    )
    if not farthest:
        return Check(_NAME, None, f"{offered}: no detection ever changed a command"), 0.0, used
    detail = f"{offered}: it used {', '.join(used) or 'only presence'}, out to {farthest:.3f} m"
    detail += f" ({with_faults:.3f} m under this scenario's faults)" * (with_faults > farthest)
    detail += "; that is about all it was offered, so it may use more" * (farthest > 0.99 * offers[0].distances[-1])
    detail += ". Messages were needed, and they are local: each came with a detection" * ("messages" in used)
    return Check(_NAME, None, detail), farthest, used
