"""The closest approach of any two vehicles in a stretch of time, and the first moment that d reaches L.

The distance is the length of the vector (chord, √p · d_across). That vector strays at most M h²/8 from
the line between its values h apart, with M from the road's bounds. Where the line's distance from the
origin, less that, could be a violation or a new record, the interval is halved.
"""

import math

from lanefree.base.arrays import Table, dtype_of
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import wrap
from lanefree.model.body import Ellipse, Fleet, ellipse_of
from lanefree.model.motion.neighbours import AHEAD, Order, count_near, of_run, pair_at, sort
from lanefree.model.motion.past import Segment
from lanefree.model.motion.state import Controls, State, peaks_within, state_after
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import chord, window
from lanefree.world.safety.breaches import RESOLUTION, SEPARATION, note
from lanefree.world.safety.ranges import in_ranges

#: Metres. The closest approach is found this exactly; a violation is never missed by it.
TOLERANCE = 1e-5

Vector = tuple[float, float]


class Closest:
    """The closest approach of a run so far."""

    distance: float  # the least d, or the least clearance of boxes
    time: float
    first: float  # the ids of that pair
    second: float
    gap: float  # the least d − L, which may be another pair's


CLOSEST = dtype_of(Closest)


@inline
def _vector(road: Geometry, stretch: float, own: State, other: State) -> Vector:
    """The vector whose length is d. `stretch` is √p."""
    d_across = other.across - own.across
    return chord(road, own.across, wrap(other.along - own.along, road.lap), d_across), stretch * d_across


