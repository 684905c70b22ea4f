"""The vehicles' bodies: how far apart two are, how much room they need, and what they look like.

By default a body is a *point*, as in the papers. They keep two positions apart by an ellipse: their distance d, with
d² = Δalong² + p Δacross², stays above the safety distance L. L is chosen so that two lines, which reach each vehicle's
length forward from its position, then cannot meet. Such a body has a width only where it hides another, and in
pictures.

A *box* is the rectangle of `boxes.py`. L is then only a parameter of the papers' laws, and d the measure of the
sensing radius.

Points and directions in the plane are complex numbers here.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lanefree.base.arrays import Floats
from lanefree.base.jit import inline
from lanefree.model.bicycle import wrap
from lanefree.model.body import boxes
from lanefree.model.motion.state import State
from lanefree.model.roads import kernels as roads
from lanefree.model.roads.geometry import Geometry


class Fleet(NamedTuple):
    """Public facts about the types of vehicle, indexed by type or by a pair of types."""

    length: Floats  # σ
    free_band: Floats  # c in U
    edge_repulsion: Floats  # a factor on U
    safety_distance: Floats  # L, symmetric
    lateral_weight: Floats  # p, symmetric
    width: Floats
    boxes: bool  # otherwise the bodies are points


def describe(fleet: Fleet) -> dict[str, Any]:
    """The fleet in plain values, from which `fleet_from` makes it again."""
    return {name: np.asarray(value).tolist() for name, value in fleet._asdict().items()}


def fleet_from(described: Mapping[str, Any]) -> Fleet:
    """A world of an earlier release tells no widths."""
    given = {"width": [0.0] * len(described["length"]), "boxes": False, **described}
    tables: dict[str, Any] = {name: np.array(given[name], float) for name in Fleet._fields}
    return Fleet(**tables)._replace(boxes=bool(given["boxes"]))


class Ellipse(NamedTuple):
    """The room that a pair of vehicles needs: d must stay above L."""

    safety_distance: float  # L, which is the room along the road
    lateral_weight: float  # p


@inline
def ellipse_of(fleet: Fleet, kind: int, other: int) -> Ellipse:
    """The ellipse of two types of vehicle."""
    return Ellipse(fleet.safety_distance[kind, other], fleet.lateral_weight[kind, other])


@inline
def room_beside(ellipse: Ellipse) -> float:
    """L/√p: the distance across the road at which two vehicles can drive abreast."""
    return ellipse.safety_distance / math.sqrt(ellipse.lateral_weight)


@inline
def room_along(fleet: Fleet, rear: int, front: int) -> float:
    """How far ahead of one type's position another's must be, if they drive in line."""
    return fleet.length[rear] if fleet.boxes else fleet.safety_distance[rear, front]


@inline
def room_abreast(fleet: Fleet, kind: int, other: int) -> float:
    """How far apart across the road two types must be, if they drive abreast."""
    return (
        0.5 * (fleet.width[kind] + fleet.width[other]) if fleet.boxes else room_beside(ellipse_of(fleet, kind, other))
    )


@inline
def room_to_edge(fleet: Fleet, kind: int) -> float:
    """How far from an edge a type's position must be, if it drives along that."""
    return 0.5 * fleet.width[kind] if fleet.boxes else 0.0


def reach(fleet: Fleet) -> float:
    """The largest L. No two vehicles that are further apart than this are too near."""
    return float(fleet.safety_distance.max())


def common_safety_distance(fleet: Fleet) -> float | None:
    """L, if it is the same for all types of vehicle."""
    return reach(fleet) if fleet.safety_distance.min() == reach(fleet) else None


@inline
def distance(road: Geometry, ellipse: Ellipse, across: float, d_along: float, d_across: float) -> float:
    """d, from a vehicle at `across` to a neighbour at the given offset."""
    return roads.distance(road, across, d_along, d_across, ellipse.lateral_weight)


@inline
def distance_gradient(
    road: Geometry, ellipse: Ellipse, across: float, d_along: float, d_across: float
) -> tuple[float, float]:
    """d times the derivatives of d by the vehicle's own along and across."""
    return roads.distance_gradient(road, across, d_along, d_across, ellipse.lateral_weight)


