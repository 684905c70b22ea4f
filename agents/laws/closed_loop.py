"""One vehicle's own closed loop, ż = f(t, z), integrated over a period from what the vehicle knows."""

import math

from lanefree.agents.laws import respond
from lanefree.agents.laws.forces import State, Sums, Vehicle, forces_on, sum_neighbours
from lanefree.base.jit import inline
from lanefree.model.body import Fleet
from lanefree.model.energy.potentials import Gains
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import drift

#: The tolerance of a substep, as a share of the change so far. A relative tolerance keeps a stiff law stable however
#: calm the vehicle is, so accelerations really go to zero.
_RELATIVE_TOLERANCE = 0.02
#: This much is added for each second of the period, in m/s for the speed and in radians for the heading.
_ABSOLUTE_TOLERANCE = 1e-6
#: The error that is charged to a substep which leaves the law's domain.
_OUTSIDE = 4.0
_MOST_SUBSTEPS = 20_000


@inline
def _rates(road: Geometry, fleet: Fleet, gains: Gains, vehicle: Vehicle, state: State, sums: Sums) -> State:
    """f: the rates of the state under the law."""
    on = forces_on(road, fleet, gains, vehicle, state, sums)
    acceleration, turn_rate, _ = respond(road, gains, on)
    ahead, aside = drift(road, on.across, on.c, on.s, on.v)
    return State(ahead, aside, turn_rate, acceleration)


@inline
def _moved(state: State, time: float, rates: State) -> State:
    return State(
        state.along + time * rates.along,
        state.across + time * rates.across,
        state.heading + time * rates.heading,
        state.speed + time * rates.speed,
    )


@inline
def _in_domain(road: Geometry, state: State) -> bool:
    """Whether the law is defined in this state."""
    on_road = road.low < state.across < road.high
    return on_road and abs(state.heading) < road.law_heading_limit and 0.0 < state.speed < road.law_speed_limit


@inline
def integrate(road: Geometry, fleet: Fleet, gains: Gains, vehicle: Vehicle, period: float) -> State:
    """The vehicle's state after a period, by Heun's method with Euler's as its embedded estimate of the error.

        euler = z + h f(t, z)
        heun  = z + h (f(t, z) + f(t + h, euler)) / 2
        error = |heun − euler| / tolerance, for the speed or the heading, whichever is larger

    A substep is accepted if its error is at most 1. Either way the next h is 0.9 h / √error, but from 0.2 h to 3 h.
    This is the usual control of the step size; see Hairer, Nørsett and Wanner, Solving Ordinary Differential
    Equations I, §II.4. The first h is the whole period. If the law gives NaN, the result has NaN.
    """
    state = vehicle.start
    sums = sum_neighbours(road, fleet, gains, vehicle, state, 0.0)
    rates = _rates(road, fleet, gains, vehicle, state, sums)
    elapsed = 0.0
    step = period
    speed_change = heading_change = 0.0  # the sums of |Δ| over the accepted substeps
    floor = _ABSOLUTE_TOLERANCE * period
    for _ in range(_MOST_SUBSTEPS):
        is_last = step >= period - elapsed
        step = min(step, period - elapsed)
        euler = heun = _moved(state, step, rates)
        if _in_domain(road, euler):
            if vehicle.neighbours_move:
                sums = sum_neighbours(road, fleet, gains, vehicle, euler, elapsed + step)
            later_rates = _rates(road, fleet, gains, vehicle, euler, sums)
            heun = _moved(_moved(state, 0.5 * step, rates), 0.5 * step, later_rates)
        if math.isnan(heun.speed) or math.isnan(heun.heading):
            return heun

        new_speed_change = speed_change + abs(heun.speed - state.speed)
        new_heading_change = heading_change + abs(heun.heading - state.heading)
        error = _OUTSIDE
        if _in_domain(road, heun):
            speed_error = abs(heun.speed - euler.speed) / (_RELATIVE_TOLERANCE * new_speed_change + floor)
            heading_error = abs(heun.heading - euler.heading) / (_RELATIVE_TOLERANCE * new_heading_change + floor)
            error = max(speed_error, heading_error)

        if error <= 1.0:
            if is_last:
                return heun
            state = heun
            elapsed += step
            speed_change, heading_change = new_speed_change, new_heading_change
            if vehicle.neighbours_move:
                sums = sum_neighbours(road, fleet, gains, vehicle, state, elapsed)
            rates = _rates(road, fleet, gains, vehicle, state, sums)
        step *= min(max(0.9 / math.sqrt(error + 1e-30), 0.2), 3.0)
    # The law is too stiff to follow further. The vehicle keeps the speed and heading that it has reached.
    return _moved(state, period - elapsed, State(rates.along, rates.across, 0.0, 0.0))
