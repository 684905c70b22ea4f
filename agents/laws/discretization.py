"""From a law in continuous time to one command for a period: `sample` and `lookahead`."""

import math
from typing import Any, NamedTuple

import numpy as np

from lanefree.agents.laws import as_plainest, respond
from lanefree.agents.laws.closed_loop import State, admissible, heun, integrate, moved, rates_of
from lanefree.agents.laws.forces import Sums, edge_push, forces_on, neighbours_move, note_velocities, sum_neighbours
from lanefree.model.arrays import Floats, Ints
from lanefree.model.compiled import inline, kernel
from lanefree.model.energy.potentials import Gains
from lanefree.model.fleet import Fleet
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import drift, flow, from_law, realize, swing, to_law
from lanefree.model.trig import atan, cos_sin
from lanefree.protocol import tables as t

_INSIDE = 1.0 - 1e-9
_CREEP = 0.1  # of the speed limit
# `lookahead` takes a block of vehicles through short passes, which the processor can overlap or vectorize.
_BLOCK = 64
#: What one pass hands to the next: each number of a quantity has a row, and each vehicle of the block a column.
SCRATCH = np.dtype(
    [(name, float, (4, _BLOCK)) for name in ("start", "point", "rates", "first_rates", "end")]
    + [("sums", float, (len(Sums._fields), _BLOCK))]
    + [(name, float, _BLOCK) for name in ("set_point", "edge", "error")]
)
Scratch = Any


@inline
def _felt_speed(road: Geometry, own: Floats) -> float:
    """The laws are undefined at speed 0. Where that is allowed, a slow vehicle acts as a slightly faster one would."""
    return max(own[t.OWN_SPEED], _CREEP * road.law_speed_limit) if road.standstill else own[t.OWN_SPEED]


@inline
def _own_state(road: Geometry, own: Floats) -> State:
    along, across = own[t.OWN_ALONG], own[t.OWN_ACROSS]
    heading, speed = to_law(road, along, across, own[t.OWN_HEADING], _felt_speed(road, own))
    # On a curve a vehicle can be safe and yet outside the law's tighter limits.
    limit = _INSIDE * road.law_heading_limit
    return along, across, min(max(heading, -limit), limit), min(speed, _INSIDE * road.law_speed_limit)


@inline
def _store(rows: Floats, k: np.uint64, values: tuple[float, ...]) -> None:
    for row in range(len(values)):
        rows[row, k] = values[row]


@inline
def _stored(rows: Floats, k: np.uint64) -> State:
    return rows[0, k], rows[1, k], rows[2, k], rows[3, k]


@inline
def _aim(road: Geometry, fleet: Fleet, gains: Gains, own_type: int, state: State, at: Scratch, k: np.uint64) -> None:
    """Set the point at which `_evaluate` takes the law."""
    c, s = cos_sin(state[2])
    _store(at.point, k, (state[1], c, s, state[3]))
    at.edge[k] = edge_push(road, fleet, gains, own_type, state[1])


@inline
def _evaluate(road: Geometry, gains: Gains, at: Scratch, count: int) -> None:
    for column in range(count):
        # Unsigned, since a check for a negative index would keep a loop from being vectorized.
        k = np.uint64(column)
        sums = Sums(*_stored(at.sums, k), at.sums[4, k])
        _store(at.rates, k, rates_of(road, gains, at.set_point[k], sums, at.edge[k], *_stored(at.point, k)))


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
    turned = heading - own[t.OWN_HEADING] + swing(road, start[0], reached)
    travelled = 0.5 * (_felt_speed(road, own) + speed) * period
    return (speed - _felt_speed(road, own)) / period, atan(length * turned / travelled)


class Batch(NamedTuple):
    """What the kernels need of a turn."""

    time: float
    own: Floats
    types: Ints
    set_points: Floats
    estimates: Floats
    ends: Ints
    commands: Floats


