"""Moves the vehicles while watching the safe set, and stops at the first moment that it is left."""

import math
from typing import Any, NamedTuple

import numpy as np

from lanefree.model.arrays import Floats
from lanefree.model.energy.survey import Survey
from lanefree.model.motion.neighbours import Sweep
from lanefree.model.motion.state import advance
from lanefree.model.roads.kernels import window
from lanefree.scenarios.scenario import Scenario
from lanefree.world.safety import ranges
from lanefree.world.safety.separation import FIRST, LEAST, LEAST_GAP, SECOND, WHEN, first_contact


class Violation(NamedTuple):
    kind: str
    time: float
    vehicles: list[int]


class Monitor:
    def __init__(self, scenario: Scenario, sweep: Sweep, start: Survey) -> None:
        self._road, self._fleet, self._types = scenario.road.geometry, scenario.fleet, scenario.types
        self._sweep = sweep
        self._largest_safety = float(scenario.fleet.safety_distance.max())
        self._records = np.array([start.min_distance, 0.0, *start.closest, start.min_gap])

    def move(self, start: Floats, controls: Floats, clock: float, span: float) -> tuple[Floats, Violation | None]:
        """The state `span` after `clock`, or at the first violation before then."""
        road, violation = self._road, None
        end = advance(road, start, controls, span)
        time, kind, vehicle, fastest = ranges.first_breach(road, start, end, controls, span)
        if time < math.inf:
            span, violation = time, Violation(ranges.KINDS[kind], clock + time, [vehicle])
            end = advance(road, start, controls, span)
        # No vehicle goes backwards, so a pair closes in by no more than the faster one travels.
        reach = window(road, self._largest_safety + max(float(self._records[LEAST_GAP]), 0.0))
        pairs = self._sweep.pairs(start, reach + road.progress * min(fastest, road.speed_limit) * span)
        model, before = (road, self._fleet, self._types), self._records.copy()
        time, i, j = first_contact(*model, start, end, controls, pairs, clock, span, self._records)
        if time < math.inf:
            violation = Violation("separation", clock + time, [i, j])
            end = advance(road, start, controls, time)
            # The search has looked beyond the end of the run, and what it saw there never happened.
            self._records = before
            first_contact(*model, start, end, controls, pairs, clock, time, self._records)
        return end, violation

    def report(self) -> dict[str, Any]:
        records = self._records.tolist()
        if records[LEAST] == math.inf:
            return {"min_distance": None, "min_gap": None, "closest": None}
        i, j = int(records[FIRST]), int(records[SECOND])
        safety = float(self._fleet.safety_distance[self._types[i], self._types[j]])
        return {
            "min_distance": records[LEAST],
            "min_gap": records[LEAST_GAP],
            "closest": {"time": records[WHEN], "vehicles": [i, j], "safety_distance": safety},
        }
