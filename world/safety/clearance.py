"""The least distance between any two boxes in a stretch of time, and the first moment at which two touch.

The shortest line between two boxes gives a direction along which they are that far apart. Along it they close no faster
than their velocities, their turning and their accelerations allow, which says how long it is safe not to look.
"""

import math

from lanefree.base.arrays import Ints, Table
from lanefree.base.jit import inline, kernel
from lanefree.model import body
from lanefree.model.body import Fleet, boxes
from lanefree.model.motion.neighbours import AHEAD, Order, count_near, of_run, pair_at, sort
from lanefree.model.motion.past import Segment
from lanefree.model.motion.state import State, peaks_within, state_after
from lanefree.model.roads.geometry import Geometry
from lanefree.world.safety.breaches import CONTACT, RESOLUTION, note
from lanefree.world.safety.contact import TOUCHING
from lanefree.world.safety.separation import Closest, farthest_closing

#: Metres. The least clearance is found this exactly; a contact is never missed by it.
TOLERANCE = 1e-4


@inline
def _after(road: Geometry, motion: Segment, row: int, time: float) -> State:
    if time == 0.0 or time == motion.stays[row]:
        known = motion.state[row] if time == 0.0 else motion.end[row]
        return State(known.x, known.y, known.heading, known.speed, known.along, known.across, known.relative_heading)
    return state_after(road, motion.state[row], motion.controls[row], time)


@inline
def _record(closest: Closest, motion: Segment, i: int, j: int, time: float, clearance: float) -> None:
    if clearance < closest.distance:
        closest.distance, closest.time = clearance, time
        closest.first, closest.second = motion.roster.ids[i], motion.roster.ids[j]


@inline
def _safe_for(room: float, closing: float, acceleration: float) -> float:
    """The least time in which this room can be used up."""
    return 2.0 * room / (closing + math.sqrt(closing * closing + 2.0 * acceleration * room))


@kernel
def _follow(road: Geometry, fleet: Fleet, motion: Segment, i: int, j: int, clock: float, closest: Closest) -> float:
    """When the boxes of the rows i and j first touch, or infinity. This updates the record."""
    start, controls, types = motion.state, motion.controls, motion.roster.types
    span = min(motion.stays[i], motion.stays[j])
    # Bounds for the two together: how fast their corners swing, and their acceleration.
    swing, acceleration = 1e-300, 0.0
    for k in (i, j):
        top, hardest = peaks_within(road, start[k], controls[k], span)
        swing += boxes.radius(fleet.length[types[k]], fleet.width[types[k]]) * top * abs(controls[k].curvature)
        acceleration += hardest + top * top * abs(controls[k].curvature)
    time = 0.0
    while time <= span:
        own, other = _after(road, motion, i, time), _after(road, motion, j, time)
        line = body.between_boxes(road, fleet, types[i], own, types[j], other)
        clearance = abs(line)
        if clearance < TOUCHING:
            _record(closest, motion, i, j, clock + time, 0.0)
            return max(time, RESOLUTION)
        _record(closest, motion, i, j, clock + time, clearance)
        velocity = own.speed * body.direction(own.heading) - other.speed * body.direction(other.heading)
        closing = max((velocity * line.conjugate()).real / clearance, 0.0) + swing
        step = _safe_for(clearance - max(closest.distance - TOLERANCE, 0.0), closing, acceleration)
        if time == 0.0 and step <= span:
            # A pair that is closing in would otherwise lower the record by one tolerance at a time.
            own, other = _after(road, motion, i, span), _after(road, motion, j, span)
            last = abs(body.between_boxes(road, fleet, types[i], own, types[j], other))
            _record(closest, motion, i, j, clock + span, max(last, TOUCHING))
        time += step
    return math.inf


@kernel
def find_touches(
    road: Geometry, fleet: Fleet, motion: Segment, order: Order, clock: float, records: Table, found: Table
) -> int:
    """Note each pair's first contact, and return how many there are. Updates each run's row of `records`."""
    count, reach = 0, body.box_reach(fleet)
    for run in range(len(order.starts) - 1):
        part = of_run(order, run)
        sort(part, motion.state)
        closing = farthest_closing(road, motion, part)
        for rank in range(len(part.rows)):
            near = body.plane_window(road, reach + records[run].distance) + closing
            for step in range(1, count_near(part, road.lap, near, rank, AHEAD) + 1):
                i, j = pair_at(part, rank, step)
                time = _follow(road, fleet, motion, i, j, clock, records[run])
                if time < math.inf:
                    count = note(found, count, time, CONTACT, i, j)
    return count


@kernel
def find_touches_among(
    road: Geometry, fleet: Fleet, motion: Segment, pairs: Ints, clock: float, records: Table, found: Table
) -> int:
    """The same for some pairs of rows of a run that is on its own."""
    count = 0
    for k in range(len(pairs)):
        time = _follow(road, fleet, motion, pairs[k, 0], pairs[k, 1], clock, records[0])
        if time < math.inf:
            count = note(found, count, time, CONTACT, pairs[k, 0], pairs[k, 1])
    return count
