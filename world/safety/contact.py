"""The first moment at which two bodies touch.

Their clearance closes no faster than their points move against each other, which says how long it is safe not to look.
"""

import math

from lanefree.base.arrays import Floats, Ints, Table
from lanefree.base.jit import kernel
from lanefree.model import body
from lanefree.model.motion.neighbours import AHEAD, Order, count_near, of_run, pair_at
from lanefree.model.motion.past import Segment
from lanefree.model.motion.state import peaks_within, state_after
from lanefree.model.roads.geometry import Geometry
from lanefree.world.safety.breaches import CONTACT, RESOLUTION, note
from lanefree.world.safety.separation import closing_window

#: Metres. Bodies that are nearer than this touch.
TOUCHING = 1e-6


@kernel
def _touch_of_pair(road: Geometry, lengths: Floats, motion: Segment, i: int, j: int) -> float:
    """When the rows i and j first touch, or infinity if they do not."""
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
    while time <= min(motion.stays[i], motion.stays[j]):
        own, other = state_after(road, start[i], controls[i], time), state_after(road, start[j], controls[j], time)
        clearance = body.clearance(road, own, lengths[types[i]], other, lengths[types[j]])
        if clearance < TOUCHING:
            return max(time, RESOLUTION)
        closing = abs(own.speed * body.direction(own.heading) - other.speed * body.direction(other.heading)) + swing
        time += 2.0 * clearance / (closing + math.sqrt(closing * closing + 2.0 * acceleration * clearance))
    return math.inf


@kernel
def find_contacts(road: Geometry, lengths: Floats, distance: float, motion: Segment, order: Order, found: Table) -> int:
    """Note the first contact of each pair whose d can fall to this distance, and return how many there are."""
    count = 0
    for run in range(len(order.starts) - 1):
        part = of_run(order, run)
        near = closing_window(road, motion, part, distance)
        for rank in range(len(part.rows)):
            for step in range(1, count_near(part, road.lap, near, rank, AHEAD) + 1):
                i, j = pair_at(part, rank, step)
                time = _touch_of_pair(road, lengths, motion, i, j)
                if time < math.inf:
                    count = note(found, count, time, CONTACT, i, j)
    return count


@kernel
def find_contacts_among(road: Geometry, lengths: Floats, motion: Segment, pairs: Ints, found: Table) -> int:
    """Note the first contact of each of these pairs of rows, and return how many there are."""
    count = 0
    for k in range(len(pairs)):
        time = _touch_of_pair(road, lengths, motion, pairs[k, 0], pairs[k, 1])
        if time < math.inf:
            count = note(found, count, time, CONTACT, pairs[k, 0], pairs[k, 1])
    return count
