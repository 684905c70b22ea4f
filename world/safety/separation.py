"""The closest approach of any two vehicles in a stretch of time, and the first moment that d reaches L.

The distance is the length of the vector (chord, √p · d_across). That vector strays at most M h²/8 from
the line between its values h apart, with M from the road's bounds. Where the line's distance from the
origin, less that, could be a violation or a new record, the interval is halved.
"""

import math

import numpy as np

from lanefree.base.arrays import Floats, Ints
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import wrap
from lanefree.model.fleet import Fleet
from lanefree.model.motion.roster import Roster
from lanefree.model.motion.state import ACROSS, ALONG, CURVATURE, peaks_within, state_after
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import chord
from lanefree.world.safety.ranges import RESOLUTION

#: Metres. The closest approach is found this exactly; a violation is never missed by it.
TOLERANCE = 1e-5
#: The records: the least d with its time and the pair's ids, and the least d − L.
LEAST, WHEN, FIRST, SECOND, LEAST_GAP = range(5)

Vector = tuple[float, float]


@inline
def _vector(road: Geometry, root: float, own: Vector, other: Vector) -> Vector:
    d_across = other[1] - own[1]
    return chord(road, own[1], wrap(other[0] - own[0], road.lap), d_across), root * d_across


@inline
def _stored(road: Geometry, root: float, state: Floats, i: int, j: int) -> Vector:
    return _vector(road, root, (state[i, ALONG], state[i, ACROSS]), (state[j, ALONG], state[j, ACROSS]))


@inline
def _nearest(a: Vector, b: Vector) -> float:
    """The distance from the origin to the segment from a to b."""
    dx, dy = b[0] - a[0], b[1] - a[1]
    share = min(max(-(a[0] * dx + a[1] * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
    return math.sqrt((a[0] + share * dx) ** 2 + (a[1] + share * dy) ** 2)


@inline
def _sway(road: Geometry, root: float, start: Floats, controls: Floats, i: int, span: float) -> float:
    """Vehicle i's part of M."""
    top, hardest = peaks_within(road, start, controls, i, span)
    squared = top**2
    push = hardest + squared * abs(controls[i, CURVATURE])
    return (road.chord_push + root) * push + (road.chord_bend + root * road.bend) * squared


@inline
def _threshold(records: Floats, safety: float) -> float:
    return max(safety, max(records[LEAST], safety + records[LEAST_GAP]) - TOLERANCE)


@kernel
def _search(
    road: Geometry,
    start: Floats,
    controls: Floats,
    pair: tuple[int, int],
    ids: Ints,
    root: float,
    safety: float,
    sway: float,
    clock: float,
    span: float,
    records: Floats,
) -> float:
    i, j = pair
    time, step, before = 0.0, span, _stored(road, root, start, i, j)
    while time < span:
        later = min(time + step, span)
        own, other = (
            state_after(road, start, controls, i, later),
            state_after(road, start, controls, j, later),
        )
        after = _vector(road, root, (own[ALONG], own[ACROSS]), (other[ALONG], other[ACROSS]))
        d = math.sqrt(after[0] ** 2 + after[1] ** 2)
        if d < records[LEAST]:
            records[LEAST], records[WHEN], records[FIRST], records[SECOND] = d, clock + later, ids[i], ids[j]
        records[LEAST_GAP] = min(records[LEAST_GAP], d - safety)
        if _nearest(before, after) - 0.125 * sway * (later - time) ** 2 <= _threshold(records, safety):
            if step > RESOLUTION * max(span, 1.0):
                step *= 0.5
                continue
            if d <= safety:
                return later
        time, step, before = later, 2.0 * step, after
    return math.inf


@kernel
def first_contact(
    road: Geometry,
    fleet: Fleet,
    roster: Roster,
    start: Floats,
    end: Floats,
    controls: Floats,
    pairs: Ints,
    clock: float,
    span: float,
    records: Floats,
) -> tuple[float, int, int]:
    """Update the records, and return the time (infinite if there is none) and pair of the first d ≤ L."""
    first, one, other, types = math.inf, 0, 0, roster.types
    for row in range(len(pairs)):
        i, j = np.int64(min(pairs[row, 0], pairs[row, 1])), np.int64(max(pairs[row, 0], pairs[row, 1]))
        safety, root = (
            fleet.safety_distance[types[i], types[j]],
            math.sqrt(fleet.lateral_weight[types[i], types[j]]),
        )
        sway = _sway(road, root, start, controls, i, span) + _sway(road, root, start, controls, j, span)
        nearest = _nearest(_stored(road, root, start, i, j), _stored(road, root, end, i, j))
        if nearest - 0.125 * sway * span * span <= _threshold(records, safety):
            time = _search(
                road, start, controls, (i, j), roster.ids, root, safety, sway, clock, min(span, first), records
            )
            if time < first:
                first, one, other = time, i, j
    return first, one, other
