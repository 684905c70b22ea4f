"""Moves the vehicles while watching the safe set, and stops at the first moment that it is left."""

import math
from typing import Any, NamedTuple

import numpy as np

from lanefree.base.arrays import Table, copy_of
from lanefree.model import body
from lanefree.model.energy.survey import survey_of
from lanefree.model.motion.neighbours import order_for
from lanefree.model.motion.past import Segment
from lanefree.model.motion.roster import Roster
from lanefree.model.motion.state import advance
from lanefree.model.roads.kernels import window
from lanefree.scenarios.scenario import Scenario
from lanefree.world.safety import ranges
from lanefree.world.safety.contact import first_contact
from lanefree.world.safety.crossings import first_meeting
from lanefree.world.safety.separation import CLOSEST, first_separation


class Violation(NamedTuple):
    kind: str
    time: float
    vehicles: list[int]


class Monitor:
    def __init__(self, scenario: Scenario) -> None:
        self._shape, self._road = scenario.road, scenario.road.geometry
        self._fleet, self._types = scenario.fleet, scenario.types
        self._reach = body.reach(self._fleet)
        self._touching_gap = body.touching_gap(self._road, self._fleet, scenario.road.distortion)
        self._order = order_for(scenario.start)
        without_energy = scenario.gains._replace(interaction_radius=0.0)
        start = survey_of(self._road, self._fleet, without_energy, scenario.roster, scenario.start)
        #: The closest approach so far, as a table of one row.
        self._records = np.array([(start.min_distance, 0.0, *start.closest, start.min_gap)], CLOSEST)

    def move(
        self, roster: Roster, start: Table, controls: Table, clock: float, span: float
    ) -> tuple[Table, Violation | None]:
        """The state `span` after `clock`, or at the first violation before then.

        Each check looks only as far as the violation that those before it have found.
        """

        def motion_until(time: float) -> Segment:
            return Segment(0.0, start, controls, roster, time, advance(self._road, start, controls, time))

        motion, violation = motion_until(span), None

        time, kind, row, fastest = ranges.first_breach(self._road, start, motion.end, controls, span)
        if time < math.inf:
            motion, violation = motion_until(time), Violation(ranges.KINDS[kind], clock + time, [int(roster.ids[row])])

        if self._shape.crossing:
            time, i, j = first_meeting(self._shape, self._fleet, motion, clock, self._records[0])
            if time < math.inf:
                motion, violation = (
                    motion_until(time),
                    Violation("separation", clock + time, roster.ids[[i, j]].tolist()),
                )

        records, near = copy_of(self._records), self._window(fastest, motion.span)
        name, time, i, j = self._first_of_pairs(motion, near, clock)
        if time < math.inf:
            motion, violation = motion_until(time), Violation(name, clock + time, roster.ids[[i, j]].tolist())
            # The search has looked beyond the violation, and what it saw there never happened.
            self._records = records
            first_separation(self._road, self._fleet, motion, self._order, near, clock, records)
        return motion.end, violation

    def _window(self, fastest: float, span: float) -> float:
        """The greatest difference in `along` of a pair that can set a record, or touch."""
        gap = max(self._records["gap"].item(), self._touching_gap, 0.0)
        # No vehicle goes backwards, so a pair closes in by no more than the faster one travels.
        return window(self._road, self._reach + gap) + self._road.progress * min(fastest, self._road.speed_limit) * span

    def _first_of_pairs(self, motion: Segment, near: float, clock: float) -> tuple[str, float, int, int]:
        """The kind, time (infinite if there is none) and rows of the first violation by two vehicles."""
        self._order = order_for(motion.state, self._order)
        separation = first_separation(self._road, self._fleet, motion, self._order, near, clock, self._records)
        if self._records["gap"].item() <= self._touching_gap:
            contact = first_contact(self._road, self._fleet.length, motion, self._order, near)
            if contact <= separation:
                return "contact", *contact
        return "separation", *separation

    def report(self) -> dict[str, Any]:
        distance, time, first, second, gap = self._records.item()
        if distance == math.inf:
            return {"min_distance": None, "min_gap": None, "closest": None}
        pair = [int(first), int(second)]
        ellipse = body.ellipse_of(self._fleet, *self._types[pair].tolist())
        return {
            "min_distance": distance,
            "min_gap": gap,
            "closest": {"time": time, "vehicles": pair, "safety_distance": float(ellipse.safety_distance)},
        }
