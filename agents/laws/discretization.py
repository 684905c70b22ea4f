"""From a law in continuous time to one command for a period: `sample` and `lookahead`."""

import math

import numpy as np

from lanefree.agents.laws import as_plainest, is_plainest, respond
from lanefree.agents.laws.closed_loop import State, admissible, heun, integrate, moved, rates_of
from lanefree.agents.laws.forces import Sums, edge_push, forces_on, neighbours_move, sum_neighbours
from lanefree.model.arrays import Floats, Ints
from lanefree.model.compiled import inline, kernel
from lanefree.model.energy.potentials import Gains
from lanefree.model.fleet import Fleet
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import drift, flow, from_law, realize, swing, to_law
from lanefree.model.trig import atan, cos_sin
from lanefree.protocol import tables as t

_INSIDE = 1.0 - 1e-9
# `lookahead` takes a block of vehicles through short passes, which the processor can overlap or vectorize.
# Its scratch has a run of _BLOCK numbers for each quantity that one pass hands to the next.
_BLOCK = 64
_START, _SUMS, _POINT, _EDGE, _RATES, _FIRST_RATES, _END, _ERROR = 0, 4, 9, 13, 14, 18, 22, 26
SCRATCH = 27 * _BLOCK


@inline
def _own_state(road: Geometry, own: Floats) -> State:
    along, across = own[t.OWN_ALONG], own[t.OWN_ACROSS]
    heading, speed = to_law(road, along, across, own[t.OWN_HEADING], own[t.OWN_SPEED])
    # On a curve a vehicle can be safe and yet outside the law's tighter limits.
    limit = _INSIDE * road.law_heading_limit
    return along, across, min(max(heading, -limit), limit), min(speed, _INSIDE * road.law_speed_limit)


@inline
def _at(k: int, quantity: int) -> np.uint64:
    # Unsigned, since a check for a negative index would keep a loop from being vectorized.
    return np.uint64(quantity * _BLOCK + k)


@inline
def _store(scratch: Floats, k: int, first: int, values: tuple[float, ...]) -> None:
    for offset in range(len(values)):
        scratch[_at(k, first + offset)] = values[offset]


@inline
def _stored(scratch: Floats, k: int, first: int) -> State:
    return scratch[_at(k, first)], scratch[_at(k, first + 1)], scratch[_at(k, first + 2)], scratch[_at(k, first + 3)]


@inline
def _aim(road: Geometry, fleet: Fleet, gains: Gains, own_type: int, state: State, scratch: Floats, k: int) -> None:
    """Set the point at which `_evaluate` takes the law."""
    c, s = cos_sin(state[2])
    _store(scratch, k, _POINT, (state[1], c, s, state[3], edge_push(road, fleet, gains, own_type, state[1])))


@inline
def _evaluate(road: Geometry, gains: Gains, scratch: Floats, count: int) -> None:
    for k in range(count):
        push_along, push_across, drag, pull_along = _stored(scratch, k, _SUMS)
        sums = Sums(push_along, push_across, drag, pull_along, scratch[_at(k, _SUMS + 4)])
        across, c, s, speed = _stored(scratch, k, _POINT)
        _store(scratch, k, _RATES, rates_of(road, gains, sums, scratch[_at(k, _EDGE)], across, c, s, speed))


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
    travelled = 0.5 * (own[t.OWN_SPEED] + speed) * period
    return (speed - own[t.OWN_SPEED]) / period, atan(length * turned / travelled)


@inline
def _look_ahead(
    road: Geometry,
    fleet: Fleet,
    gains: Gains,
    types: Ints,
    ends: Ints,
    out: Floats,
    period: float,
    scratch: Floats,
    time: float,
    own: Floats,
    tracks: Floats,
) -> None:
    moving = neighbours_move(gains, tracks)
    for first in range(0, len(own), _BLOCK):
        count = min(_BLOCK, len(own) - first)
        for k in range(count):
            i = first + k
            start, near = _own_state(road, own[i]), tracks[ends[i - 1] if i else 0 : ends[i]]
            now = (time, start[0], start[1])
            _store(scratch, k, _START, start)
            _store(scratch, k, _SUMS, sum_neighbours(road, fleet, gains, types[i], near, now, now))
            _aim(road, fleet, gains, types[i], start, scratch, k)
        _evaluate(road, gains, scratch, count)
        # For a calm vehicle one substep is enough, so the whole block tries that first.
        for k in range(count):
            i, start, rates = first + k, _stored(scratch, k, _START), _stored(scratch, k, _RATES)
            _store(scratch, k, _FIRST_RATES, rates)
            guess = moved(start, period, rates)
            if admissible(road, guess):
                _aim(road, fleet, gains, types[i], guess, scratch, k)
                if moving:
                    near = tracks[ends[i - 1] if i else 0 : ends[i]]
                    now, then = (time, start[0], start[1]), (time + period, guess[0], guess[1])
                    _store(scratch, k, _SUMS, sum_neighbours(road, fleet, gains, types[i], near, now, then))
        _evaluate(road, gains, scratch, count)
        for k in range(count):
            rates, later = _stored(scratch, k, _FIRST_RATES), _stored(scratch, k, _RATES)
            end, error = heun(road, period, _stored(scratch, k, _START), period, rates, later, 0.0, 0.0)
            _store(scratch, k, _END, (*end, error))
        for k in range(count):
            i, start, end = first + k, _stored(scratch, k, _START), _stored(scratch, k, _END)
            if not scratch[_at(k, _ERROR)] <= 1.0:
                near = tracks[ends[i - 1] if i else 0 : ends[i]]
                end = integrate(road, fleet, gains, types[i], near, time, period, start)
            out[i, t.ACCELERATION], out[i, t.STEERING] = _command(
                road, fleet.length[types[i]], period, own[i], start, end
            )


@kernel
def lookahead(
    road: Geometry,
    fleet: Fleet,
    gains: Gains,
    types: Ints,
    ends: Ints,
    out: Floats,
    period: float,
    scratch: Floats,
    time: float,
    own: Floats,
    tracks: Floats,
) -> None:
    """The command that changes speed and heading as the vehicle's own closed loop would over the period."""
    if is_plainest(road, gains):
        # In this copy the compiler knows the law, and so can vectorize it. The bits are the same.
        road, gains = as_plainest(road, gains)
        _look_ahead(road, fleet, gains, types, ends, out, period, scratch, time, own, tracks)
    else:
        _look_ahead(road, fleet, gains, types, ends, out, period, scratch, time, own, tracks)


@kernel
def sample(
    road: Geometry,
    fleet: Fleet,
    gains: Gains,
    types: Ints,
    ends: Ints,
    out: Floats,
    time: float,
    own: Floats,
    tracks: Floats,
) -> float:
    """The law's command at this instant. Returns these vehicles' part of dH/dt."""
    first, energy_rate = 0, 0.0
    for i in range(len(own)):
        along, across, heading, speed = _own_state(road, own[i])
        now = (time, along, across)
        sums = sum_neighbours(road, fleet, gains, types[i], tracks[first : ends[i]], now, now)
        c, s = cos_sin(heading)
        on = forces_on(road, gains, sums, edge_push(road, fleet, gains, types[i], across), across, c, s, speed)
        push, turn, dissipated = respond(road, gains, on)
        out[i, t.ACCELERATION], curvature = realize(road, along, across, heading, speed, push, turn)
        out[i, t.STEERING] = atan(fleet.length[types[i]] * curvature)
        aside = flow(road, across, on.c, on.s, speed)[1]
        energy_rate += on.error * on.viscous_along + aside * on.viscous_across - dissipated
        first = ends[i]
    return energy_rate
