"""The first moment in a stretch of time at which a vehicle's speed, heading or position leaves its range.

A quantity whose second derivative is at most M strays at most M h²/8 from the straight line between its
values h apart. Where that cannot rule a violation out, the interval is halved.
"""

import math

from lanefree.base.arrays import Floats
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import wrap
from lanefree.model.motion.drivetrain import time_to
from lanefree.model.motion.state import (
    ACROSS,
    ALONG,
    CURVATURE,
    RELATIVE_HEADING,
    SPEED,
    drive_of,
    peaks_within,
    state_after,
)
from lanefree.model.roads.edges import edges_at, narrowest
from lanefree.model.roads.geometry import Geometry

KINDS = ("speed", "heading", "edge")
_SPEED, _HEADING, _EDGE = range(3)
#: Seconds. A violation is dated this exactly.
RESOLUTION = 1e-9
#: The road's bounds hold on the road. This covers a vehicle that has just left it.
_BEYOND_THE_EDGE = 2.0


@inline
def _clear(
    road: Geometry,
    top_speed: float,
    acceleration: float,
    curvature: float,
    time: float,
    along: tuple[float, float],
    across: tuple[float, float],
    heading: tuple[float, float],
) -> bool:
    """Whether a vehicle with these values at both ends of an interval stays in range throughout."""
    bend, squared, slack = _BEYOND_THE_EDGE * road.bend, top_speed * top_speed, 0.125 * time * time
    turning = abs(curvature) + bend
    sway = (abs(acceleration) + squared * turning) * slack
    yaw = (abs(acceleration) * turning + squared * (turning * bend + _BEYOND_THE_EDGE * road.twist)) * slack
    low, high = narrowest(road, along[0], along[0] + abs(wrap(along[1] - along[0], road.lap)))
    return (
        top_speed * turning * time < 0.5  # so that the heading cannot have wrapped round
        and min(across) - sway > low
        and max(across) + sway < high
        and max(abs(heading[0]), abs(heading[1])) + yaw < road.heading_limit
    )


@kernel
def _search(road: Geometry, start: Floats, controls: Floats, i: int, span: float) -> tuple[float, int]:
    time, step = 0.0, span
    along, across, heading = start[i, ALONG], start[i, ACROSS], start[i, RELATIVE_HEADING]
    top, hardest = peaks_within(road, start, controls, i, span)
    while time < span:
        later = min(time + step, span)
        _, _, _, _, new_along, new_across, new_heading = state_after(road, start, controls, i, later)
        if not _clear(
            road, top, hardest, controls[i, CURVATURE], later - time,
            (along, new_along), (across, new_across), (heading, new_heading),
        ):  # fmt: skip
            if step > RESOLUTION * max(span, 1.0):
                step *= 0.5
                continue
            if not abs(new_heading) < road.heading_limit:
                return later, _HEADING
            low, high = edges_at(road, new_along)
            if not low < new_across < high:
                return later, _EDGE
        time, step, along, across, heading = later, 2.0 * step, new_along, new_across, new_heading
    return math.inf, 0


@kernel
def first_breach(
    road: Geometry, start: Floats, end: Floats, controls: Floats, span: float
) -> tuple[float, int, int, float]:
    """Its time (infinite if there is none), kind and vehicle, and the top speed of any."""
    first, kind, vehicle = math.inf, 0, 0
    fastest = 0.0
    for i in range(len(start)):
        speed, a, u, lag = drive_of(start, controls, i)
        top, hardest = peaks_within(road, start, controls, i, span)
        time = time_to(road.speed_limit, 1.0, speed, a, u, lag, span) if top >= road.speed_limit else math.inf
        if not road.standstill and speed + min(a, u) * span <= 0.0:
            time = min(time, time_to(0.0, -1.0, speed, a, u, lag, span))
        if time < first:
            first, kind, vehicle = time, _SPEED, i
        top = max(top, abs(end[i, SPEED]))
        fastest = max(fastest, top)
        across, heading = (
            (start[i, ACROSS], end[i, ACROSS]),
            (start[i, RELATIVE_HEADING], end[i, RELATIVE_HEADING]),
        )
        if not _clear(
            road, top, hardest, controls[i, CURVATURE], span, (start[i, ALONG], end[i, ALONG]), across, heading
        ):
            time, found = _search(road, start, controls, i, min(span, first))
            if time < first:
                first, kind, vehicle = time, found, i
    return first, kind, vehicle, fastest
