"""How the fleet settles: the energy H at every step, and the errors once a second."""

import math
from typing import Any, NamedTuple

import numpy as np

from lanefree.model.energy.functions import compiled_functions
from lanefree.model.energy.survey import Surveyor
from lanefree.model.motion.state import ACCELERATION
from lanefree.results.measures.measure import Period
from lanefree.scenarios.scenario import Scenario

#: A fleet has settled once every error is below this share of the set-point, and every heading below this.
SETTLED = 0.01


class Moment(NamedTuple):
    """A row of the history."""

    time: float
    energy: float
    min_distance: float
    min_gap: float
    set_point_error: float
    heading_error: float
    acceleration: float


class Convergence:
    def __init__(self, scenario: Scenario) -> None:
        self._functions = compiled_functions(scenario.functions)
        self._scenario = scenario
        self._survey = Surveyor(scenario.road.geometry, scenario.fleet, self._functions.attach(scenario.gains))
        self._steps, self._second = 0, scenario.settings.steps_in_a_second
        self._first: float | None = None
        self.last: Moment | None = None
        self._lowest, self._largest_rise = math.inf, 0.0
        self._settled_at: float | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_functions": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A user's functions have other addresses in this process."""
        vars(self).update(state)
        self._functions = compiled_functions(self._scenario.functions)
        self._survey.use(self._functions.attach(self._scenario.gains))

    def add(self, period: Period) -> None:
        when, now = period.time, period.start
        # Once a second and at the end, so that it does not depend on what is recorded.
        judged, self._steps = self._steps % self._second == 0 or not period.span, self._steps + 1
        found = self._survey(now.roster, now.state)
        self.last = Moment(
            when, found.energy, found.min_distance, found.min_gap, found.set_point_error, found.heading_error,
            float(np.abs(now.controls[:, ACCELERATION]).max(initial=0.0)),
        )  # fmt: skip
        if self._first is None:
            self._first = found.energy
        # From the lowest value so far, so that no history, however thin, can show a larger rise.
        if math.isfinite(found.energy):
            self._lowest = min(self._lowest, found.energy)
            self._largest_rise = max(self._largest_rise, found.energy - self._lowest)
        calm = max(found.relative_error, found.heading_error) < SETTLED
        if judged and (not calm or self._settled_at is None):
            self._settled_at = when if calm else None

    def report(self) -> dict[str, Any]:
        last = self.last._asdict() if self.last else {}
        rise = self._largest_rise if last else None
        return {
            "final_error": last.get("set_point_error"),
            "final_heading": last.get("heading_error"),
            "final_acceleration": last.get("acceleration"),
            "settling_time": self._settled_at,
            "energy": {"initial": self._first, "final": last.get("energy"), "largest_rise": rise},
        }
