"""Turns accelerations along and across the road, in which the field writes its controllers, into a car's command."""

import math

from lanefree.base.jit import plain

#: A slow car could move sideways only by turning across the road, so it keeps within this share of the heading limit.
_HEADING_SHARE = 0.9
#: In radians, about a car's full lock. Near rest the wanted curvature grows without bound.
_FULL_LOCK = 0.6
#: In m/s. A speed that decays reaches numbers so small that its path has no length.
_AT_REST = 1e-12


@plain
def _within(value: float, most: float) -> float:
    """Unlike min and max, this passes a NaN on."""
    return math.copysign(most, value) if abs(value) > most else value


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
    if not ahead > _AT_REST:
        return along + 0.0 * left, math.atan(length * following)  # It halts within the period. NaN stays NaN.
    wanted = math.atan2(speed * math.sin(heading) + left * period, ahead)
    wanted = _within(wanted, _HEADING_SHARE * heading_limit)
    sharpest = math.tan(_FULL_LOCK) / length
    new_heading = heading + _within(wanted - heading, sharpest * 0.5 * (speed + ahead) * period)
    new_speed = ahead / math.cos(new_heading)
    distance = 0.5 * (speed + new_speed) * period
    return (new_speed - speed) / period, math.atan(length * (following + (new_heading - heading) / distance))
