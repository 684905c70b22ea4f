"""The least time to collision: how soon some pair would reach L at constant velocity in road coordinates."""

import math
from functools import partial
from typing import Any

import numpy as np

from lanefree.base.arrays import Buffer, Floats, Ints
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import wrap
from lanefree.model.fleet import Fleet
from lanefree.model.motion.neighbours import Order, next_near, order_for, renew
from lanefree.model.motion.state import ACROSS, ALONG, RELATIVE_HEADING, SPEED
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import drift, metres, to_law, window
from lanefree.model.trig import cos_sin
from lanefree.results.measures.measure import Stretch
from lanefree.scenarios.scenario import Scenario

#: Seconds. A later collision counts as none.
HORIZON = 5.0


@kernel
def _rates(road: Geometry, state: Floats, out: Floats) -> tuple[float, float]:
    """Fill in the rates of along and across, and return the least and greatest of the first."""
    slowest, fastest = math.inf, 0.0
    for i in range(len(state)):
        heading, speed = to_law(road, state[i, ALONG], state[i, ACROSS], state[i, RELATIVE_HEADING], state[i, SPEED])
        c, s = cos_sin(heading)
        out[i, 0], out[i, 1] = drift(road, state[i, ACROSS], c, s, speed)
        slowest, fastest = min(slowest, out[i, 0]), max(fastest, out[i, 0])
    return slowest, fastest


@inline
def _root(x: float, y: float, dx: float, dy: float, weight: float, safety: float) -> float:
    """The smaller positive root of (x + dx t)² + p (y + dy t)² = L², and 0 for a pair that is within L."""
    room, closing = x * x + weight * y * y - safety * safety, -(x * dx + weight * y * dy)
    square = closing * closing - (dx * dx + weight * dy * dy) * room
    if room <= 0.0:
        return 0.0
    return room / (closing + math.sqrt(square)) if closing > 0.0 and square >= 0.0 else math.inf


@inline
def _of_pair(road: Geometry, fleet: Fleet, types: Ints, state: Floats, rates: Floats, i: int, j: int) -> float:
    weight, safety = fleet.lateral_weight[types[i], types[j]], fleet.safety_distance[types[i], types[j]]
    scale = math.sqrt(metres(road, state[i, ACROSS]) * metres(road, state[j, ACROSS]))
    x, dx = wrap(state[j, ALONG] - state[i, ALONG], road.lap), scale * (rates[j, 0] - rates[i, 0])
    y, dy = state[j, ACROSS] - state[i, ACROSS], rates[j, 1] - rates[i, 1]
    soonest = _root(scale * x, y, dx, dy, weight, safety)
    if road.lap < math.inf:  # They can also meet the long way round.
        return min(soonest, _root(scale * (x - math.copysign(road.lap, x)), y, dx, dy, weight, safety))
    return soonest


@kernel
def _soonest(
    road: Geometry, fleet: Fleet, largest_safety: float, order: Order, rates: Floats, stretch: Stretch, least: float
) -> float:
    for k in range(len(stretch.states)):
        if stretch.begins[k]:
            state = stretch.states[k]
            touching, (slowest, fastest) = window(road, largest_safety), _rates(road, state, rates)
            renew(order, state)
            for a in range(len(state)):
                # Only a pair this near can set a record. On a closed road either can be the rear one.
                rate = rates[order.rows[a], 0] if road.lap == math.inf else fastest
                reach = touching + (rate - slowest) * min(least, HORIZON)
                b = next_near(order.along, road.lap, reach, a, a)
                while b >= 0:
                    soonest = _of_pair(
                        road, fleet, stretch.roster.types, state, rates, order.rows[a], order.rows[np.uint64(b)]
                    )
                    least, b = min(least, soonest), next_near(order.along, road.lap, reach, a, b)
    return least


class TimeToCollision:
    def __init__(self, scenario: Scenario) -> None:
        fleet = scenario.fleet
        self._soonest = partial(_soonest, scenario.road.geometry, fleet, float(fleet.safety_distance.max()))
        self._order, self._rates, self._least = order_for(scenario.start), Buffer(2), math.inf

    def add(self, stretch: Stretch) -> None:
        self._order = order = order_for(stretch.states[0], self._order)
        self._least = self._soonest(order, self._rates.first(len(order.rows)), stretch, self._least)

    def report(self) -> dict[str, Any]:
        return {"min_time_to_collision": self._least if self._least <= HORIZON else None}
