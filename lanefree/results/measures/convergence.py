"""How the fleet settles: the energy H, and the errors."""

import math
from typing import Any

import numpy as np

from lanefree.base.arrays import Table, dtype_of
from lanefree.base.jit import inline, kernel
from lanefree.model import body
from lanefree.model.body import Fleet
from lanefree.model.energy.functions import compiled_functions
from lanefree.model.energy.potentials import Gains
from lanefree.model.energy.survey import Survey, survey
from lanefree.model.motion.neighbours import Order, order_for
from lanefree.model.roads.geometry import Geometry
from lanefree.results.measures.measure import END, NOBODY, Missing, Stretch
from lanefree.scenarios.scenario import Scenario
from lanefree.world.traffic.register import Register

#: A fleet has settled once every error is below this share of the set-point, and every heading below this.
SETTLED = 0.01
#: With more vehicles, H is taken only once a second and where it is recorded, since it costs a sixth of a step.
_EVERY_STEP_UP_TO = 2000


class History:
    """A row of `result.history`."""

    time: float
    energy: float
    min_distance: float
    min_gap: float
    set_point_error: float
    heading_error: float
    acceleration: float


class Trend:
    """What the energy and the errors have done so far. NaN stands for a figure that there is not."""

    first_energy: float
    lowest_energy: float
    largest_rise: float
    settled_at: float


_HISTORY, _TREND = dtype_of(History), dtype_of(Trend)


@inline
def _fill(time: float, found: Survey, controls: Table, row: History) -> None:
    row.time, row.energy = time, found.energy
    row.min_distance, row.min_gap = found.min_distance, found.min_gap
    row.set_point_error, row.heading_error = found.set_point_error, found.heading_error
    row.acceleration = 0.0
    for each in controls:
        row.acceleration = max(row.acceleration, abs(each.acceleration))


@inline
def _follow_energy(energy: float, trend: Trend) -> None:
    if math.isnan(trend.first_energy):
        trend.first_energy = energy
    # A rise counts from the lowest value so far, so that no history, however thin, can show a larger one.
    if math.isfinite(energy):
        trend.lowest_energy = min(trend.lowest_energy, energy)
        trend.largest_rise = max(trend.largest_rise, energy - trend.lowest_energy)


@inline
def _follow_settling(time: float, found: Survey, trend: Trend) -> None:
    if not max(found.relative_error, found.heading_error) < SETTLED:
        trend.settled_at = math.nan
    elif math.isnan(trend.settled_at):
        trend.settled_at = time


@kernel
def _add(
    road: Geometry,
    fleet: Fleet,
    gains: Gains,
    largest_safety: float,
    steps_in_a_second: int,
    every: int,
    order: Order,
    stretch: Stretch,
    trend: Table,
    latest: Table,
    history: Table,
) -> int:
    """Fill in a row of the history for `every` so many steps and for the run's end, and return how many that is."""
    rows = 0
    for k in range(len(stretch.steps)):
        step, time = stretch.steps[k], stretch.times[k]
        recorded = step == END or step % every == 0
        # Settling is judged once a second and at the end, so that it does not depend on what is recorded.
        judged = step == END or step % steps_in_a_second == 0
        if stretch.begins[k] and (recorded or judged or len(order.rows) <= _EVERY_STEP_UP_TO):
            found = survey(road, fleet, gains, largest_safety, order, stretch.roster, stretch.states[k], recorded)
            _fill(time, found, stretch.controls[k], latest[0])
            _follow_energy(found.energy, trend[0])
            if judged:
                _follow_settling(time, found, trend[0])
            if recorded:
                history[rows] = latest[0]
                rows += 1
    return rows


class Convergence:
    def __init__(self, scenario: Scenario, register: Register) -> None:
        self._scenario, self._register = scenario, register
        self._functions = compiled_functions(scenario.functions)
        self._order = order_for(scenario.start)
        self._trend = np.array([(math.nan, math.inf, 0.0, math.nan)], _TREND)
        self._latest = np.full(1, math.nan, _HISTORY)
        #: The rows of the last stretch that are recorded.
        self.history = np.empty(0, _HISTORY)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_functions": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A user's functions have other addresses in this process."""
        vars(self).update(state, _functions=compiled_functions(state["_scenario"].functions))

    def add(self, stretch: Stretch) -> None:
        scenario, second = self._scenario, self._scenario.settings.steps_in_a_second
        model = (
            scenario.road.geometry,
            scenario.fleet,
            self._functions.attach(scenario.gains),
            body.reach(scenario.fleet),
        )
        every = scenario.settings.output.every or second
        self._order = order_for(stretch.states[0], self._order)
        rows = np.empty(len(stretch.steps), _HISTORY)
        self.history = rows[: _add(*model, second, every, self._order, stretch, self._trend, self._latest, rows)]

    def report(self, cut: Missing | None) -> dict[str, Any]:
        """NaN stands for a figure that there is not."""
        latest = dict(zip(History.__annotations__, self._latest.item(), strict=True))
        first_energy, _, largest_rise, settled_at = self._trend.item()
        register, count = self._register, len(self._scenario.start)
        # The end can be compared with the start only if the same vehicles are there.
        changed = None
        if not np.isfinite(register.entered).any():
            changed = NOBODY
        elif np.isfinite(register.left).any() or np.isfinite(register.entered[count:]).any():
            changed = Missing("vehicles entered or left the road")
        return {
            "final_error": changed or latest["set_point_error"],
            "final_heading": changed or latest["heading_error"],
            "final_acceleration": changed or latest["acceleration"],
            "settling_time": changed or cut or settled_at,
            "energy": {
                "initial": first_energy if count else changed,
                "final": changed or latest["energy"],
                "largest_rise": changed or (math.nan if math.isnan(latest["time"]) else largest_rise),
            },
        }