@inline
def _look_ahead(road: Geometry, fleet: Fleet, gains: Gains, period: float, at: Scratch, batch: Batch) -> None:
    time, own, types, set_points, tracks, ends, out = batch
    moving = neighbours_move(gains, tracks)
    for first in range(0, len(own), _BLOCK):
        count = min(_BLOCK, len(own) - first)
        for i in range(first, first + count):
            k, start, near = np.uint64(i - first), _own_state(road, own[i]), tracks[ends[i - 1] if i else 0 : ends[i]]
            now = (time, start[0], start[1])
            at.set_point[k] = set_points[i]
            note_velocities(road, gains, near, now)
            _store(at.start, k, start)
            _store(at.sums, k, sum_neighbours(road, fleet, gains, types[i], near, now, now))
            _aim(road, fleet, gains, types[i], start, at, k)
        _evaluate(road, gains, at, count)
        # For a calm vehicle one substep is enough, so the whole block tries that first.
        for i in range(first, first + count):
            k = np.uint64(i - first)
            start, rates = _stored(at.start, k), _stored(at.rates, k)
            _store(at.first_rates, k, rates)
            guess = moved(start, period, rates)
            if admissible(road, guess):
                _aim(road, fleet, gains, types[i], guess, at, k)
                if moving:
                    near = tracks[ends[i - 1] if i else 0 : ends[i]]
                    now, then = (time, start[0], start[1]), (time + period, guess[0], guess[1])
                    _store(at.sums, k, sum_neighbours(road, fleet, gains, types[i], near, now, then))
        _evaluate(road, gains, at, count)
        for column in range(count):
            k = np.uint64(column)
            rates, later = _stored(at.first_rates, k), _stored(at.rates, k)
            end, at.error[k] = heun(road, period, _stored(at.start, k), period, rates, later, 0.0, 0.0)
            _store(at.end, k, end)
        for i in range(first, first + count):
            k = np.uint64(i - first)
            start, end = _stored(at.start, k), _stored(at.end, k)
            if at.error[k] > 1.0:
                near, sums = tracks[ends[i - 1] if i else 0 : ends[i]], Sums(*_stored(at.sums, k), at.sums[4, k])
                tried = _stored(at.first_rates, k), sums, at.error[k]
                end = integrate(road, fleet, gains, types[i], set_points[i], near, time, period, start, tried)
            out[i, t.ACCELERATION], out[i, t.STEERING] = _command(
                road, fleet.length[types[i]], period, own[i], start, end
            )


@kernel
def lookahead(road: Geometry, fleet: Fleet, gains: Gains, period: float, scratch: Scratch, batch: Batch) -> None:
    """The command that changes speed and heading as the vehicle's own closed loop would over the period."""
    _look_ahead(road, fleet, gains, period, scratch[0], batch)


@kernel
def lookahead_plainly(
    road: Geometry, fleet: Fleet, gains: Gains, period: float, scratch: Scratch, batch: Batch
) -> None:
    """The same for a law that `is_plainest`. Here the compiler knows that, and can vectorize. The bits are the same."""
    road, gains = as_plainest(road, gains)
    _look_ahead(road, fleet, gains, period, scratch[0], batch)


@kernel
def sample(road: Geometry, fleet: Fleet, gains: Gains, batch: Batch) -> float:
    """The law's command at this instant. Returns these vehicles' part of dH/dt."""
    time, own, types, set_points, tracks, ends, out = batch
    first, energy_rate = 0, 0.0
    for i in range(len(own)):
        along, across, heading, speed = _own_state(road, own[i])
        now = (time, along, across)
        note_velocities(road, gains, tracks[first : ends[i]], now)
        sums = sum_neighbours(road, fleet, gains, types[i], tracks[first : ends[i]], now, now)
        c, s = cos_sin(heading)
        edge = edge_push(road, fleet, gains, types[i], across)
        on = forces_on(road, gains, set_points[i], sums, edge, across, c, s, speed)
        push, turn, dissipated = respond(road, gains, on)
        out[i, t.ACCELERATION], curvature = realize(road, along, across, heading, speed, push, turn)
        out[i, t.STEERING] = atan(fleet.length[types[i]] * curvature)
        aside = flow(road, across, on.c, on.s, speed)[1]
        energy_rate += on.error * on.viscous_along + aside * on.viscous_across - dissipated
        first = ends[i]
    return energy_rate
