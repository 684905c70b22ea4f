"""Whether boxes have room where they start or enter: they neither touch, nor reach over an edge."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lanefree.base.arrays import Ints, Table
from lanefree.base.errors import InputError, PlacementError
from lanefree.base.jit import inline, kernel
from lanefree.model import body
from lanefree.model.body import Fleet, boxes
from lanefree.model.motion.neighbours import pairs_within
from lanefree.model.motion.state import State
from lanefree.model.roads import Road, kernels
from lanefree.model.roads.edges import edges_at
from lanefree.model.roads.geometry import Geometry
from lanefree.scenarios.keys.schema import Settings
from lanefree.scenarios.vehicles.arrivals import entry_states


@inline
def pose_at(road: Geometry, along: float, across: float, relative_heading: float) -> State:
    """The state of a vehicle that stands at these road coordinates."""
    x, y, direction = kernels.place(road, along, across)
    return State(x, y, direction + relative_heading, 0.0, along, across, relative_heading)


@inline
def is_on_road(road: Geometry, fleet: Fleet, kind: int, state: State) -> bool:
    for number in range(boxes.CORNERS):
        along, across = boxes.corner_on_road(road, state, body.box_of(fleet, kind, state), number)
        low, high = edges_at(road, along)
        if not low < across < high:
            return False
    return True


@kernel
def first_over_edge(road: Geometry, fleet: Fleet, types: Ints, state: Table) -> int:
    """The first row with a corner off the road, or −1."""
    for i in range(len(state)):
        if not is_on_road(road, fleet, types[i], state[i]):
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


def check_entries(settings: Settings[Any], road: Road, fleet: Fleet, names: list[str]) -> None:
    """Refuse an inflow at which some type's box would enter with a corner off the road."""
    for number, inflow in enumerate(settings.inflows if fleet.boxes else ()):
        for kind, name in enumerate(names):
            if name in settings.vehicles.types and settings.vehicles.types[name].share == 0:
                continue
            places = entry_states(road, inflow, fleet, kind)
            if first_over_edge(road.geometry, fleet, np.full(len(places), kind), places) >= 0:
                raise InputError(
                    f"inflows.{number}: a {name} of {fleet.length[kind]:g} by {fleet.width[kind]:g} m would enter with "
                    f"a corner off the road. Move inflows.{number}.across from the edge, or widen the road there."
                )
