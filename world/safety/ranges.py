"""The first moment in a segment at which each vehicle's speed, heading or place across the road leaves its range.

A quantity whose second derivative is at most M strays at most M h²/8 from the straight line between its
values h apart. Where that cannot rule a violation out, the interval is halved.
"""

import math
from typing import NamedTuple

from lanefree.base.arrays import Table
from lanefree.base.jit import inline, kernel
from lanefree.model import body
from lanefree.model.bicycle import wrap
from lanefree.model.body import Fleet, boxes
from lanefree.model.motion.drivetrain import time_to
from lanefree.model.motion.past import Segment
from lanefree.model.motion.state import Controls, State, drive_of, peaks_within, state_after
from lanefree.model.roads.edges import narrowest
from lanefree.model.roads.geometry import Geometry
from lanefree.world.safety.breaches import EDGE, HEADING, RESOLUTION, SPEED, note

#: The road's bounds hold on the road. This factor covers a vehicle that has just left it.
_BEYOND_THE_EDGE = 2.0


class _Peaks(NamedTuple):
    """Bounds on a vehicle's motion throughout a segment."""

    speed: float
    acceleration: float
    curvature: float


@inline
def in_ranges(road: Geometry, state: State) -> bool:
    return 0.0 <= state.speed < road.speed_limit and abs(state.relative_heading) < road.heading_limit


@inline
def _keeps_heading(road: Geometry, peaks: _Peaks, time: float, start: State, end: State) -> bool:
    """Whether the heading is surely in range throughout an interval with these states at its ends."""
    bend = _BEYOND_THE_EDGE * road.bend
    turning = peaks.curvature + bend
    yaw = peaks.acceleration * turning + peaks.speed**2 * (turning * bend + _BEYOND_THE_EDGE * road.twist)
    steepest = max(abs(start.relative_heading), abs(end.relative_heading)) + yaw * 0.125 * time * time
    return peaks.speed * turning * time < 0.5 and steepest < road.heading_limit  # It has not wrapped round.


@inline
def _keeps_to_road(
    road: Geometry, fleet: Fleet, kind: int, peaks: _Peaks, time: float, start: State, end: State
) -> bool:
    """The same for the position, or for each corner of a box."""
    # A corner swings round the position, which adds to its speed and its acceleration.
    lever = 1.0 + peaks.curvature * boxes.radius(fleet.length[kind], fleet.width[kind]) if fleet.boxes else 1.0
    squared = peaks.speed * peaks.speed
    bending = squared * lever * _BEYOND_THE_EDGE * road.bend
    sway = lever * (peaks.acceleration + squared * peaks.curvature + bending) * 0.125 * time * time
    if not fleet.boxes:
        return _between_edges(road, (start.along, start.across), (end.along, end.across), sway, 0.0)
    before, after = body.box_of(fleet, kind, start), body.box_of(fleet, kind, end)
    # Unlike the position, a corner can move backward.
    back = lever * peaks.speed * time * road.progress if lever > 1.0 else 0.0
    for number in range(boxes.CORNERS):
        one, other = boxes.corner_on_road(road, start, before, number), boxes.corner_on_road(road, end, after, number)
        if not _between_edges(road, one, other, sway, back):
            return False
    return True


@inline
def _between_edges(
    road: Geometry, start: tuple[float, float], end: tuple[float, float], sway: float, back: float
) -> bool:
    low, high = narrowest(road, start[0] - back, start[0] + max(abs(wrap(end[0] - start[0], road.lap)), back))
    return min(start[1], end[1]) - sway > low and max(start[1], end[1]) + sway < high


@inline
def _holds(
    road: Geometry, fleet: Fleet, kind: int, what: int, peaks: _Peaks, time: float, start: State, end: State
) -> bool:
    if what == HEADING:
        return _keeps_heading(road, peaks, time, start, end)
    return _keeps_to_road(road, fleet, kind, peaks, time, start, end)


@kernel
def _search(road: Geometry, fleet: Fleet, motion: Segment, i: int, what: int, peaks: _Peaks, span: float) -> float:
    """When the HEADING or the EDGE of the row i is first violated, or infinity."""
    start, controls, kind = motion.state[i], motion.controls[i], motion.roster.types[i]
    time, step, before = 0.0, span, state_after(road, start, controls, 0.0)
    if not _holds(road, fleet, kind, what, peaks, 0.0, before, before):
        return min(RESOLUTION, span)
    while time < span:
        later = min(time + step, span)
        after = state_after(road, start, controls, later)
        if not _holds(road, fleet, kind, what, peaks, later - time, before, after):
            if step > RESOLUTION * max(span, 1.0):
                step *= 0.5
                continue
            if not _holds(road, fleet, kind, what, peaks, 0.0, after, after):
                return later
        time, step, before = later, 2.0 * step, after
    return math.inf


@inline
def _speed_breach(road: Geometry, start: State, controls: Controls, span: float, top: float) -> float:
    """When a vehicle with this top speed reaches the limit, or 0 where that is forbidden. Infinite if it does not."""
    speed, a, u, lag = drive_of(start, controls)
    if speed > road.speed_limit or (speed < 0.0 and not road.standstill):
        return 0.0
    time = time_to(road.speed_limit, 1.0, speed, a, u, lag, span) if top >= road.speed_limit else math.inf
    if not road.standstill and speed + min(a, u) * span <= 0.0:
        return min(time, time_to(0.0, -1.0, speed, a, u, lag, span))
    return time


@kernel
def find_breaches(road: Geometry, fleet: Fleet, motion: Segment, every_kind: bool, found: Table) -> int:
    """Note each vehicle's first breach, or its first of `every_kind`, and return how many there are."""
    count = 0
    for i in range(len(motion.state)):
        start, end, controls, span = motion.state[i], motion.end[i], motion.controls[i], motion.stays[i]
        top, hardest = peaks_within(road, start, controls, span)
        first, first_kind = _speed_breach(road, start, controls, span, top), SPEED
        peaks = _Peaks(max(top, abs(end.speed)), hardest, abs(controls.curvature))
        for what in (HEADING, EDGE):
            if not _holds(road, fleet, motion.roster.types[i], what, peaks, span, start, end):
                time = _search(road, fleet, motion, i, what, peaks, span if every_kind else min(span, first))
                if every_kind and time < math.inf:
                    count = note(found, count, time, what, i, i)
                elif time < first:
                    first, first_kind = time, what
        if first < math.inf:
            count = note(found, count, first, first_kind, i, i)
    return count
