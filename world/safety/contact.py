"""The first moment at which two bodies touch.

Their clearance closes no faster than their points move against each other, which says how long it is safe not to look.
"""

import math

from lanefree.base.arrays import Floats
from lanefree.base.jit import inline, kernel
from lanefree.model import body
from lanefree.model.motion.neighbours import AHEAD, Order, count_near, pair_at
from lanefree.model.motion.past import Segment
from lanefree.model.motion.state import peaks_within, state_after
from lanefree.model.roads.geometry import Geometry
from lanefree.world.safety.ranges import RESOLUTION

#: Metres. Bodies that are nearer than this touch.
_TOUCHING = 1e-6


@inline
def _touch_of_pair(road: Geometry, lengths: Floats, motion: Segment, i: int, j: int, until: float) -> float:
    """When the rows i and j first touch, or infinity if that is after `until`."""
    start, controls, types = motion.state, motion.controls, motion.roster.types
    # Bounds for the two together: how far they reach, how fast their fronts swing, and their acceleration.
    reach, swing, acceleration = 0.0, 1e-300, 0.0
    for k in (i, j):
        top, hardest = peaks_within(road, start[k], controls[k], motion.span)
        reach += lengths[types[k]] + top * motion.span
        swing += lengths[types[k]] * top * abs(controls[k].curvature)
        acceleration += hardest + top * top * abs(controls[k].curvature)
    if abs(body.offset_between(road, start[i], start[j])) > reach:
        return math.inf
    time = 0.0
    while time <= until:
        own, other = state_after(road, start[i], controls[i], time), state_after(road, start[j], controls[j], time)
        clearance = body.clearance(road, own, lengths[types[i]], other, lengths[types[j]])
        if clearance < _TOUCHING:
            return max(time, RESOLUTION)
        closing = abs(own.speed * body.direction(own.heading) - other.speed * body.direction(other.heading)) + swing
        time += 2.0 * clearance / (closing + math.sqrt(closing * closing + 2.0 * acceleration * clearance))
    return math.inf


@kernel
def first_contact(
    road: Geometry, lengths: Floats, motion: Segment, order: Order, window: float
) -> tuple[float, int, int]:
    """The time (infinite if there is none) and rows of the first contact of a pair within the window."""
    first, one, other = math.inf, 0, 0
    for rank in range(len(order.rows)):
        for step in range(1, count_near(order, road.lap, window, rank, AHEAD) + 1):
            i, j = pair_at(order, rank, step)
            time = _touch_of_pair(road, lengths, motion, i, j, min(motion.span, first))
            if time < math.inf:
                first, one, other = time, i, j
    return first, one, other
