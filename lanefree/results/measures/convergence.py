"""How the fleet settles: the energy H, and the errors."""

import math
from functools import partial
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats
from lanefree.base.jit import kernel
from lanefree.model.energy.functions import compiled_functions
from lanefree.model.energy.potentials import Gains
from lanefree.model.energy.survey import survey
from lanefree.model.fleet import Fleet
from lanefree.model.motion.neighbours import Order, order_for
from lanefree.model.motion.state import ACCELERATION
from lanefree.model.roads.geometry import Geometry
from lanefree.results.measures.measure import END, Stretch
from lanefree.scenarios.scenario import Scenario

#: A fleet has settled once every error is below this share of the set-point, and every heading below this.
SETTLED = 0.01
#: Vehicles. Of more, H is taken only once a second and where it is recorded, since it costs a sixth of a step.
_EVERY_STEP_UP_TO = 2000
# A row of the history.
_TIME, _ENERGY, _MIN_DISTANCE, _MIN_GAP, _ERROR, _HEADING, _ACCELERATION = range(_COLUMNS := 7)
# What is kept: the last such row, the first and the lowest energy, its largest rise, and when the fleet settled.
_FIRST, _LOWEST, _RISE, _SETTLED_AT = range(_COLUMNS, _COLUMNS + 4)


@kernel
def _add(
    road: Geometry, fleet: Fleet, gains: Gains, largest_safety: float, second: int, stride: int, kept: Floats,
    order: Order, stretch: Stretch, history: Floats,
) -> int:  # fmt: skip
    """Returns how many rows of the `history` it has filled: one for every `stride` steps, and for the run's end."""
    rows = 0
    for k in range(len(stretch.steps)):
        step, last = stretch.steps[k], stretch.steps[k] == END
        recorded, judged, hardest = last or step % stride == 0, last or step % second == 0, 0.0
        if not (stretch.begins[k] and (recorded or judged or len(order.rows) <= _EVERY_STEP_UP_TO)):
            continue
        found = survey(road, fleet, gains, largest_safety, order, stretch.roster, stretch.states[k], recorded)
        for controls in stretch.controls[k]:
            hardest = max(hardest, abs(controls[ACCELERATION]))
        kept[_TIME], kept[_ENERGY], kept[_ACCELERATION] = stretch.times[k], found.energy, hardest
        kept[_MIN_DISTANCE], kept[_MIN_GAP] = found.min_distance, found.min_gap
        kept[_ERROR], kept[_HEADING] = found.set_point_error, found.heading_error
        for column in range(_COLUMNS):
            history[rows, column] = kept[column]
        rows += recorded
        if math.isnan(kept[_FIRST]):
            kept[_FIRST] = found.energy
        # From the lowest value so far, so that no history, however thin, can show a larger rise.
        if math.isfinite(found.energy):
            kept[_LOWEST] = min(kept[_LOWEST], found.energy)
            kept[_RISE] = max(kept[_RISE], found.energy - kept[_LOWEST])
        # Once a second and at the end, so that it does not depend on what is recorded.
        calm = max(found.relative_error, found.heading_error) < SETTLED
        if judged and (not calm or math.isnan(kept[_SETTLED_AT])):
            kept[_SETTLED_AT] = stretch.times[k] if calm else math.nan
    return rows


class Convergence:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._order = scenario, order_for(scenario.start)
        self._kept = np.array([*[math.nan] * _COLUMNS, math.nan, math.inf, 0.0, math.nan])
        #: The rows of the last stretch that are recorded.
        self.history = np.empty((0, _COLUMNS))
        self._bind()

    def _bind(self) -> None:
        scenario, settings = self._scenario, self._scenario.settings
        self._functions, second = compiled_functions(scenario.functions), settings.steps_in_a_second
        model = scenario.road.geometry, scenario.fleet, self._functions.attach(scenario.gains)
        largest_safety = float(scenario.fleet.safety_distance.max())
        self._add = partial(_add, *model, largest_safety, second, settings.output.every or second, self._kept)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_functions": None, "_add": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A user's functions have other addresses in this process."""
        vars(self).update(state)
        self._bind()

    def add(self, stretch: Stretch) -> None:
        self._order, rows = order_for(stretch.states[0], self._order), np.empty((len(stretch.steps), _COLUMNS))
        self.history = rows[: self._add(self._order, stretch, rows)]

    def report(self) -> dict[str, Any]:
        """NaN stands for a figure that there is not."""
        kept = self._kept.tolist()
        rise = math.nan if math.isnan(kept[_TIME]) else kept[_RISE]
        return {
            "final_error": kept[_ERROR],
            "final_heading": kept[_HEADING],
            "final_acceleration": kept[_ACCELERATION],
            "settling_time": kept[_SETTLED_AT],
            "energy": {"initial": kept[_FIRST], "final": kept[_ENERGY], "largest_rise": rise},
        }
