"""The first moment in a segment at which each vehicle's speed, heading or position leaves its range.

A quantity whose second derivative is at most M strays at most M h²/8 from the straight line between its
values h apart. Where that cannot rule a violation out, the interval is halved.
"""

import math

from lanefree.base.arrays import Table
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import wrap
from lanefree.model.motion.drivetrain import time_to
from lanefree.model.motion.past import Segment
from lanefree.model.motion.state import Controls, State, drive_of, peaks_within, state_after
from lanefree.model.roads.edges import edges_at, narrowest
from lanefree.model.roads.geometry import Geometry
from lanefree.world.safety.breaches import EDGE, HEADING, RESOLUTION, SPEED, note

#: The road's bounds hold on the road. This factor covers a vehicle that has just left it.
_BEYOND_THE_EDGE = 2.0


@inline
def _stays_in_range(
    road: Geometry, top_speed: float, acceleration: float, curvature: float, time: float, start: State, end: State
) -> bool:
    """Whether the heading and position are surely in range throughout an interval with these states at its ends."""
    bend, squared, slack = _BEYOND_THE_EDGE * road.bend, top_speed * top_speed, 0.125 * time * time
    turning = abs(curvature) + bend
    sway = (acceleration + squared * turning) * slack
    yaw = (acceleration * turning + squared * (turning * bend + _BEYOND_THE_EDGE * road.twist)) * slack
    low, high = narrowest(road, start.along, start.along + abs(wrap(end.along - start.along, road.lap)))
    return (
        top_speed * turning * time < 0.5  # Otherwise the heading could have wrapped round.
        and min(start.across, end.across) - sway > low
        and max(start.across, end.across) + sway < high
        and max(abs(start.relative_heading), abs(end.relative_heading)) + yaw < road.heading_limit
    )


@kernel
def _search(road: Geometry, start: State, controls: Controls, span: float) -> tuple[float, int]:
    """When a vehicle's heading or position first leaves its range, or infinity, and which of them does."""
    top, hardest = peaks_within(road, start, controls, span)
    time, step, before = 0.0, span, state_after(road, start, controls, 0.0)
    while time < span:
        later = min(time + step, span)
        after = state_after(road, start, controls, later)
        if not _stays_in_range(road, top, hardest, controls.curvature, later - time, before, after):
            if step > RESOLUTION * max(span, 1.0):
                step *= 0.5
                continue
            if not abs(after.relative_heading) < road.heading_limit:
                return later, HEADING
            low, high = edges_at(road, after.along)
            if not low < after.across < high:
                return later, EDGE
        time, step, before = later, 2.0 * step, after
    return math.inf, 0


@inline
def _speed_breach(road: Geometry, start: State, controls: Controls, span: float, top: float) -> float:
    """When a vehicle with this top speed reaches the limit, or 0 where that is forbidden. Infinite if it does not."""
    speed, a, u, lag = drive_of(start, controls)
    time = time_to(road.speed_limit, 1.0, speed, a, u, lag, span) if top >= road.speed_limit else math.inf
    if not road.standstill and speed + min(a, u) * span <= 0.0:
        return min(time, time_to(0.0, -1.0, speed, a, u, lag, span))
    return time


@kernel
def find_breaches(road: Geometry, motion: Segment, found: Table) -> int:
    """Note each vehicle's first breach, and return how many there are."""
    count = 0
    for i in range(len(motion.state)):
        start, controls, span = motion.state[i], motion.controls[i], motion.stays[i]
        top, hardest = peaks_within(road, start, controls, span)
        time, kind = _speed_breach(road, start, controls, span, top), SPEED
        top = max(top, abs(motion.end[i].speed))
        if not _stays_in_range(road, top, hardest, controls.curvature, span, start, motion.end[i]):
            left, how = _search(road, start, controls, min(span, time))
            if left < time:
                time, kind = left, how
        if time < math.inf:
            count = note(found, count, time, kind, i, i)
    return count
