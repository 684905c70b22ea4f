"""The least time to collision: how soon a pair would meet at constant velocity in road coordinates.

Points meet at d = L, and boxes when they touch.
"""

import math
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats, Ints, Table
from lanefree.base.jit import inline, kernel
from lanefree.model import body
from lanefree.model.bicycle import wrap
from lanefree.model.body import Ellipse, Fleet, boxes
from lanefree.model.motion.neighbours import AHEAD, Order, count_near, order_for, pair_at, sort
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import drift, locate, metres, to_law, window
from lanefree.results.measures.measure import Missing, Stretch
from lanefree.scenarios.scenario import Scenario

#: Seconds. A later collision counts as none.
HORIZON = 5.0


@inline
def _fill_rates(road: Geometry, state: Table, out: Floats) -> tuple[float, float]:
    """Fill in the rates of along and across, and return the least and greatest of the first."""
    slowest, fastest = math.inf, 0.0
    for i in range(len(state)):
        own = state[i]
        heading, speed = to_law(road, own.along, own.across, own.relative_heading, own.speed)
        c, s = math.cos(heading), math.sin(heading)
        out[i, 0], out[i, 1] = drift(road, own.across, c, s, speed)
        slowest, fastest = min(slowest, out[i, 0]), max(fastest, out[i, 0])
    return slowest, fastest


@inline
def _of_pair(road: Geometry, ellipse: Ellipse, state: Table, rates: Floats, i: int, j: int) -> float:
    scale = math.sqrt(metres(road, state[i].across) * metres(road, state[j].across))
    x, dx = wrap(state[j].along - state[i].along, road.lap), scale * (rates[j, 0] - rates[i, 0])
    y, dy = state[j].across - state[i].across, rates[j, 1] - rates[i, 1]
    soonest = body.time_to_collision(ellipse, scale * x, y, dx, dy)
    if road.lap < math.inf:  # They can also meet the long way round.
        return min(soonest, body.time_to_collision(ellipse, scale * (x - math.copysign(road.lap, x)), y, dx, dy))
    return soonest


@inline
def _fill_fronts(road: Geometry, fleet: Fleet, types: Ints, state: Table, out: Floats) -> None:
    """Fill in the along and across from each position to the middle of its box's front."""
    for i in range(len(state)):
        own, length = state[i], fleet.length[types[i]]
        front = complex(own.x, own.y) + length * body.direction(own.heading)
        along, across, _ = locate(road, front.real, front.imag, 0.0, own.along + length / metres(road, own.across))
        out[i, 0], out[i, 1] = wrap(along - own.along, road.lap), across - own.across


@inline
def _straightened(position: complex, scale: float, fronts: Floats, row: int, width: float) -> boxes.Box:
    axis = complex(scale * fronts[row, 0], fronts[row, 1])
    length = math.sqrt(axis.real**2 + axis.imag**2)
    return boxes.Box(position, axis * (1.0 / length), length, width)


@inline
def _of_boxes(
    road: Geometry, fleet: Fleet, types: Ints, state: Table, rates: Floats, fronts: Floats, i: int, j: int
) -> float:
    scale = math.sqrt(metres(road, state[i].across) * metres(road, state[j].across))
    x, y = wrap(state[j].along - state[i].along, road.lap), state[j].across - state[i].across
    velocity = complex(scale * (rates[j, 0] - rates[i, 0]), rates[j, 1] - rates[i, 1])
    one = _straightened(0j, scale, fronts, i, fleet.width[types[i]])
    other = _straightened(complex(scale * x, y), scale, fronts, j, fleet.width[types[j]])
    soonest = boxes.time_to_touch(one, other, velocity)
    if road.lap < math.inf and x * velocity.real > 0.0:  # They can also meet the long way round.
        far = complex(scale * (x - math.copysign(road.lap, x)), y)
        return min(
            soonest, boxes.time_to_touch(one, boxes.Box(far, other.direction, other.length, other.width), velocity)
        )
    return soonest


@kernel
def _soonest(
    road: Geometry,
    fleet: Fleet,
    touching: float,
    order: Order,
    rates: Floats,
    fronts: Floats,
    stretch: Stretch,
    least: float,
) -> float:
    """The least time to collision at the start of any of these periods, or `least` if that is less."""
    types = stretch.roster.types
    for k in range(len(stretch.states)):
        if not stretch.begins[k]:
            continue
        state = stretch.states[k]
        slowest, fastest = _fill_rates(road, state, rates)
        if fleet.boxes:
            _fill_fronts(road, fleet, types, state, fronts)
        sort(order, state)
        for rank in range(len(state)):
            # Only a pair this near can set a record. On a closed road either can be the rear one.
            rate = rates[order.rows[rank], 0] if road.lap == math.inf else fastest
            near = touching + (rate - slowest) * min(least, HORIZON)
            for step in range(1, count_near(order, road.lap, near, rank, AHEAD) + 1):
                i, j = pair_at(order, rank, step)
                if fleet.boxes:
                    least = min(least, _of_boxes(road, fleet, types, state, rates, fronts, i, j))
                else:
                    least = min(least, _of_pair(road, body.ellipse_of(fleet, types[i], types[j]), state, rates, i, j))
    return least


class TimeToCollision:
    def __init__(self, scenario: Scenario) -> None:
        self._road, self._fleet = scenario.road.geometry, scenario.fleet
        self._touching = window(self._road, body.reach(self._fleet))
        if self._fleet.boxes:
            self._touching = body.plane_window(self._road, body.box_reach(self._fleet))
        self._order = order_for(scenario.start)
        self._least = math.inf

    def add(self, stretch: Stretch) -> None:
        self._order = order_for(stretch.states[0], self._order)
        rates, fronts = np.empty((2, len(stretch.roster.ids), 2))
        self._least = _soonest(
            self._road, self._fleet, self._touching, self._order, rates, fronts, stretch, self._least
        )

    def report(self, cut: Missing | None) -> dict[str, Any]:
        return {"min_time_to_collision": self._least if self._least <= HORIZON else None}
