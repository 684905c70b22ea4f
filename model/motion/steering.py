"""Turns accelerations along and across the road, in which the field writes its controllers, into a car's command."""

import math

from lanefree.base.jit import plain

#: A slow car could move sideways only by turning across the road, so it keeps within this share of the heading limit.
_HEADING_SHARE = 0.9
#: In radians, about a car's full lock. Near rest the wanted curvature grows without bound.
_FULL_LOCK = 0.6


@plain
def command_for(
    speed: float,
    heading: float,
    bend: float,
    length: float,
    period: float,
    heading_limit: float,
    along: float,
    left: float,
) -> tuple[float, float]:
    """The acceleration and steering that change the velocity by `along` and `left` times the period, when held.

    The velocity is that along and across the road, whose curvature here is `bend`.
    """
    ahead = speed * math.cos(heading) + along * period
    following = bend * math.cos(heading)
    if not ahead > 0.0:
        return along + 0.0 * left, math.atan(length * following)  # It halts within the period. NaN stays NaN.
    most = _HEADING_SHARE * heading_limit
    new_heading = math.atan2(speed * math.sin(heading) + left * period, ahead)
    if abs(new_heading) > most:
        new_heading = math.copysign(most, new_heading)
    new_speed = ahead / math.cos(new_heading)
    distance = 0.5 * (speed + new_speed) * period
    steering = math.atan(length * (following + (new_heading - heading) / distance))
    return (new_speed - speed) / period, math.copysign(_FULL_LOCK, steering) if abs(steering) > _FULL_LOCK else steering
