"""The least time to collision: how soon some pair would reach L at constant velocity in road coordinates."""

import math
from typing import Any

from lanefree.model.arrays import Buffer, Floats, Ids, Ints
from lanefree.model.bicycle import wrap
from lanefree.model.binding import Bound
from lanefree.model.compiled import inline, kernel
from lanefree.model.fleet import Fleet
from lanefree.model.motion.neighbours import Sweep
from lanefree.model.motion.state import ACROSS, ALONG, RELATIVE_HEADING, SPEED
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import drift, metres, to_law, window
from lanefree.model.trig import cos_sin
from lanefree.results.measures.measure import Period
from lanefree.scenarios.scenario import Scenario

#: Seconds. A later collision counts as none.
HORIZON = 5.0


@kernel
def _rates(road: Geometry, state: Floats, out: Floats) -> float:
    """Fill in the rates of along and across, and return by how much the first differ."""
    slowest, fastest = math.inf, 0.0
    for i in range(len(state)):
        heading, speed = to_law(road, state[i, ALONG], state[i, ACROSS], state[i, RELATIVE_HEADING], state[i, SPEED])
        c, s = cos_sin(heading)
        out[i, 0], out[i, 1] = drift(road, state[i, ACROSS], c, s, speed)
        slowest, fastest = min(slowest, out[i, 0]), max(fastest, out[i, 0])
    return max(fastest - slowest, 0.0)


@inline
def _root(x: float, y: float, dx: float, dy: float, weight: float, safety: float) -> float:
    """The smaller positive root of (x + dx t)² + p (y + dy t)² = L², and 0 for a pair that is within L."""
    room, closing = x * x + weight * y * y - safety * safety, -(x * dx + weight * y * dy)
    square = closing * closing - (dx * dx + weight * dy * dy) * room
    if room <= 0.0:
        return 0.0
    return room / (closing + math.sqrt(square)) if closing > 0.0 and square >= 0.0 else math.inf


@kernel
def _soonest(road: Geometry, fleet: Fleet, types: Ints, state: Floats, rates: Floats, pairs: Ids) -> float:
    soonest = math.inf
    for row in range(len(pairs)):
        i, j = pairs[row, 0], pairs[row, 1]
        weight, safety = fleet.lateral_weight[types[i], types[j]], fleet.safety_distance[types[i], types[j]]
        scale = math.sqrt(metres(road, state[i, ACROSS]) * metres(road, state[j, ACROSS]))
        x, dx = wrap(state[j, ALONG] - state[i, ALONG], road.lap), scale * (rates[j, 0] - rates[i, 0])
        y, dy = state[j, ACROSS] - state[i, ACROSS], rates[j, 1] - rates[i, 1]
        soonest = min(soonest, _root(scale * x, y, dx, dy, weight, safety))
        if road.lap < math.inf:  # They can also meet the long way round.
            soonest = min(soonest, _root(scale * (x - math.copysign(road.lap, x)), y, dx, dy, weight, safety))
    return soonest


class TimeToCollision:
    def __init__(self, scenario: Scenario) -> None:
        road = scenario.road.geometry
        self._rates, self._soonest = Bound(_rates, road), Bound(_soonest, road, scenario.fleet)
        self._sweep, self._buffer = Sweep(road.lap), Buffer(2)
        self._touching = window(road, float(scenario.fleet.safety_distance.max()))
        self._least = math.inf

    def add(self, period: Period) -> None:
        state, roster = period.start.state, period.start.roster
        rates = self._buffer.first(len(state))
        # Only a pair this near can set a record.
        reach = self._touching + self._rates(state, rates) * min(self._least, HORIZON)
        self._least = min(self._least, self._soonest(roster.types, state, rates, self._sweep.pairs(state, reach)))

    def report(self) -> dict[str, Any]:
        return {"min_time_to_collision": self._least if self._least <= HORIZON else None}
