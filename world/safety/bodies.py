"""The first moment at which two bodies touch. A body is a line from the position, as long as the vehicle.

Their gap closes no faster than their points move against each other, which says how long it is safe not to look.
"""

import math

from lanefree.base.arrays import Floats, Ints
from lanefree.base.jit import inline, kernel
from lanefree.model.motion.state import CURVATURE, HEADING, SPEED, Row, X, Y, peaks_within, state_after
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import fold
from lanefree.world.safety.ranges import RESOLUTION

_TOUCHING = 1e-6  # metres


@inline
def _to_line(point: complex, line: complex) -> float:
    """The distance of a point from the line between 0 and `line`."""
    return abs(point - min(max((point / line).real, 0.0), 1.0) * line)


@inline
def _straddles(start: complex, line: complex, other: complex) -> bool:
    return (start / other).imag * ((start + line) / other).imag < 0.0


@inline
def _direction(row: Row) -> complex:
    return complex(math.cos(row[HEADING]), math.sin(row[HEADING]))


@inline
def _gap(offset: complex, own: complex, other: complex) -> float:
    if _straddles(offset, other, own) and _straddles(-offset, own, other):
        return 0.0
    return min(
        _to_line(offset, own), _to_line(offset + other, own), _to_line(-offset, other), _to_line(own - offset, other)
    )


@kernel
def first_touch(
    road: Geometry, lengths: Floats, types: Ints, start: Floats, controls: Floats, pairs: Ints, span: float
) -> tuple[float, int, int]:
    """Its time (infinite if there is none) and pair."""
    first, one, another = math.inf, 0, 0
    for row in range(len(pairs)):
        i, j = min(pairs[row, 0], pairs[row, 1]), max(pairs[row, 0], pairs[row, 1])
        reach, swing, push = 0.0, 1e-300, 0.0
        for k in (i, j):
            top, hardest = peaks_within(road, start, controls, k, span)
            reach += lengths[types[k]] + top * span
            swing += lengths[types[k]] * top * abs(controls[k, CURVATURE])
            push += hardest + top * top * abs(controls[k, CURVATURE])
        if math.hypot(fold(road, start[j, X] - start[i, X]), start[j, Y] - start[i, Y]) > reach:
            continue
        time = 0.0
        while time <= min(span, first):
            own, other = state_after(road, start, controls, i, time), state_after(road, start, controls, j, time)
            offset = complex(fold(road, other[X] - own[X]), other[Y] - own[Y])
            gap = _gap(offset, lengths[types[i]] * _direction(own), lengths[types[j]] * _direction(other))
            if gap < _TOUCHING:
                first, one, another = max(time, RESOLUTION), i, j
                break
            closing = abs(own[SPEED] * _direction(own) - other[SPEED] * _direction(other)) + swing
            time += 2.0 * gap / (closing + math.sqrt(closing * closing + 2.0 * push * gap))
    return first, one, another
