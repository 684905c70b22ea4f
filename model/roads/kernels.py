"""Everything that kernels ask of a road. With the laws, this is the only place that tells roads apart.

The laws run in *law coordinates*. On a curve these treat (along, across) as a vehicle on a straight
road, with a heading and speed of its own; on the other roads they are the real heading and speed.
"""

import math

from lanefree.base.arrays import Floats
from lanefree.base.jit import inline, kernel, plain
from lanefree.model.bicycle import wrap
from lanefree.model.roads.geometry import CURVE, RING, STRAIGHT, Geometry
from lanefree.model.roads.spline import frame, project


@inline
def locate(road: Geometry, x: float, y: float, heading: float, near: float) -> tuple[float, float, float]:
    """The road coordinates and relative heading of a pose in the plane whose `along` is about `near`."""
    if road.kind == RING:
        angle = math.atan2(y, x)
        return angle, math.hypot(x, y), wrap(heading - angle - 0.5 * math.pi, math.tau)
    if road.kind == CURVE:
        along, across, direction = project(road.spline, road.lap, x, y, near)
        return along, across, wrap(heading - direction, math.tau)
    return wrap(x, road.lap), y, wrap(heading, math.tau)


@inline
def plane_lap(road: Geometry) -> float:
    """The x after which the plane repeats. That is finite only for a straight loop."""
    return road.lap if road.kind == STRAIGHT else math.inf


@inline
def fold(road: Geometry, x: float) -> float:
    """An x in the plane, or a difference of two, brought within half of `plane_lap`."""
    return wrap(x, plane_lap(road))


@plain
def across_sign(road: Geometry) -> float:
    """1 if `across` grows to the left, and −1 if it grows to the right, as the ring's radius does."""
    return -1.0 if road.kind == RING else 1.0


@inline
def place(road: Geometry, along: float, across: float) -> tuple[float, float, float]:
    """The point x, y at these road coordinates, and the road's direction there."""
    if road.kind == RING:
        return across * math.cos(along), across * math.sin(along), wrap(along + 0.5 * math.pi, math.tau)
    if road.kind == CURVE:
        x, y, tx, ty, _, _ = frame(road.spline, road.lap, along)
        return x - across * ty, y + across * tx, math.atan2(ty, tx)
    return along, across, 0.0


@kernel
def locate_all(road: Geometry, poses: Floats, out: Floats) -> None:
    for i in range(poses.shape[1]):
        out[0, i], out[1, i], out[2, i] = locate(road, poses[0, i], poses[1, i], poses[2, i], poses[3, i])


@kernel
def place_all(road: Geometry, along: Floats, across: Floats, out: Floats) -> None:
    for i in range(len(along)):
        out[0, i], out[1, i], out[2, i] = place(road, along[i], across[i])


@inline
def lane_curvature(road: Geometry, along: float, across: float) -> float:
    """The curvature, positive to the left, with which a vehicle keeps its `across`."""
    if road.kind == RING:
        return 1.0 / across
    if road.kind == CURVE:
        curvature = frame(road.spline, road.lap, along)[4]
        return curvature / (1.0 - curvature * across)
    return 0.0


@inline
def swing(road: Geometry, start: float, end: float) -> float:
    """The angle through which the road turns between two values of `along`."""
    if road.kind == RING:
        return end - start
    if road.kind == CURVE:
        return wrap(place(road, end, 0.0)[2] - place(road, start, 0.0)[2], math.tau)
    return 0.0


@plain
def metres(road: Geometry, across: float) -> float:
    """The metres that the distance d counts for one unit of `along`."""
    return across if road.kind == RING else 1.0


@inline
def chord(road: Geometry, across: float, d_along: float, d_across: float) -> float:
    """The signed part of the distance that lies along the road: d² = chord² + p · d_across²."""
    if road.kind == RING:
        return 2.0 * math.sqrt(abs(across * (across + d_across))) * math.sin(0.5 * d_along)
    return d_along


@inline
def distance(road: Geometry, across: float, d_along: float, d_across: float, weight: float) -> float:
    """d, from a vehicle at `across` to a neighbour at the given offset."""
    ahead = chord(road, across, d_along, d_across)
    return math.sqrt(ahead * ahead + weight * d_across * d_across)


