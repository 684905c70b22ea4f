"""Moves the vehicles while watching the safe set, and finds each moment at which it is left."""

import math
from typing import Any, NamedTuple

import numpy as np

from lanefree.base.arrays import Floats, Table, copy_of
from lanefree.model import body
from lanefree.model.energy.survey import survey_of
from lanefree.model.motion.neighbours import order_for
from lanefree.model.motion.past import Segment
from lanefree.model.motion.roster import Roster
from lanefree.model.motion.state import advance
from lanefree.scenarios.scenario import Scenario
from lanefree.world.safety import plane
from lanefree.world.safety.breaches import KINDS, Breach, breaches_of
from lanefree.world.safety.contact import find_contacts, find_contacts_among
from lanefree.world.safety.ranges import find_breaches
from lanefree.world.safety.separation import CLOSEST, find_separations


class Violation(NamedTuple):
    kind: str
    time: float
    vehicles: list[int]


def _first_of_each(breaches: list[Breach]) -> list[Breach]:
    """The breaches that happen, in order of time, if each takes its vehicles off the road."""
    happen: list[Breach] = []
    removed: set[int] = set()
    for breach in sorted(breaches):
        if removed.isdisjoint(breach.rows):
            happen.append(breach)
            removed.update(breach.rows)
    return happen


class Monitor:
    def __init__(self, scenario: Scenario) -> None:
        self._shape, self._road = scenario.road, scenario.road.geometry
        self._fleet, self._types = scenario.fleet, scenario.types
        self._reach = body.reach(self._fleet)
        self._touching_gap = body.touching_gap(self._road, self._fleet, scenario.road.distortion)
        self._stops = scenario.settings.on_violation == "stop"
        self._crosses = scenario.near_itself(0.0) is not None
        self._folds = scenario.near_itself(2 * float(self._fleet.length.max())) is not None
        self._order = order_for(scenario.start)
        without_energy = scenario.gains._replace(interaction_radius=0.0)
        start = survey_of(self._road, self._fleet, without_energy, scenario.roster, scenario.start)
        #: The closest approach so far, as a table of one row.
        self._records = np.array([(start.min_distance, 0.0, *start.closest, start.min_gap)], CLOSEST)

    def move(
        self, roster: Roster, start: Table, controls: Table, time: float, offset: float, span: float
    ) -> tuple[Segment, list[Violation]]:
        """The motion of `span` seconds from an offset into the period that began at `time`, and its violations.

        A violation ends the segment for all if it stops the run, and otherwise for those who are in it.
        """

        def motion_of(stays: Floats, span: float) -> Segment:
            return Segment(offset, start, controls, roster, span, advance(self._road, start, controls, stays), stays)

        def cut_short(breaches: list[Breach]) -> Segment:
            if self._stops:
                first = min(breaches).time
                return motion_of(np.full(len(start), first), first)
            stays = np.full(len(start), span)
            for breach in breaches:
                stays[breach.rows] = breach.time
            return motion_of(stays, span)

        clock, records = time + offset, copy_of(self._records)
        motion = motion_of(np.full(len(start), span), span)
        breaches = breaches_of(find_breaches, self._road, motion)
        # The bounds on a pair hold only while both are in range.
        breaches += self._of_pairs(cut_short(breaches) if breaches else motion, clock)
        if not breaches:
            return motion, []
        breaches = [min(breaches)] if self._stops else _first_of_each(breaches)
        motion = cut_short(breaches)
        # The search has looked beyond the violations, and what it saw there never happened.
        self._records = records
        self._of_pairs(motion, clock)
        return motion, [
            Violation(KINDS[int(each.kind)], clock + each.time, roster.ids[each.rows].tolist()) for each in breaches
        ]

    def _of_pairs(self, motion: Segment, clock: float) -> list[Breach]:
        """Each pair's first separation and first contact. This updates the records."""
        road, fleet = self._road, self._fleet
        self._order = order = order_for(motion.state, self._order)
        found = breaches_of(find_separations, road, fleet, self._reach, motion, order, clock, self._records)
        if self._folds:
            pairs = plane.near_pairs(self._shape, fleet, motion)
            found += breaches_of(find_contacts_among, road, fleet.length, motion, pairs)
            if self._crosses:
                found += plane.meetings(self._shape, fleet, motion, pairs, clock, self._records[0])
        elif self._records["gap"].item() <= self._touching_gap:
            found += breaches_of(find_contacts, road, fleet.length, self._reach + self._touching_gap, motion, order)
        return found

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
