"""The room that bodies need in road coordinates, at any heading that the road allows. The shield keeps it."""

import math

import numpy as np

from lanefree.base.arrays import Floats
from lanefree.model.body import Fleet, touching_distance
from lanefree.model.roads import kernels as roads
from lanefree.model.roads.geometry import Geometry

#: A bend turns the road a little further against a box's rear bumper than its heading says.
_TURNED = 1.1


def _sag(road: Geometry, fleet: Fleet) -> Floats:
    """How far a bend takes each type's front from where it would be on a straight road."""
    return 0.5 * road.bend * fleet.length**2


def _to_front(fleet: Fleet) -> Floats:
    return np.hypot(fleet.length, 0.5 * fleet.width)


def _to_back(road: Geometry, fleet: Fleet) -> Floats:
    """How far a rear corner can be behind the position, in metres."""
    turned = road.heading_limit + 0.5 * road.bend * fleet.width
    return np.asarray(0.5 * fleet.width * np.minimum(_TURNED * np.sin(np.minimum(turned, 0.5 * math.pi)), 1.0))


def extents(road: Geometry, fleet: Fleet) -> list[Floats]:
    """By type: the length of a box's spine, how far the box reaches across beyond that, and its reach in `along`."""
    along = [road.progress * _to_front(fleet), road.progress * _to_back(road, fleet)]
    return [fleet.boxes * each for each in (fleet.length, 0.5 * fleet.width + _sag(road, fleet), *along)]


def rooms(road: Geometry, fleet: Fleet) -> tuple[Floats, Floats]:
    """The room along, for each rear type and front type, and the room beside."""
    return _of_boxes(road, fleet) if fleet.boxes else _of_points(road, fleet)


def _of_boxes(road: Geometry, fleet: Fleet) -> tuple[Floats, Floats]:
    """From bumper to bumper, and from spine to spine. In an S-bend two fronts can sag towards each other."""
    back = _to_back(road, fleet) * roads.metres(road, road.high) / roads.metres(road, road.low)
    along = np.add.outer(_to_front(fleet), back) * road.progress * roads.metres(road, road.low)
    half = 0.5 * fleet.width + _sag(road, fleet)
    return along, np.add.outer(half, half)


def _of_points(road: Geometry, fleet: Fleet) -> tuple[Floats, Floats]:
    """L and L/√p, or more where their bodies could touch at that."""

    def touching(weight: float) -> Floats:
        each = [touching_distance(length, weight, road.heading_limit, road.bend) for length in fleet.length.tolist()]
        return np.maximum.outer(each, each) / math.sqrt(weight)

    # With p = 1 the distance is that of the plane, and with a huge p only `across` counts.
    along = np.maximum(fleet.safety_distance, touching(1.0) * road.progress * roads.metres(road, road.low))
    return along, np.maximum(fleet.safety_distance / np.sqrt(fleet.lateral_weight), touching(1e12))
