"""Check 4: offer more than the scenario does, then take parts away and see which ones mattered."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lanefree.engines.stepping.local import agent_for
from lanefree.locality.findings import Check
from lanefree.locality.forks import in_clean_process
from lanefree.locality.recording import Recording, sensed
from lanefree.model.arrays import Floats
from lanefree.model.errors import RunError
from lanefree.protocol import tables as t
from lanefree.scenarios.keys.schema import Sensing
from lanefree.scenarios.scenario import Scenario

_NAME = "needs"
_WIDER = 2.0
Change = Callable[[Floats], Floats]


def _scaled(columns: list[int], factor: float, shift: float) -> Change:
    def change(detections: Floats) -> Floats:
        changed = detections.copy()
        changed[:, columns] = factor * changed[:, columns] + shift
        return changed

    return change


def _fields(scenario: Scenario) -> dict[str, list[Change]]:
    """Small and large changes either way, since a controller may only compare a field with a threshold."""
    factors = (1.01, 0.5, 2.0)
    fields = {
        "offset": [_scaled([t.ALONG, t.ACROSS, t.DISTANCE], factor, 0.0) for factor in factors],
        "speed": [_scaled([t.SPEED], factor, 0.0) for factor in factors],
        "heading": [_scaled([t.HEADING], 1.0, share * scenario.road.heading_limit) for share in (0.05, 1.0, -1.0)],
    }
    if len(scenario.type_names) > 1:
        fields["length"] = [_scaled([t.TYPE], 0.0, kind) for kind in (0, len(scenario.type_names) - 1)]
    return fields


def check_needs(
    scenario: Scenario, recording: Recording, tick: Callable[[], None]
) -> tuple[Check, float | None, tuple[str, ...] | None]:
    """The finding, the farthest detection that changed a command, and the fields that did."""
    settings = scenario.settings
    radius = _WIDER * max(settings.sensing.radius or 0.0, settings.controller.interaction_radius)
    generous = replace(scenario, settings=settings.model_copy(update={"sensing": Sensing(radius=radius, states=True)}))
    offers = [
        seen._replace(own=seen.own.copy(), detections=seen.detections.copy())
        for seen in sensed(generous, recording.motion)
    ]
    vehicles = range(len(scenario.start))

    def baseline() -> list[Floats]:
        agent = agent_for(generous, vehicles)
        return [recording.act(agent, offer) for offer in offers]

    try:
        expected = in_clean_process(baseline)
    except RunError as error:
        return Check(_NAME, None, f"not measured: with more on offer, {error}"), None, None

    def matters(change: Change) -> bool:
        def differs() -> bool:
            agent = agent_for(generous, vehicles)
            try:
                return not all(
                    np.array_equal(recording.act(agent, offer._replace(detections=change(offer.detections))), commands)
                    for offer, commands in zip(offers, expected, strict=True)
                )
            except RunError:
                return True

        tick()
        return in_clean_process(differs)

    distances = [0.0, *np.unique(np.concatenate([offer.detections[:, t.DISTANCE] for offer in offers])).tolist()]
    enough = bisect_left(distances, True, key=lambda d: not matters(lambda seen: seen[seen[:, t.DISTANCE] <= d]))
    farthest = distances[min(enough, len(distances) - 1)]
    used = tuple(name for name, changes in _fields(scenario).items() if any(map(matters, changes)))
    offered = f"offered {radius:g} m and neighbours' states"
    if len(distances) == 1:
        return Check(_NAME, None, f"{offered}, but no vehicle came that near to another"), None, None
    if not farthest:
        return Check(_NAME, None, f"{offered}: no detection ever changed a command"), 0.0, used
    greedy = "; that is about all it was offered, so it may use more" * (farthest > 0.99 * distances[-1])
    detail = f"{offered}: it used {', '.join(used) or 'only presence'}, out to {farthest:.3f} m{greedy}"
    return Check(_NAME, None, detail), farthest, used
