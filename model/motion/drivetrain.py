"""Motion along a vehicle's path, in closed form. With a lag τ the acceleration follows its target u: τ ȧ = u − a.

Where standstill is allowed, braking ends at speed 0. The brakes then hold, so a starts again from 0.
"""

import math

from lanefree.base.jit import inline, kernel

#: The length driven, the speed and the acceleration.
Travel = tuple[float, float, float]


@inline
def _free(speed: float, a: float, u: float, lag: float, time: float) -> Travel:
    length, later = (speed + 0.5 * u * time) * time, speed + u * time
    if lag == 0.0:
        return length, later, u
    faded, extra = -math.expm1(-time / lag), (a - u) * lag
    return length + extra * (time - lag * faded), later + extra * faded, a + (u - a) * faded


@inline
def _turning(a: float, u: float, lag: float, time: float) -> float:
    """When the acceleration changes its sign, or `time` if that is earlier. The speed is monotone on either side."""
    return min(lag * math.log1p(-a / u), time) if lag > 0.0 and a * u < 0.0 else time


@kernel
def time_to(level: float, side: float, speed: float, a: float, u: float, lag: float, time: float) -> float:
    """When within `time` the speed first rises (`side` 1) or falls (−1) to `level`; infinite if it does not."""
    early, late = 0.0, _turning(a, u, lag, time) if side * a > 0.0 else time
    if side * (_free(speed, a, u, lag, late)[1] - level) < 0.0:
        return math.inf
    if lag == 0.0 or (speed == level and side * a >= 0.0):
        return min((level - speed) / u, time) if side * (level - speed) > 0.0 else 0.0
    for _ in range(60):
        middle = 0.5 * (early + late)
        early, late = (early, middle) if side * (_free(speed, a, u, lag, middle)[1] - level) >= 0.0 else (middle, late)
    return late


@kernel
def _with_stop(speed: float, a: float, u: float, lag: float, time: float) -> Travel:
    stop = time_to(0.0, -1.0, speed, a, u, lag, time)
    if stop == math.inf:
        return _free(speed, a, u, lag, time)
    length, later, acceleration = _free(0.0, 0.0, max(u, 0.0), lag, time - stop)
    return _free(speed, a, u, lag, stop)[0] + length, max(later, 0.0), acceleration


@inline
def travel(speed: float, a: float, u: float, lag: float, time: float, standstill: bool) -> Travel:
    """The travel in `time`, from this speed and acceleration."""
    if standstill and speed + min(a, u) * time <= 0.0 and min(a, u) < 0.0:
        return _with_stop(speed, a, u, lag, time)
    return _free(speed, a, u, lag, time)


@inline
def top_speed(speed: float, a: float, u: float, lag: float, time: float, standstill: bool) -> float:
    """The highest speed within `time`."""
    top = max(speed, travel(speed, a, u, lag, time, standstill)[1])
    return max(top, _free(speed, a, u, lag, _turning(a, u, lag, time))[1]) if lag > 0.0 and a > 0.0 > u else top