@inline
def distance_gradient(
    road: Geometry, across: float, d_along: float, d_across: float, weight: float
) -> tuple[float, float]:
    """d times the derivatives of d by the vehicle's own along and across."""
    if road.kind == RING:
        other = across + d_across
        half = math.sin(0.5 * d_along)
        return -across * other * math.sin(d_along), 2.0 * other * half * half - weight * d_across
    return -d_along, -weight * d_across


@plain
def window(road: Geometry, reach: float) -> float:
    """The greatest difference in `along` between two vehicles on the road whose d is at most `reach`."""
    # The slack keeps a pair at exactly `reach` inside, whatever the rounding.
    if road.kind == RING:
        return 2.0 * math.asin(min(1.0, 0.5 * reach / road.low)) + 1e-9
    return reach + 1e-6


@inline
def to_law(road: Geometry, along: float, across: float, heading: float, speed: float) -> tuple[float, float]:
    """A real heading and speed, in law coordinates."""
    if road.kind != CURVE:
        return heading, speed
    scale = max(1.0 - frame(road.spline, road.lap, along)[4] * across, 1e-3)
    ahead, aside = math.cos(heading) / scale, math.sin(heading)
    return math.atan2(aside, ahead), speed * math.hypot(ahead, aside)


@inline
def from_law(road: Geometry, along: float, across: float, heading: float, speed: float) -> tuple[float, float]:
    """The inverse of `to_law`."""
    if road.kind != CURVE:
        return heading, speed
    scale = 1.0 - frame(road.spline, road.lap, along)[4] * across
    ahead, aside = math.cos(heading) * scale, math.sin(heading)
    return math.atan2(aside, ahead), speed * math.hypot(ahead, aside)


@inline
def drift(road: Geometry, across: float, c: float, s: float, speed: float) -> tuple[float, float]:
    """The rates of along and across; c, s and `speed` are in law coordinates."""
    if road.kind == RING:
        return speed * c / across, -speed * s
    return speed * c, speed * s


@inline
def flow(road: Geometry, across: float, c: float, s: float, speed: float) -> tuple[float, float]:
    """What viscosity evens out between neighbours: (v c, v s), or (ω, s) on the ring."""
    if road.kind == RING:
        return speed * c / across, s
    return speed * c, speed * s


@inline
def realize(
    road: Geometry, along: float, across: float, heading: float, speed: float, acceleration: float, turn: float
) -> tuple[float, float]:
    """The acceleration and curvature that give these rates of speed and heading.

    The arguments are in law coordinates, the result is in the plane.
    """
    if road.kind == RING:
        return acceleration, turn / speed + math.cos(heading) / across
    if road.kind == CURVE:
        c, s = math.cos(heading), math.sin(heading)
        _, _, _, _, chi, chi_slope = frame(road.spline, road.lap, along)
        scale, dl, dy = 1.0 - chi * across, speed * c, speed * s
        tangent = scale * (acceleration * c - dy * turn) - 2.0 * chi * dy * dl - chi_slope * across * dl * dl
        normal = acceleration * s + dl * turn + chi * scale * dl * dl
        real = math.hypot(scale * dl, dy)
        return (tangent * scale * dl + normal * dy) / real, (normal * scale * dl - tangent * dy) / real**3
    return acceleration, turn / speed


@inline
def edge_potential(road: Geometry, across: float, free_band: float) -> tuple[float, float]:
    """The papers' U and U′.

    Straight and curved: U = max(0, 1/(a² − y²) − c/a²)⁴, [S] §4.
    Ring: U = max(0, (r − R_m)² − c²)³ / ((r − R_in)(R_out − r)), [R] (45).
    """
    off = across - 0.5 * (road.low + road.high)
    room = (across - road.low) * (road.high - across)
    if road.kind == RING:
        excess = off * off - free_band * free_band
        if excess <= 0.0:
            return 0.0, 0.0
        value = excess**3 / room
        return value, (6.0 * excess * excess + 2.0 * value) * off / room
    half = 0.5 * (road.high - road.low)
    if free_band * room >= half * half:
        return 0.0, 0.0
    excess = 1.0 / room - free_band / (half * half)
    return excess**4, 8.0 * excess**3 * off / (room * room)
