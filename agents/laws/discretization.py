"""From a law in continuous time to one command for a period: `sample` and `lookahead`."""

import math

import numpy as np

from lanefree.agents.laws import as_plainest, as_straight, respond
from lanefree.agents.laws.blocks import (
    BLOCK,
    Batch,
    Scratch,
    enter,
    forces_at,
    store,
    stored,
    sum_neighbours,
    take_headings,
)
from lanefree.agents.laws.closed_loop import State
from lanefree.agents.laws.substeps import integrate
from lanefree.base.arrays import Floats
from lanefree.base.jit import inline, kernel
from lanefree.model.body import Fleet
from lanefree.model.energy.potentials import Gains
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import drift, flow, from_law, realize, swing, to_law
from lanefree.model.trig import atan
from lanefree.protocol import tables as t

#: Numbers in one of the processor's vectors.
_LANES = 4
_INSIDE = 1.0 - 1e-9
_CREEP = 0.1  # of the speed limit


@inline
def _felt_speed(road: Geometry, own: Floats) -> float:
    """The laws are undefined at speed 0. Where that is allowed, a slow vehicle acts as a slightly faster one would."""
    return max(own.speed, _CREEP * road.law_speed_limit) if road.standstill else own.speed


@inline
def _own_state(road: Geometry, own: Floats) -> State:
    along, across = own.along, own.across
    heading, speed = to_law(road, along, across, own.heading, _felt_speed(road, own))
    # On a curve a vehicle can be safe and yet outside the law's tighter limits.
    limit = _INSIDE * road.law_heading_limit
    return along, across, min(max(heading, -limit), limit), min(speed, _INSIDE * road.law_speed_limit)


@inline
def _pace(road: Geometry, state: State) -> float:
    return drift(road, state[1], math.cos(state[2]), math.sin(state[2]), state[3])[0]


@inline
def _command(
    road: Geometry, length: float, period: float, own: Floats, start: State, end: State
) -> tuple[float, float]:
    """The acceleration and steering that, held for the period, lead to the speed and heading of `end`."""
    heading, speed = from_law(road, end[0], end[1], end[2], end[3])
    # The road turns with the way that the command really goes, which after hard braking is not the law's.
    reached = start[0] + 0.5 * period * (_pace(road, start) + _pace(road, end)) if road.bend else end[0]
    turned = heading - own.heading + swing(road, start[0], reached)
    travelled = 0.5 * (_felt_speed(road, own) + speed) * period
    return (speed - _felt_speed(road, own)) / period, atan(length * turned / travelled)


@inline
def _begin(road: Geometry, fleet: Fleet, gains: Gains, batch: Batch, first: int, at: Scratch) -> int:
    """The block that starts at the row `first`. Returns how many vehicles it has."""
    count = min(BLOCK, len(batch.own) - first)
    for column in range(count):
        store(at.start, np.uint64(column), _own_state(road, batch.own[np.uint64(first + column)]))
    enter(road, fleet, gains, batch, first, count, at)
    return count


@inline
def _look_ahead(
    road: Geometry, fleet: Fleet, gains: Gains, period: float, at: Scratch, batch: Batch, lanes: int
) -> None:
    own, out = batch.own, batch.commands
    for first in range(0, len(own), BLOCK):
        count = _begin(road, fleet, gains, batch, first, at)
        integrate(road, gains, period, batch, count, at, lanes)
        for column in range(count):
            i, k = np.uint64(first + column), np.uint64(column)
            length, start, end = fleet.length[np.uint64(batch.types[i])], stored(at.start, k), stored(at.end, k)
            out[i, t.ACCELERATION], out[i, t.STEERING] = _command(road, length, period, own[i], start, end)


@kernel
def lookahead(road: Geometry, fleet: Fleet, gains: Gains, period: float, scratch: Scratch, batch: Batch) -> None:
    """The command that changes speed and heading as the vehicle's own closed loop would over the period."""
    _look_ahead(road, fleet, gains, period, scratch[0], batch, np.int64(1))


@kernel
def lookahead_plainly(
    road: Geometry, fleet: Fleet, gains: Gains, period: float, scratch: Scratch, batch: Batch
) -> None:
    """The same for a law that `is_plainest`. Here the compiler knows that, and can vectorize. The bits are the same."""
    if gains.viscosity > 0.0:
        _look_ahead(
            as_straight(road), fleet, as_plainest(gains, gains.viscosity), period, scratch[0], batch, np.int64(_LANES)
        )
    else:
        _look_ahead(as_straight(road), fleet, as_plainest(gains, 0.0), period, scratch[0], batch, np.int64(_LANES))


@kernel
def sample(road: Geometry, fleet: Fleet, gains: Gains, scratch: Scratch, batch: Batch) -> float:
    """The law's command at this instant. Returns these vehicles' part of dH/dt."""
    at, out, energy_rate = scratch[0], batch.commands, 0.0
    for first in range(0, len(out), BLOCK):
        count = _begin(road, fleet, gains, batch, first, at)
        sum_neighbours(road, gains, batch, at, count, np.int64(1))
        take_headings(at, count)
        for column in range(count):
            k = np.uint64(column)
            i = np.uint64(first) + at.own[k]
            on = forces_at(road, gains, at, k)
            push, turn, dissipated = respond(road, gains, on)
            out[i, t.ACCELERATION], curvature = realize(road, *stored(at.point, k), push, turn)
            out[i, t.STEERING] = atan(fleet.length[batch.types[i]] * curvature)
            aside = flow(road, on.across, on.c, on.s, on.v)[1]
            energy_rate += on.error * on.viscous_along + aside * on.viscous_across - dissipated
    return energy_rate