@inline
def distance_between(road: Geometry, ellipse: Ellipse, own: State, other: State) -> float:
    """d, between two vehicles in these states."""
    return distance(road, ellipse, own.across, wrap(other.along - own.along, road.lap), other.across - own.across)


@inline
def gap(road: Geometry, ellipse: Ellipse, across: float, d_along: float, d_across: float) -> float:
    """d − L, which is positive while two vehicles are far enough apart."""
    return distance(road, ellipse, across, d_along, d_across) - ellipse.safety_distance


@inline
def time_to_collision(ellipse: Ellipse, x: float, y: float, dx: float, dy: float) -> float:
    """The first t at which (x + dx t)² + p (y + dy t)² = L², all in metres and seconds. Within L it is 0."""
    safety, weight = ellipse
    room = x * x + weight * y * y - safety * safety
    if room <= 0.0:
        return 0.0
    closing = -(x * dx + weight * y * dy)
    discriminant = closing * closing - (dx * dx + weight * dy * dy) * room
    return room / (closing + math.sqrt(discriminant)) if closing > 0.0 and discriminant >= 0.0 else math.inf


# The design formulas of [S] §3.


def best_lateral_weight(heading_limit: float) -> float:
    """The p that fits most vehicles abreast: 1/(3 tan² Θ) for Θ ≤ π/6, else 1; [S] (3.25)."""
    return 1 / (3 * math.tan(heading_limit) ** 2) if heading_limit <= math.pi / 6 else 1.0


def least_safety_distance(length: float, lateral_weight: float, heading_limit: float) -> float:
    """L = σ max(2 √p sin Θ, √(1 + (p − 1) sin² Θ)), beyond which line segments cannot meet; [S] (3.18)."""
    sine = math.sin(heading_limit)
    # For p < 1 a segment is longest when it lies along the road.
    longest = math.sqrt(1 + max(lateral_weight - 1, 0) * sine**2)
    return length * max(2 * math.sqrt(lateral_weight) * sine, longest)


def touching_distance(length: float, lateral_weight: float, heading_limit: float, bend: float) -> float:
    """The d beyond which two bodies up to this long cannot meet, on a road whose lines have curvatures up to `bend`.

    Between two vehicles the road turns, which adds half of that angle to each heading.
    """
    turn = math.asin(min(0.5 * length * bend, 0.99))
    return least_safety_distance(length, lateral_weight, min(heading_limit + turn, math.pi / 2)) / math.cos(turn)


def touching_gap(road: Geometry, fleet: Fleet, distortion: float) -> float:
    """The largest d − L at which two bodies can meet. It is positive on a bend, or with a short L."""
    longer = np.maximum.outer(fleet.length, fleet.length)
    touching = np.vectorize(touching_distance)(longer, fleet.lateral_weight, road.heading_limit, 2 * road.bend)
    return float((distortion * touching - fleet.safety_distance).max())


def overhang(road: Geometry, fleet: Fleet) -> float:
    """How far beyond an edge a body can reach while its position is on the road: by its heading, and in a bend."""
    length = float(fleet.length.max())
    return min(length, length * math.sin(road.heading_limit) + 0.5 * length**2 * road.bend)


def vehicles_abreast(width: float, lateral_weight: float, safety_distance: float) -> float:
    """N = 2a √p / L; [S] (3.24)."""
    return width * math.sqrt(lateral_weight) / safety_distance


# Bodies in the plane.


@inline
def direction(heading: float) -> complex:
    return complex(math.cos(heading), math.sin(heading))


@inline
def offset_between(road: Geometry, own: State, other: State) -> complex:
    """From one vehicle's position to another's."""
    return complex(roads.fold(road, other.x - own.x), other.y - own.y)


@inline
def box_of(fleet: Fleet, kind: int, state: State) -> boxes.Box:
    return boxes.box_at(complex(state.x, state.y), state.heading, fleet.length[kind], fleet.width[kind])


@inline
def between_boxes(road: Geometry, fleet: Fleet, kind: int, own: State, other_kind: int, other: State) -> complex:
    """The shortest line from one vehicle's box to another's. It is 0 if they touch."""
    one = boxes.box_at(0j, own.heading, fleet.length[kind], fleet.width[kind])
    offset = offset_between(road, own, other)
    return boxes.shortest_line(
        one, boxes.box_at(offset, other.heading, fleet.length[other_kind], fleet.width[other_kind])
    )


