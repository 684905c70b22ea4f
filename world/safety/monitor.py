"""Moves the vehicles while watching the safe set, and finds each moment at which it is left."""

import math
from typing import Any, NamedTuple

import numpy as np

from lanefree.base.arrays import Floats, Ints, Table, copy_of
from lanefree.model import body
from lanefree.model.energy.survey import survey_of
from lanefree.model.motion.neighbours import order_for
from lanefree.model.motion.past import Segment
from lanefree.model.motion.roster import Roster
from lanefree.model.motion.state import advance
from lanefree.scenarios.scenario import Scenario
from lanefree.world.safety import plane
from lanefree.world.safety.breaches import KINDS, Breach, breaches_of
from lanefree.world.safety.clearance import find_touches, find_touches_among
from lanefree.world.safety.contact import find_contacts, find_contacts_among
from lanefree.world.safety.ranges import find_breaches
from lanefree.world.safety.separation import CLOSEST, find_separations

#: Seconds. A breach that is dated so early in a segment was there when that began.
_AT_ONCE = 1e-7


class Violation(NamedTuple):
    kind: str
    time: float
    vehicles: list[int]
    at_fault: list[int] | None = None  # judged only where there is a shield


def _violation(breach: Breach, roster: Roster, clock: float) -> Violation:
    return Violation(KINDS[int(breach.kind)], clock + breach.time, roster.ids[breach.rows].tolist())


def _that_happen(breaches: list[Breach], groups: Ints) -> list[Breach]:
    """The breaches in order of time, if each ends the segment for the groups that its rows are in."""
    happen: list[Breach] = []
    ended: set[int] = set()
    for breach in sorted(breaches):
        if ended.isdisjoint(own := groups[breach.rows].tolist()):
            happen.append(breach)
            ended.update(own)
    return happen


def _first_record(scenario: Scenario) -> tuple[float, ...]:
    if scenario.fleet.boxes:
        return math.inf, 0.0, 0, 0, math.inf  # The first segment's search begins with the start.
    without_energy = scenario.gains._replace(interaction_radius=0.0)
    start = survey_of(scenario.road.geometry, scenario.fleet, without_energy, scenario.roster, scenario.start)
    return start.min_distance, 0.0, *start.closest, start.min_gap


class Monitor:
    def __init__(self, scenario: Scenario) -> None:
        self._shape, self._road = scenario.road, scenario.road.geometry
        self._fleet, self._members = scenario.fleet, scenario.members
        self._reach = body.reach(self._fleet)
        self._touching_gap = body.touching_gap(self._road, self._fleet, scenario.road.distortion)
        self._stops = scenario.settings.on_violation == "stop"
        #: Where violations are only counted: those of the last segment, as their kinds and vehicles.
        self._lasting: set[tuple[Any, ...]] | None = set() if scenario.settings.on_violation == "count" else None
        self._crosses = scenario.near_itself(0.0) is not None
        self._folds = scenario.folds
        self._order = order_for(scenario.start, None, scenario.roster.runs)
        #: Each run's closest approach so far.
        self._records = np.array([_first_record(member) for member in self._members], CLOSEST)

    def move(
        self, roster: Roster, start: Table, controls: Table, time: float, offset: float, span: float
    ) -> tuple[Segment, list[Violation]]:
        """The motion of `span` seconds from an offset into the period that began at `time`, and its violations.

        A violation ends the segment for all of its run if it stops that, and for those whom it removes.
        """

        def motion_of(stays: Floats, span: float) -> Segment:
            return Segment(offset, start, controls, roster, span, advance(self._road, start, controls, stays), stays)

        def cut_short(breaches: list[Breach]) -> tuple[Segment, list[Breach]]:
            groups = roster.runs if self._stops else np.arange(len(start))
            happen = _that_happen(breaches, groups)
            until = np.full(groups[-1] + 1, span)
            for breach in happen:
                until[groups[breach.rows]] = breach.time
            all_stop = self._stops and len(self._members) == 1
            return motion_of(until[groups], until.item() if all_stop else span), happen

        clock, records = time + offset, copy_of(self._records)
        motion = motion_of(np.full(len(start), span), span)
        breaches = breaches_of(find_breaches, self._road, self._fleet, motion, self._lasting is not None)
        if self._lasting is not None:
            return motion, self._begun(breaches + self._of_pairs(motion, clock), roster, clock)
        # The bounds on a pair hold only while both are in range.
        breaches += self._of_pairs(cut_short(breaches)[0] if breaches else motion, clock)
        if not breaches:
            return motion, []
        motion, breaches = cut_short(breaches)
        # The search has looked beyond the violations, and what it saw there never happened.
        self._records = records
        self._of_pairs(motion, clock)
        return motion, [_violation(each, roster, clock) for each in breaches]

    def _begun(self, breaches: list[Breach], roster: Roster, clock: float) -> list[Violation]:
        """The violations among these breaches that do not merely go on from the last segment."""
        before, self._lasting, ids = self._lasting or set(), set(), roster.ids.tolist() if breaches else []
        begun = []
        for each in sorted(breaches):
            self._lasting.add(key := (each.kind, ids[int(each.first)], ids[int(each.second)]))
            if key not in before or each.time > _AT_ONCE:
                begun.append(_violation(each, roster, clock))
        return begun

    def _of_pairs(self, motion: Segment, clock: float) -> list[Breach]:
        """Each pair's first separation and first contact. This updates the records."""
        road, fleet = self._road, self._fleet
        self._order = order = order_for(motion.state, self._order, motion.roster.runs)
        if fleet.boxes and self._folds:
            pairs = plane.near_pairs(self._shape, fleet, motion)
            return breaches_of(find_touches_among, road, fleet, motion, pairs, clock, self._records)
        if fleet.boxes:
            return breaches_of(find_touches, road, fleet, motion, order, clock, self._records)
        found = breaches_of(find_separations, road, fleet, self._reach, motion, order, clock, self._records)
        if self._folds:
            pairs = plane.near_pairs(self._shape, fleet, motion)
            found += breaches_of(find_contacts_among, road, fleet.length, motion, pairs)
            if self._crosses:
                found += plane.meetings(self._shape, fleet, motion, pairs, clock, self._records[0])
        elif self._records["gap"].min() <= self._touching_gap:
            found += breaches_of(find_contacts, road, fleet.length, self._reach + self._touching_gap, motion, order)
        return found

    def report(self, run: int) -> dict[str, Any]:
        distance, time, first, second, gap = self._records[run].item()
        found = dict.fromkeys(("min_distance", "min_gap", "min_clearance", "closest"))
        if distance == math.inf:
            return found
        types = self._members[run].types
        pair = [int(first) % len(types), int(second) % len(types)]
        if self._fleet.boxes:
            return found | {"min_clearance": distance, "closest": {"time": time, "vehicles": pair}}
        ellipse = body.ellipse_of(self._fleet, *types[pair].tolist())
        closest = {"time": time, "vehicles": pair, "safety_distance": float(ellipse.safety_distance)}
        return found | {"min_distance": distance, "min_gap": gap, "closest": closest}
