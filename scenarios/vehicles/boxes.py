"""Refuses a start at which boxes touch, or reach over an edge."""

from collections.abc import Callable

import numpy as np

from lanefree.base.arrays import Ints, Table
from lanefree.base.errors import InputError, PlacementError
from lanefree.base.jit import kernel
from lanefree.model import body
from lanefree.model.body import Fleet, boxes
from lanefree.model.motion.neighbours import pairs_within
from lanefree.model.roads import Road
from lanefree.model.roads.edges import edges_at
from lanefree.model.roads.geometry import Geometry


@kernel
def first_over_edge(road: Geometry, fleet: Fleet, types: Ints, state: Table) -> int:
    """The first row with a corner off the road, or −1."""
    for i in range(len(state)):
        for number in range(boxes.CORNERS):
            along, across = boxes.corner_on_road(road, state[i], body.box_of(fleet, types[i], state[i]), number)
            low, high = edges_at(road, along)
            if not low < across < high:
                return i
    return -1


@kernel
def _first_touching(road: Geometry, fleet: Fleet, types: Ints, state: Table, pairs: Ints) -> int:
    for k in range(len(pairs)):
        i, j = pairs[k, 0], pairs[k, 1]
        if abs(body.between_boxes(road, fleet, types[i], state[i], types[j], state[j])) < 1e-6:
            return k
    return -1


def check_boxes(road: Road, fleet: Fleet, types: Ints, start: Table, at: Callable[[int], str], given: bool) -> None:
    """`given` says whether the start came from a file."""
    error, geometry = InputError if given else PlacementError, road.geometry
    if (i := first_over_edge(geometry, fleet, types, start)) >= 0:
        fix = "Move it." if given else "Lower vehicles.lateral_spread or vehicles.heading_spread, or widen the road."
        raise error(
            f"{at(i)} starts with a corner off the road: its box of {fleet.length[types[i]]:g} by "
            f"{fleet.width[types[i]]:g} m reaches forward from {start[i].across:.4g} across. {fix}"
        )
    pairs = pairs_within(start, road.lap, body.plane_window(geometry, body.box_reach(fleet)))
    if (k := _first_touching(geometry, fleet, types, start, np.ascontiguousarray(pairs))) >= 0:
        fix = "Move one of them." if given else "Lower vehicles.count or raise vehicles.spacing."
        raise error(
            f"{at(pairs[k, 0])} and {at(pairs[k, 1])} start with boxes that touch. A box reaches its length forward "
            f"from the position. {fix}"
        )