@inline
def box_reach(fleet: Fleet) -> float:
    """Two boxes whose positions are further apart than this do not touch, whichever way they point."""
    farthest = 0.0
    for kind in range(len(fleet.length)):
        farthest = max(farthest, boxes.radius(fleet.length[kind], fleet.width[kind]))
    return 2.0 * farthest


@inline
def plane_window(road: Geometry, distance: float) -> float:
    """The greatest difference in `along` of two points on one stretch of road that are this near in the plane."""
    return distance * road.progress * (0.5 * math.pi if road.bend else 1.0)


@inline
def _to_line(point: complex, line: complex) -> float:
    """The distance of a point from the line between 0 and `line`."""
    return abs(point - min(max((point / line).real, 0.0), 1.0) * line)


@inline
def _straddles(start: complex, line: complex, other: complex) -> bool:
    """Whether the ends of the line from `start` lie on both sides of the line from 0 through `other`."""
    return (start / other).imag * ((start + line) / other).imag < 0.0


@inline
def clearance(road: Geometry, own: State, own_length: float, other: State, other_length: float) -> float:
    """The least distance between two bodies in the plane, which is 0 if they cross."""
    offset = offset_between(road, own, other)
    first, second = own_length * direction(own.heading), other_length * direction(other.heading)
    if _straddles(offset, second, first) and _straddles(-offset, first, second):
        return 0.0
    from_second = min(_to_line(offset, first), _to_line(offset + second, first))
    return min(from_second, _to_line(-offset, second), _to_line(first - offset, second))


@inline
def _clipped(shares: tuple[float, float], start: float, step: float, low: float, high: float) -> tuple[float, float]:
    """Of these shares of a line, those at which start + share · step lies from `low` to `high`."""
    if step == 0.0:
        return shares if low <= start <= high else (1.0, 0.0)
    one, other = (low - start) / step, (high - start) / step
    return max(shares[0], min(one, other)), min(shares[1], max(one, other))


@inline
def blocks(start: complex, line: complex, heading: float, length: float, width: float) -> bool:
    """Whether a body blocks a line of sight that starts at this offset from the body's position."""
    turn = direction(heading).conjugate()
    start, line = start * turn, line * turn
    shares = _clipped((0.0, 1.0), start.real, line.real, 0.0, length)
    first, last = _clipped(shares, start.imag, line.imag, -0.5 * width, 0.5 * width)
    return first <= last


# Bodies in pictures.


class Drawing(NamedTuple):
    """What pictures and the replay page know of the bodies. A point is a pair: metres ahead, and to the left."""

    outline: Floats  # for each type, the points of the body as it is drawn
    footprint: Floats  # for each type, the corners of what hides other vehicles
    rim: Floats  # the points of the room that a pair needs, as shares of the next two
    room_ahead: Floats  # for each pair of types
    room_beside: Floats
    weight: Floats  # p, since the sensing radius is a value of d
    reach: float


def _pairs(points: Any) -> Floats:
    return np.stack([points.real, points.imag], axis=-1)


def drawing(fleet: Fleet) -> Drawing:
    """The fleet as it is drawn. A box is drawn as it is, and a point as a slim dart, which shows its direction."""
    length = fleet.length[:, None]
    dart = length * [0, 0.7, 1, 0.7, 0] + 1j * np.minimum(0.12 * length, 0.6) * [1, 1, 0, -1, -1]
    rectangle = length * [0, 1, 1, 0] + 0.5j * fleet.width[:, None] * np.array([1, 1, -1, -1])
    return Drawing(
        outline=_pairs(rectangle if fleet.boxes else dart),
        footprint=_pairs(rectangle),
        rim=_pairs(np.exp(1j * np.linspace(0, math.tau, 49))),
        room_ahead=fleet.safety_distance,
        room_beside=fleet.safety_distance / np.sqrt(fleet.lateral_weight),
        weight=fleet.lateral_weight,
        reach=reach(fleet),
    )
