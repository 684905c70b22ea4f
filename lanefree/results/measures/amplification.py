"""Whether a disturbance grows on its way back: the spread of the rearmost vehicle's speed over the foremost's."""

import math
from typing import Any

import numpy as np

from lanefree.base.arrays import Table, dtype_of
from lanefree.base.jit import kernel
from lanefree.results.measures.measure import Missing, Stretch, long_warmup
from lanefree.scenarios.scenario import Scenario
from lanefree.scenarios.vehicles.events import foremost_and_rearmost
from lanefree.world.traffic.register import Register

#: In m/s. A speed that varies less is constant but for rounding.
_STEADY = 1e-9
#: The followers have reacted if the speed of any varies by this share of the foremost's.
_REACTION = 1e-3


class Spread:
    """The samples of one vehicle's speed: their number, their mean, and the sum of their squared deviations."""

    count: float
    average: float
    squares: float


@kernel
def _add(start: float, stretch: Stretch, spreads: Table) -> None:
    """Take in the speeds of the start's vehicles from a time on, by Welford's method."""
    ids = stretch.roster.ids
    for k in range(len(stretch.steps)):
        if stretch.begins[k] and stretch.times[k] >= start:
            state = stretch.states[k]
            for i in range(len(ids)):
                if ids[i] < len(spreads):
                    spread = spreads[ids[i]]
                    change = state[i].speed - spread.average
                    spread.count += 1.0
                    spread.average += change / spread.count
                    spread.squares += change * change * (1.0 - 1.0 / spread.count)


class Amplification:
    def __init__(self, scenario: Scenario, register: Register) -> None:
        self._scenario, self._register = scenario, register
        settings = scenario.settings
        first = min((event.start for event in scenario.events), default=math.inf)
        self._from = max(first, settings.output.warmup) - 1e-9 * settings.period
        #: A row for each vehicle of the start.
        self._spreads = np.zeros(len(scenario.start), dtype_of(Spread))

    def add(self, stretch: Stretch) -> None:
        if stretch.times.item(-1) >= self._from:
            _add(self._from, stretch, self._spreads)

    def report(self, cut: Missing | None) -> dict[str, Any]:
        has_platoon = self._scenario.events and len(self._spreads) > 1
        return {"amplification": (cut or self._broken_up() or self._ratio()) if has_platoon else None}

    def _broken_up(self) -> Missing | None:
        left = self._register.left[: len(self._spreads)]
        if np.isnan(left).all():
            return None
        first = int(np.nanargmin(left))
        how = "was removed" if self._register.removed[first] else "left the road"
        return Missing(f"vehicle {first} {how} at t = {left[first]:.6g} s")

    def _ratio(self) -> float | Missing:
        scenario, settings = self._scenario, self._scenario.settings
        foremost, rearmost = foremost_and_rearmost(settings, scenario.road, scenario.start)
        if settings.output.warmup >= settings.duration:
            return long_warmup(settings.output.warmup)
        deviations = np.sqrt(self._spreads["squares"] / np.maximum(self._spreads["count"], 1))
        if foremost == rearmost:
            return Missing("all vehicles started abreast")
        if deviations[foremost] <= _STEADY:
            return Missing("the foremost vehicle's speed did not vary after the first event and the warm-up")
        scripted = [vehicle for event in scenario.events for vehicle in event.vehicles if vehicle != rearmost]
        advice = "An amplification of 0 would not mean damping. Check that they sense and follow the vehicle ahead."
        if np.delete(deviations, [foremost, *scripted]).max() < _REACTION * deviations[foremost]:
            return Missing("the followers did not react to the foremost vehicle", advice)
        if deviations[rearmost] <= _STEADY:
            return Missing("the rearmost vehicle did not react to those ahead", advice)
        return float(deviations[rearmost] / deviations[foremost])
