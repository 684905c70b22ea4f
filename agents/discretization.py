"""From a law in continuous time to one command for a period: `sample` and `lookahead`."""

import math

from lanefree.agents.laws import respond
from lanefree.agents.laws.forces import Sums, forces_on, neighbours_move, sum_neighbours
from lanefree.model.arrays import Floats, Ints
from lanefree.model.compiled import inline, kernel
from lanefree.model.fleet import Fleet
from lanefree.model.potentials import Gains
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import drift, flow, from_law, realize, swing, to_law
from lanefree.model.trig import atan
from lanefree.protocol import tables as t

#: along, across, heading and speed in the law's coordinates, or their rates.
State = tuple[float, float, float, float]

# A substep is accepted if Euler's and Heun's methods differ by less than this share of the change so far.
# A relative test keeps a stiff law stable however calm the vehicle, so accelerations really go to zero.
_RELATIVE = 0.02
_SPEED_FLOOR, _HEADING_FLOOR = 1e-6, 1e-6  # per second of the period
_MOST_SUBSTEPS = 20_000
_INSIDE = 1.0 - 1e-9
#: Room for what `lookahead` hands from one pass to the next, for a block of vehicles.
SCRATCH = (64, 17)
_START, _SUMS, _RATES, _END = 0, 4, 9, 13


@inline
def _own_state(road: Geometry, own: Floats) -> State:
    along, across = own[t.OWN_ALONG], own[t.OWN_ACROSS]
    heading, speed = to_law(road, along, across, own[t.OWN_HEADING], own[t.OWN_SPEED])
    # On a curve a vehicle can be safe and yet outside the law's tighter limits.
    limit = _INSIDE * road.law_heading_limit
    return along, across, min(max(heading, -limit), limit), min(speed, _INSIDE * road.law_speed_limit)


@inline
def _rates(road: Geometry, fleet: Fleet, gains: Gains, own_type: int, sums: Sums, state: State) -> State:
    _, across, heading, speed = state
    on = forces_on(road, fleet, gains, own_type, sums, across, heading, speed)
    push, turn, _ = respond(road, gains, on)
    ahead, aside = drift(road, across, on.c, on.s, speed)
    return ahead, aside, turn, push


@inline
def _store(row: Floats, first: int, values: tuple[float, ...]) -> None:
    for column in range(len(values)):
        row[first + column] = values[column]


@inline
def _stored(row: Floats, first: int) -> State:
    return row[first], row[first + 1], row[first + 2], row[first + 3]


@inline
def _stored_sums(row: Floats) -> Sums:
    return Sums(row[_SUMS], row[_SUMS + 1], row[_SUMS + 2], row[_SUMS + 3], row[_SUMS + 4])


@inline
def _pace(road: Geometry, state: State) -> float:
    return drift(road, state[1], math.cos(state[2]), math.sin(state[2]), state[3])[0]


@inline
def _moved(state: State, time: float, rates: State) -> State:
    return (
        state[0] + time * rates[0],
        state[1] + time * rates[1],
        state[2] + time * rates[2],
        state[3] + time * rates[3],
    )


@inline
def _admissible(road: Geometry, state: State) -> bool:
    _, across, heading, speed = state
    return (
        road.low < across < road.high and abs(heading) < road.law_heading_limit and 0.0 < speed < road.law_speed_limit
    )


@inline
def _integrate(
    road: Geometry,
    fleet: Fleet,
    gains: Gains,
    own_type: int,
    tracks: Floats,
    time: float,
    period: float,
    start: State,
    sums: Sums,
    rates: State,
) -> State:
    """The vehicle's own closed loop over a period, by Heun's method with adaptive substeps."""
    moving, origin = neighbours_move(gains, tracks), (time, start[0], start[1])
    state, done, step, sped, turned = start, 0.0, period, 0.0, 0.0
    for _ in range(_MOST_SUBSTEPS):
        last = step >= period - done
        step = min(step, period - done)
        guess, error = _moved(state, step, rates), 4.0
        new = guess
        if _admissible(road, guess):
            if moving:
                now = (time + done + step, guess[0], guess[1])
                sums = sum_neighbours(road, fleet, gains, own_type, tracks, origin, now)
            later = _rates(road, fleet, gains, own_type, sums, guess)
            new = _moved(_moved(state, 0.5 * step, rates), 0.5 * step, later)
            if math.isnan(new[2] + new[3]):
                return new
            if _admissible(road, new):
                speed_scale = _RELATIVE * (sped + abs(new[3] - state[3])) + _SPEED_FLOOR * period
                heading_scale = _RELATIVE * (turned + abs(new[2] - state[2])) + _HEADING_FLOOR * period
                error = max(abs(new[3] - guess[3]) / speed_scale, abs(new[2] - guess[2]) / heading_scale)
        elif math.isnan(guess[2] + guess[3]):
            return guess
        if error <= 1.0:
            if last:
                return new
            sped, turned = sped + abs(new[3] - state[3]), turned + abs(new[2] - state[2])
            state, done = new, done + step
            if moving:
                sums = sum_neighbours(road, fleet, gains, own_type, tracks, origin, (time + done, state[0], state[1]))
            rates = _rates(road, fleet, gains, own_type, sums, state)
        step *= min(max(0.9 / math.sqrt(error + 1e-30), 0.2), 3.0)
    # The law is too stiff to follow further. Keep the speed and heading reached for the rest of the period.
    return _moved(state, period - done, (rates[0], rates[1], 0.0, 0.0))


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
    # One vehicle is one long chain of divisions. In short passes the processor overlaps several.
    for first in range(0, len(own), len(scratch)):
        block = range(first, min(first + len(scratch), len(own)))
        for i in block:
            start, near = _own_state(road, own[i]), tracks[ends[i - 1] if i else 0 : ends[i]]
            now = (time, start[0], start[1])
            _store(scratch[i - first], _START, start)
            _store(scratch[i - first], _SUMS, sum_neighbours(road, fleet, gains, types[i], near, now, now))
        for i in block:
            row = scratch[i - first]
            _store(row, _RATES, _rates(road, fleet, gains, types[i], _stored_sums(row), _stored(row, _START)))
        for i in block:
            row, near = scratch[i - first], tracks[ends[i - 1] if i else 0 : ends[i]]
            start, sums, rates = _stored(row, _START), _stored_sums(row), _stored(row, _RATES)
            _store(row, _END, _integrate(road, fleet, gains, types[i], near, time, period, start, sums, rates))
        for i in block:
            start, end = _stored(scratch[i - first], _START), _stored(scratch[i - first], _END)
            out[i, t.ACCELERATION], out[i, t.STEERING] = _command(
                road, fleet.length[types[i]], period, own[i], start, end
            )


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
        on = forces_on(road, fleet, gains, types[i], sums, across, heading, speed)
        push, turn, dissipated = respond(road, gains, on)
        out[i, t.ACCELERATION], curvature = realize(road, along, across, heading, speed, push, turn)
        out[i, t.STEERING] = atan(fleet.length[types[i]] * curvature)
        aside = flow(road, across, on.c, on.s, speed)[1]
        energy_rate += on.error * on.viscous_along + aside * on.viscous_across - dissipated
        first = ends[i]
    return energy_rate
