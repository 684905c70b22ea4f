"""Moves the vehicles while watching the safe set, and stops at the first moment that it is left."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lanefree.base.arrays import Floats, Ints
from lanefree.base.jit import inline, kernel
from lanefree.base.parallel import helper
from lanefree.model.energy.survey import survey_of
from lanefree.model.fleet import Fleet, touching_distance
from lanefree.model.motion.neighbours import Order, Sweep, find_pairs, order_for
from lanefree.model.motion.roster import Roster
from lanefree.model.motion.state import fill_advanced
from lanefree.model.roads import Curve
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import window
from lanefree.scenarios.scenario import Scenario
from lanefree.world.safety import ranges
from lanefree.world.safety.bodies import first_touch
from lanefree.world.safety.crossings import first_meeting
from lanefree.world.safety.separation import FIRST, LEAST, LEAST_GAP, SECOND, WHEN, first_contact


class Violation(NamedTuple):
    kind: str
    time: float
    vehicles: list[int]


@inline
def _window(
    road: Geometry, largest_safety: float, bodies_reach: float, records: Floats, fastest: float, span: float
) -> float:
    """The greatest difference in `along` of a pair that can set a record, or touch."""
    # No vehicle goes backwards, so a pair closes in by no more than the faster one travels.
    reach = window(road, largest_safety + max(records[LEAST_GAP], bodies_reach, 0.0))
    return reach + road.progress * min(fastest, road.speed_limit) * span


@kernel
def _move_calmly(
    road: Geometry, fleet: Fleet, largest_safety: float, bodies_reach: float, records: Floats, order: Order, pairs: Ints,
    roster: Roster, start: Floats, controls: Floats, clock: float, span: float, end: Floats,
) -> bool:  # fmt: skip
    """All of a move in which nothing happens. Otherwise it leaves the records as they were, and returns False."""
    fill_advanced(road, start, controls, span, end)
    time, _, _, fastest = ranges.first_breach(road, start, end, controls, span)
    found = find_pairs(
        order, start, road.lap, _window(road, largest_safety, bodies_reach, records, fastest, span), pairs
    )
    if time < math.inf or found > len(pairs):
        return False
    before = records[LEAST], records[WHEN], records[FIRST], records[SECOND], records[LEAST_GAP]
    time = first_contact(road, fleet, roster, start, end, controls, pairs[:found], clock, span, records)[0]
    if time < math.inf or records[LEAST_GAP] <= bodies_reach:
        records[LEAST], records[WHEN], records[FIRST], records[SECOND], records[LEAST_GAP] = before
        return False
    return True


class Monitor:
    def __init__(self, scenario: Scenario) -> None:
        road, fleet = scenario.road.geometry, scenario.fleet
        self._fleet = fleet
        self._advance, self._first_breach = partial(fill_advanced, road), partial(ranges.first_breach, road)
        self._first_contact, self._first_touch = (
            partial(first_contact, road, fleet),
            partial(first_touch, road, fleet.length),
        )
        self._sweep, largest_safety = Sweep(road.lap), float(fleet.safety_distance.max())
        # On a bend, or with a short L, bodies can meet at a d above L: this much above, at most.
        longer, stretch = np.maximum.outer(fleet.length, fleet.length), scenario.road.distortion
        touching = np.vectorize(touching_distance)(longer, fleet.lateral_weight, road.heading_limit, 2 * road.bend)
        self._bodies_reach = float((stretch * touching - fleet.safety_distance).max())
        start = survey_of(road, fleet, scenario.gains._replace(interaction_radius=0.0), scenario.roster, scenario.start)
        self._records = np.array([start.min_distance, 0.0, *start.closest, start.min_gap])
        self._types, self._shape = scenario.types, scenario.road
        self._window = partial(_window, road, largest_safety, self._bodies_reach, self._records)
        self._move_calmly = partial(_move_calmly, road, fleet, largest_safety, self._bodies_reach, self._records)
        self._meets_itself = isinstance(scenario.road, Curve) and scenario.road.crossing is not None
        #: Another thread looks for the pairs that are near each other.
        self.aside = False

    def _after(self, start: Floats, controls: Floats, time: float) -> Floats:
        end = np.empty_like(start)
        self._advance(start, controls, time, end)
        return end

    def move(
        self, roster: Roster, start: Floats, controls: Floats, clock: float, span: float
    ) -> tuple[Floats, Violation | None]:
        """The state `span` after `clock`, or at the first violation before then."""
        if not (self._meets_itself or self.aside) and self._records.item(LEAST_GAP) > self._bodies_reach:
            sweep, end = self._sweep, np.empty(start.shape)
            if len(start) > len(sweep.room.rows) or len(start) != len(sweep.order.rows):
                sweep.order = order_for(start, sweep.order)
                sweep.room.reserve(len(start))
            if self._move_calmly(sweep.order, sweep.room.rows, roster, start, controls, clock, span, end):
                return end, None
        return self._move_closely(roster, start, controls, clock, span)

    def _move_closely(
        self, roster: Roster, start: Floats, controls: Floats, clock: float, span: float
    ) -> tuple[Floats, Violation | None]:
        violation = search = None
        # That window holds at any speed. The pairs that it adds change nothing, nor does their order within half a lap.
        if self.aside and (widest := self._window(math.inf, span)) < 0.5 * self._shape.lap:
            search = helper(0).submit(partial(self._sweep.pairs, start, widest))
        end = self._after(start, controls, span)
        time, kind, row, fastest = self._first_breach(start, end, controls, span)
        if time < math.inf:
            span, violation = time, Violation(ranges.KINDS[kind], clock + time, [int(roster.ids[row])])
            end = self._after(start, controls, span)
        time, *met = first_meeting(self._shape, self._fleet, roster, start, end, clock, span, self._records)
        if time < math.inf:
            span, violation = time, Violation("separation", clock + time, roster.ids[met].tolist())
            end = self._after(start, controls, span)
        if search:
            search.run()  # Here, if the other thread has not got to it.
        pairs = search.result() if search else self._sweep.pairs(start, self._window(fastest, span))
        before = self._records.copy()
        found, name = self._first_contact(roster, start, end, controls, pairs, clock, span, self._records), "separation"
        if self._records[LEAST_GAP] <= self._bodies_reach:
            touch = self._first_touch(roster.types, start, controls, pairs, span)
            found, name = (touch, "contact") if touch <= found else (found, name)
        time, i, j = found
        if time < math.inf:
            violation = Violation(name, clock + time, roster.ids[[i, j]].tolist())
            end = self._after(start, controls, time)
            # The search has looked beyond the end of the run, and what it saw there never happened.
            self._records[:] = before
            self._first_contact(roster, start, end, controls, pairs, clock, time, self._records)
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
