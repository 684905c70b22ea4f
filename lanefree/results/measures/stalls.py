"""Whether traffic has stalled by the end of a run.

A vehicle *stands* if it has not advanced a metre in the last 15 s. It has a reason to if an event held it, or if it
waits in a queue whose head moves or is held by an event. Any other vehicle that stands is *stalled*: its queue's head
has room and does not use it, or the queue goes all round a loop.
"""

import math
from typing import Any

import numpy as np

from lanefree.base.arrays import Flags, Ints, Table, dtype_of
from lanefree.base.jit import inline, kernel
from lanefree.model import body
from lanefree.model.bicycle import wrap
from lanefree.model.body import Fleet
from lanefree.model.motion.neighbours import Order, order_for, row_at, sort
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import metres
from lanefree.results.measures.measure import Missing, Stretch
from lanefree.scenarios.scenario import Scenario

STANDING_SECONDS, _STANDING_METRES = 15.0, 1.0
#: A vehicle waits behind the nearest in its path, if the gap is less than this in metres. One that stands holds it up
#: from further off than one that drives away.
_GAP_TO_STANDING, _GAP_TO_MOVING = 50.0, 10.0


class Mark:
    """Where and when a vehicle last completed a metre. Both are NaN until it enters."""

    along: float
    time: float


@kernel
def _add(road: Geometry, stretch: Stretch, marks: Table) -> None:
    ids = stretch.roster.ids
    for k in range(len(stretch.steps)):
        if stretch.begins[k]:
            state = stretch.states[k]
            for i in range(len(ids)):
                mark = marks[ids[i]]
                advance = wrap(state[i].along - mark.along, road.lap) * metres(road, state[i].across)
                if not abs(advance) < _STANDING_METRES:
                    mark.along, mark.time = state[i].along, stretch.times[k]


@inline
def _waits_behind(
    road: Geometry, fleet: Fleet, reach: float, order: Order, types: Ints, state: Table, stands: Flags, rank: int
) -> int:
    """The row of the vehicle that holds up the one at this rank, or its own if none does."""
    i = order.rows[rank]
    for step in range(1, len(state) if road.lap < math.inf else len(state) - rank):
        j = row_at(order, rank + step)
        ahead = state[j].along - state[i].along
        ahead = (ahead if ahead >= 0.0 else ahead + road.lap) * metres(road, state[i].across)
        if ahead > reach + _GAP_TO_STANDING:
            break
        if abs(state[j].across - state[i].across) < body.room_abreast(fleet, types[i], types[j]):
            gap = ahead - body.room_along(fleet, types[i], types[j])
            near = gap < (_GAP_TO_STANDING if stands[j] else _GAP_TO_MOVING)
            return int(j if near else i)
    return int(i)


@kernel
def _find_leaders(
    road: Geometry, fleet: Fleet, reach: float, order: Order, types: Ints, state: Table, stands: Flags, leaders: Ints
) -> None:
    sort(order, state)
    for rank in range(len(state)):
        i = order.rows[rank]
        leaders[i] = _waits_behind(road, fleet, reach, order, types, state, stands, rank) if stands[i] else i


class Stalls:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        #: A row for each id.
        self._marks = np.full(len(scenario.types), math.nan, dtype_of(Mark))
        self._roster, self._state, self._time = scenario.roster, scenario.start, 0.0

    def add(self, stretch: Stretch) -> None:
        _add(self._scenario.road.geometry, stretch, self._marks)
        self._roster, self._state, self._time = stretch.roster, stretch.ends[-1], stretch.until

    def report(self, cut: Missing | None) -> dict[str, Any]:
        if cut:
            return {"traffic": {"stalled": cut, "stalled_since": None}}
        since = self._marks["time"][self._roster.ids[self._stalled()]]
        return {"traffic": {"stalled": len(since), "stalled_since": float(since.min()) if len(since) else None}}

    def _stalled(self) -> Flags:
        scenario, roster, state = self._scenario, self._roster, self._state
        lately = self._time - STANDING_SECONDS
        stands = self._marks["time"][roster.ids] <= lately
        if not stands.any():
            return stands
        leaders, fleet = np.empty(len(state), np.int64), scenario.fleet
        reach = float(fleet.length.max()) if fleet.boxes else body.reach(fleet)
        _find_leaders(scenario.road.geometry, fleet, reach, order_for(state), roster.types, state, stands, leaders)
        events = [event for event in scenario.events if event.start < self._time and event.end > lately]
        scripted = np.zeros(len(self._marks), bool)
        for event in events:
            scripted[event.vehicles] = True
        excused = ~stands | scripted[roster.ids]
        # Each pass hands the excuse back twice as far along a queue as the last.
        for _ in range(len(state).bit_length()):
            excused, leaders = excused | excused[leaders], leaders[leaders]
        return ~excused
