"""What a compiled controller is given, and what it can call. docs/reference/controllers.md describes it."""

import math
from functools import cache
from typing import Any

import numpy as np

from lanefree.agents.tracking.estimates import moves, offset
from lanefree.base.arrays import Ints, Table
from lanefree.base.jit import kernel, plain
from lanefree.model import body, draws
from lanefree.model.motion.steering import command_for
from lanefree.model.roads.edges import edges_at, narrowest
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import across_sign, lane_curvature, metres, place

#: In seconds: how far ahead a vehicle is told of edges that move.
_PREVIEW = 3.0


class Me:
    """A vehicle's own row."""

    vehicle: int
    time: float
    along: float
    across: float
    x: float
    y: float
    heading: float  # relative to the road
    speed: float
    sideways_speed: float  # the rate of `across`
    blind: bool
    set_point: float
    length: float
    width: float
    period: float
    interaction_radius: float
    max_acceleration: float
    max_braking: float
    max_lateral_acceleration: float
    lag: float
    # The road where it is.
    low: float
    high: float
    low_ahead: float  # the range that is road all the way, for its own length and `_PREVIEW` beyond
    high_ahead: float
    curvature: float
    metres: float  # in one unit of `along`: the radius on a ring, and otherwise 1
    across_sign: float  # 1 if `across` grows to the left, and −1 on a ring
    speed_limit: float
    heading_limit: float
    # The key of its next random number.
    seed: int
    draws: int


class Neighbour:
    """A neighbour, where the tracker believes it to be now."""

    id: int
    age: float
    distance: float
    along: float  # its offset in road coordinates
    across: float
    speed: float  # NaN when withheld, and so is the heading
    heading: float
    sideways_speed: float
    length: float
    width: float
    safety_distance: float


@cache
def with_message(row: type, length: int) -> np.dtype[Any]:
    """The NumPy type of these rows. Each also has a `message` of so many numbers, in which NaN stands for none."""
    return np.dtype((np.record, [*row.__annotations__.items(), ("message", float, (length,))]), align=True)


@plain
def drive(me: Any, along: float, across: float) -> tuple[float, float]:
    """The acceleration and steering that give these accelerations along and across the road, in m/s²."""
    left = me.across_sign * across
    return command_for(me.speed, me.heading, me.curvature, me.length, me.period, me.heading_limit, along, left)


@plain
def uniform(me: Any) -> float:
    """The vehicle's next random number from [0, 1). These repeat with the scenario's seed."""
    me.draws += 1
    return draws.uniform(me.seed, 0, round(me.time / me.period), me.draws, 0)


@plain
def normal(me: Any) -> float:
    """The vehicle's next standard normal number. These repeat with the scenario's seed."""
    me.draws += 1
    return draws.normal_pair(me.seed, 0, round(me.time / me.period), me.draws, 0)[0]


@kernel
def fill_own(road: Geometry, time: float, own: Table, out: Table) -> None:
    """Fill in what changes from period to period."""
    for i in range(len(own)):
        me, now = out[i], own[i]
        me.time, me.along, me.across, me.heading, me.speed = time, now.along, now.across, now.heading, now.speed
        me.x, me.y, _ = place(road, now.along, now.across)
        me.sideways_speed = across_sign(road) * now.speed * math.sin(now.heading)
        me.low, me.high = edges_at(road, now.along)
        me.curvature, me.metres = lane_curvature(road, now.along, now.across), metres(road, now.across)
        ahead = now.along + (me.length + _PREVIEW * now.speed) / me.metres
        me.low_ahead, me.high_ahead = narrowest(road, now.along, ahead)


@kernel
def fill_neighbours(
    road: Geometry,
    fleet: body.Fleet,
    time: float,
    own: Table,
    types: Ints,
    run_size: int,
    estimates: Table,
    ends: Ints,
    out: Table,
) -> None:
    """Fill in a row for each estimate. An id is that within its run."""
    for i in range(len(own)):
        first = int(own[i].vehicle) // run_size * run_size
        for k in range(ends[i - 1] if i else 0, ends[i]):
            track, other, kind = estimates[k], out[k], int(estimates[k].type)
            ellipse = body.ellipse_of(fleet, types[i], kind)
            other.id, other.age = int(track.id) - first, time - track.measured
            other.along, other.across = offset(road, track, time, own[i].along, own[i].across)
            other.distance = body.distance(road, ellipse, own[i].across, other.along, other.across)
            other.speed, other.heading = track.speed, track.heading
            if moves(track):
                other.sideways_speed = track.rate_across
            else:
                other.sideways_speed = across_sign(road) * track.speed * math.sin(track.heading)
            other.length, other.width = fleet.length[kind], fleet.width[kind]
            other.safety_distance = ellipse.safety_distance