@inline
def _nearest(a: Vector, b: Vector) -> float:
    """The distance from the origin to the segment from a to b."""
    dx, dy = b[0] - a[0], b[1] - a[1]
    share = min(max(-(a[0] * dx + a[1] * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
    return math.sqrt((a[0] + share * dx) ** 2 + (a[1] + share * dy) ** 2)


@inline
def _part_of_bound(road: Geometry, stretch: float, curvature: float, top: float, hardest: float) -> float:
    acceleration = hardest + top**2 * abs(curvature)
    return (road.chord_acceleration + stretch) * acceleration + (road.chord_bend + stretch * road.bend) * top**2


@inline
def _bound(road: Geometry, stretch: float, state: State, controls: Controls, span: float) -> float:
    """One vehicle's part of M."""
    top, hardest = peaks_within(road, state, controls, span)
    return _part_of_bound(road, stretch, controls.curvature, top, hardest)


@inline
def _rough_top(state: State, controls: Controls, span: float) -> float:
    """A speed that is not passed within the span. It takes no exponential, since a lies between its start and u."""
    return state.speed + max(controls.acceleration, controls.target, 0.0) * span


@inline
def _rough_bound(road: Geometry, stretch: float, state: State, controls: Controls, span: float) -> float:
    """A quick `_bound` that is no smaller, and enough to pass over most pairs."""
    hardest = max(abs(controls.acceleration), abs(controls.target))
    return _part_of_bound(road, stretch, controls.curvature, _rough_top(state, controls, span), hardest)


@inline
def _matters(closest: Closest, ellipse: Ellipse, bound: float, before: Vector, after: Vector, time: float) -> bool:
    """Whether a pair could violate L or set a record in an interval of this length, with these vectors at its ends."""
    record = max(closest.distance, ellipse.safety_distance + closest.gap) - TOLERANCE
    return _nearest(before, after) - 0.125 * bound * time**2 <= max(ellipse.safety_distance, record)


@inline
def _vector_after(road: Geometry, stretch: float, motion: Segment, i: int, j: int, time: float) -> Vector:
    own = state_after(road, motion.state[i], motion.controls[i], time)
    other = state_after(road, motion.state[j], motion.controls[j], time)
    return _vector(road, stretch, own, other)


@kernel
def _search(
    road: Geometry,
    ellipse: Ellipse,
    bound: float,
    motion: Segment,
    i: int,
    j: int,
    clock: float,
    span: float,
    closest: Closest,
) -> float:
    """Follow the rows i and j through the span. Returns when their d reaches L, or infinity."""
    start, stretch = motion.state, math.sqrt(ellipse.lateral_weight)
    time, step, before = 0.0, span, _vector(road, stretch, start[i], start[j])
    # For a pair that is closing in, most of the intervals that are tried end with the span.
    last = _vector_after(road, stretch, motion, i, j, span)
    while time < span:
        later = min(time + step, span)
        after = last if later == span else _vector_after(road, stretch, motion, i, j, later)
        d = math.sqrt(after[0] ** 2 + after[1] ** 2)
        if d < closest.distance:
            closest.distance, closest.time = d, clock + later
            closest.first, closest.second = motion.roster.ids[i], motion.roster.ids[j]
        closest.gap = min(closest.gap, d - ellipse.safety_distance)
        if _matters(closest, ellipse, bound, before, after, later - time):
            if step > RESOLUTION * max(span, 1.0):
                step *= 0.5
                continue
            if d <= ellipse.safety_distance:
                return later
        time, step, before = later, 2.0 * step, after
    return math.inf


@inline
def farthest_closing(road: Geometry, motion: Segment, order: Order) -> float:
    """The most `along` by which any pair in this order can close in during the segment."""
    forward = backward = 0.0
    for i in order.rows:
        start, end, stays = motion.state[i], motion.end[i], motion.stays[i]
        top = _rough_top(start, motion.controls[i], stays)
        if in_ranges(road, start) and in_ranges(road, end):
            forward = max(forward, min(top, road.speed_limit) * stays)
        else:  # Where violations are only counted, a vehicle can go at any speed and in any direction.
            backward = max(backward, max(top, -start.speed, -end.speed) * stays)
    return road.progress * (max(forward, backward) + backward)


@inline
def closing_window(road: Geometry, motion: Segment, order: Order, distance: float) -> float:
    """The greatest difference in `along` of a pair in this order whose d can fall to this distance in the segment."""
    return window(road, distance) + farthest_closing(road, motion, order)


@inline
def _separation_of(
    road: Geometry, fleet: Fleet, motion: Segment, i: int, j: int, clock: float, closest: Closest
) -> float:
    """When the d of the rows i and j reaches L, or infinity."""
    start, end, controls, stays = motion.state, motion.end, motion.controls, motion.stays
    span = min(stays[i], stays[j])
    ellipse = ellipse_of(fleet, motion.roster.types[i], motion.roster.types[j])
    stretch = math.sqrt(ellipse.lateral_weight)
    before, after = _vector(road, stretch, start[i], start[j]), _vector(road, stretch, end[i], end[j])
    # The states at the end are of one moment only if both stay equally long.
    ends_together = stays[i] == stays[j]
    rough = _rough_bound(road, stretch, start[i], controls[i], span)
    rough += _rough_bound(road, stretch, start[j], controls[j], span)
    if ends_together and not _matters(closest, ellipse, rough, before, after, span):
        return math.inf
    bound = _bound(road, stretch, start[i], controls[i], span) + _bound(road, stretch, start[j], controls[j], span)
    if ends_together and not _matters(closest, ellipse, bound, before, after, span):
        return math.inf
    return _search(road, ellipse, bound, motion, i, j, clock, span, closest)


@kernel
def find_separations(
    road: Geometry,
    fleet: Fleet,
    reach: float,
    motion: Segment,
    order: Order,
    clock: float,
    records: Table,
    found: Table,
) -> int:
    """Note each pair's first d ≤ L, and return how many there are. Updates each run's row of `records`."""
    count = 0
    for run in range(len(order.starts) - 1):
        part = of_run(order, run)
        sort(part, motion.state)
        near = closing_window(road, motion, part, reach + max(records[run].gap, 0.0))
        for rank in range(len(part.rows)):
            for step in range(1, count_near(part, road.lap, near, rank, AHEAD) + 1):
                i, j = pair_at(part, rank, step)
                time = _separation_of(road, fleet, motion, i, j, clock, records[run])
                if time < math.inf:
                    count = note(found, count, time, SEPARATION, i, j)
    return count
