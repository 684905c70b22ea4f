"""One vehicle's own closed loop, and a substep of it by Heun's method."""

import math

from lanefree.agents.laws import respond
from lanefree.agents.laws.forces import Forces
from lanefree.base.jit import inline
from lanefree.model.energy.potentials import Gains
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import drift

#: along, across, heading and speed in the law's coordinates, or their rates.
State = tuple[float, float, float, float]

# A substep is accepted if Euler's and Heun's methods differ by less than this share of the change so far.
# A relative test keeps a stiff law stable however calm the vehicle, so accelerations really go to zero.
_RELATIVE = 0.02
_SPEED_FLOOR, _HEADING_FLOOR = 1e-6, 1e-6  # per second of the period
_OUTSIDE = 4.0  # the error of a substep that leaves the law's domain


@inline
def rates_of(road: Geometry, gains: Gains, on: Forces) -> State:
    push, turn, _ = respond(road, gains, on)
    ahead, aside = drift(road, on.across, on.c, on.s, on.v)
    return ahead, aside, turn, push


@inline
def moved(state: State, time: float, rates: State) -> State:
    return (
        state[0] + time * rates[0],
        state[1] + time * rates[1],
        state[2] + time * rates[2],
        state[3] + time * rates[3],
    )


@inline
def admissible(road: Geometry, state: State) -> bool:
    _, across, heading, speed = state
    return (
        (road.low < across)
        & (across < road.high)
        & (abs(heading) < road.law_heading_limit)
        & (speed > 0.0)
        & (speed < road.law_speed_limit)
    )


@inline
def heun(
    road: Geometry, period: float, state: State, step: float, rates: State, later: State, sped: float, turned: float
) -> tuple[State, float]:
    """A substep, from the rates at its start and at Euler's guess, and its error, which is fine up to 1."""
    guess, new = moved(state, step, rates), moved(moved(state, 0.5 * step, rates), 0.5 * step, later)
    speed_scale = _RELATIVE * (sped + abs(new[3] - state[3])) + _SPEED_FLOOR * period
    heading_scale = _RELATIVE * (turned + abs(new[2] - state[2])) + _HEADING_FLOOR * period
    error = max(abs(new[3] - guess[3]) / speed_scale, abs(new[2] - guess[2]) / heading_scale)
    return new, error if admissible(road, guess) & admissible(road, new) else _OUTSIDE


@inline
def next_step(step: float, error: float) -> float:
    return step * min(max(0.9 / math.sqrt(error + 1e-30), 0.2), 3.0)
