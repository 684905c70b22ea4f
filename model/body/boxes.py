"""Bodies as rectangles. A box reaches its length forward from the vehicle's position, and half its width to each side.

Points and directions in the plane are complex numbers.
"""

import math
from typing import NamedTuple

from lanefree.base.jit import inline
from lanefree.model.motion.state import State
from lanefree.model.roads import kernels as roads
from lanefree.model.roads.geometry import Geometry

CORNERS = 4


class Box(NamedTuple):
    position: complex
    direction: complex  # of length 1
    length: float
    width: float


@inline
def box_at(position: complex, heading: float, length: float, width: float) -> Box:
    return Box(position, complex(math.cos(heading), math.sin(heading)), length, width)


@inline
def corner(box: Box, number: int) -> complex:
    ahead, side = number // 2, number % 2 - 0.5
    return box.position + box.direction * complex(ahead * box.length, side * box.width)


@inline
def corner_on_road(road: Geometry, state: State, box: Box, number: int) -> tuple[float, float]:
    """The `along` and `across` of a corner of the box of a vehicle in this state."""
    point = corner(box, number)
    near = state.along + (number // 2) * box.length / roads.metres(road, state.across)
    along, across, _ = roads.locate(road, point.real, point.imag, 0.0, near)
    return along, across


@inline
def radius(length: float, width: float) -> float:
    """No point of a box is further from its position."""
    return math.hypot(length, 0.5 * width)


@inline
def _to_corners(box: Box, other: Box) -> tuple[complex, bool]:
    """The shortest line from a box to a corner of another, and whether one of its sides has all four beyond it."""
    shortest, least = 0j, math.inf
    ahead = behind = left = right = True
    for number in range(CORNERS):
        point = (corner(other, number) - box.position) * box.direction.conjugate()
        x = point.real - min(max(point.real, 0.0), box.length)
        y = point.imag - min(max(point.imag, -0.5 * box.width), 0.5 * box.width)
        ahead, behind, left, right = ahead and x > 0.0, behind and x < 0.0, left and y > 0.0, right and y < 0.0
        if x * x + y * y < least:
            shortest, least = complex(x, y), x * x + y * y
    return shortest * box.direction, ahead or behind or left or right


@inline
def shortest_line(one: Box, other: Box) -> complex:
    """From one box to another. It is 0 if they touch or overlap.

    Two rectangles are apart only if a side of one parts them, and the shortest line then ends at a corner.
    """
    forth, parted = _to_corners(one, other)
    back, parted_back = _to_corners(other, one)
    if not (parted or parted_back):
        return 0j
    return forth if abs(forth) <= abs(back) else -back


@inline
def _half_shadow(box: Box, axis: complex) -> float:
    turn = box.direction * axis.conjugate()
    return 0.5 * (box.length * abs(turn.real) + box.width * abs(turn.imag))


@inline
def time_to_touch(one: Box, other: Box, velocity: complex) -> float:
    """When two boxes first touch, if the other moves against the one at this velocity and neither turns.

    They touch while their shadows overlap along all four of their sides.
    """
    offset = other.position + 0.5 * other.length * other.direction - one.position - 0.5 * one.length * one.direction
    first, last = 0.0, math.inf
    for axis in (one.direction, 1j * one.direction, other.direction, 1j * other.direction):
        apart, rate = (offset * axis.conjugate()).real, (velocity * axis.conjugate()).real
        room = _half_shadow(one, axis) + _half_shadow(other, axis)
        if rate != 0.0:
            meet, part = (-room - apart) / rate, (room - apart) / rate
            first, last = max(first, min(meet, part)), min(last, max(meet, part))
        elif abs(apart) > room:
            return math.inf
    return first if first <= last else math.inf
