"""Starts drawn from the seed."""

import copy
import math
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats, Ints, Table
from lanefree.base.errors import InputError, PlacementError
from lanefree.base.jit import inline, kernel
from lanefree.model import draws
from lanefree.model.bicycle import wrap
from lanefree.model.body import Fleet, between_boxes, box_reach, ellipse_of, gap, plane_window, reach
from lanefree.model.motion.state import STATE, State, state_table
from lanefree.model.roads import Road, kernels
from lanefree.model.roads.geometry import Geometry
from lanefree.model.shield.rules import Rules
from lanefree.scenarios.keys.roads import RoadTable
from lanefree.scenarios.keys.schema import Vehicles
from lanefree.scenarios.vehicles import dense, fleets
from lanefree.scenarios.vehicles.boxes import is_on_road, pose_at
from lanefree.scenarios.vehicles.recoverable import scatter_recoverably

_ATTEMPTS = 10_000
_OPEN_ROAD_SPACING = 15.0
_HEADING, _SPEED, _SHIFT, _ACROSS, _FIRST_ATTEMPT = range(5)


def starting_stretch(vehicles: Vehicles, road: Road) -> Road:
    """The road as wide as it is all along the stretch on which vehicles are placed."""
    if not road.edges_move or not vehicles.count:
        return road
    whole_lap = vehicles.spacing is None and road.lap < math.inf
    span = road.lap if whole_lap else vehicles.count * (vehicles.spacing or _OPEN_ROAD_SPACING)
    if vehicles.body == "box":
        span += max(length for length, _ in _sizes(vehicles)) * road.geometry.progress + vehicles.spacing_spread
    low, high = road.narrowest(-vehicles.spacing_spread, min(span, road.lap))
    if low >= high:
        raise InputError(
            f"no line is road all the way from along = 0 to {span:.6g}. Place the vehicles with vehicles.file."
        )
    narrow = copy.copy(road)
    narrow.geometry = road.geometry._replace(low=low, high=high)
    return narrow


def _sizes(vehicles: Vehicles) -> list[tuple[float, float]]:
    """The length and width of each type."""
    sizes = [(kind.length or vehicles.length, kind.width or vehicles.width) for kind in vehicles.types.values()]
    return sizes or [(vehicles.length, vehicles.width)]


def placement_defaults(vehicles: Vehicles, table: RoadTable, road: Road) -> dict[str, Any]:
    lateral, heading, speeds = table.spread
    spread, heading = lateral * road.width / 2, heading * road.heading_limit * (vehicles.placement != "dense")
    if vehicles.body == "box" and vehicles.placement == "dense":
        spread = max(road.width - min(width for _, width in _sizes(vehicles)), 0.0) / 2
    elif vehicles.body == "box":
        # A box has the same share of the room that its corners leave it.
        turn = heading if vehicles.heading_spread is None else vehicles.heading_spread
        bend = road.geometry.bend
        corner = max(width / 2 + length * (turn + length * bend / 2) for length, width in _sizes(vehicles))
        spread = max(lateral * (road.width / 2 - corner), 0.0)
    return {
        "spacing": None if road.lap < math.inf else _OPEN_ROAD_SPACING,
        "lateral_spread": round(spread, 9),
        "heading_spread": round(heading, 9),
        "speed_range": [round(share * road.geometry.law_speed_limit, 9) for share in speeds],
    }


@inline
def _pose(road: Geometry, along: float, across: float, law_heading: float) -> State:
    return pose_at(road, along, across, kernels.from_law(road, along, across, law_heading, 1.0)[0])


@kernel
def _scatter(
    road: Geometry,
    fleet: Fleet,
    types: Ints,
    seed: int,
    span: float,
    spread: float,
    clearance: float,
    newest: Ints,
    older: Ints,
    heading: Floats,
    along: Floats,
    across: Floats,
) -> int:
    """Place vehicles one by one where there is room, and return how many found some.

    The road is cut into stretches longer than any reach, so a vehicle need be held only against three of them.
    `newest` has the vehicle last placed in each stretch, and `older` has the one placed there before each vehicle.
    """
    stretches = len(newest)
    for i in range(len(types)):
        free, stretch = False, 0
        for attempt in range(_FIRST_ATTEMPT, _FIRST_ATTEMPT + _ATTEMPTS):
            share = draws.uniform(seed, draws.PLACEMENT, attempt, i, 0)
            along[i], stretch = share * span, min(int(share * stretches), stretches - 1)
            side = 2.0 * draws.uniform(seed, draws.PLACEMENT, attempt, i, 1) - 1.0
            across[i] = 0.5 * (road.low + road.high) + side * spread
            own = _pose(road, along[i], across[i], heading[i])
            free = not fleet.boxes or is_on_road(road, fleet, types[i], own)
            for nearby in range(stretch - 1, stretch + 2):
                j = newest[nearby % stretches]
                while free and j >= 0:
                    if fleet.boxes:
                        other = _pose(road, along[j], across[j], heading[j])
                        free = abs(between_boxes(road, fleet, types[i], own, types[j], other)) > clearance
                    else:
                        ellipse, ahead = ellipse_of(fleet, types[i], types[j]), wrap(along[j] - along[i], road.lap)
                        free = gap(road, ellipse, across[i], ahead, across[j] - across[i]) > clearance
                    j = older[j]
            if free:
                break
        if not free:
            return i
        older[i], newest[stretch] = newest[stretch], i
    return len(types)


@kernel
def _leave_law_coordinates(road: Geometry, along: Floats, across: Floats, heading: Floats, speed: Floats) -> None:
    for i in range(len(along)):
        heading[i], speed[i] = kernels.from_law(road, along[i], across[i], heading[i], speed[i])


def place(
    seed: int, vehicles: Vehicles, road: Road, fleet: Fleet, types: Ints, rules: Rules | None = None
) -> tuple[Table, Ints]:
    """The states and types of the vehicles, which are numbered from the back. With `rules`, the shield covers them."""
    assert vehicles.lateral_spread is not None and vehicles.heading_spread is not None and vehicles.speed_range
    if not vehicles.count:
        return np.empty(0, STATE), types
    whole, road = road.geometry, starting_stretch(vehicles, road)
    count, geometry, middle = vehicles.count, road.geometry, road.middle
    slow, fast = vehicles.speed_range
    for key, fits, rule in (
        ("lateral_spread", vehicles.lateral_spread < road.width / 2, f"below {road.width / 2:g}"),
        ("heading_spread", vehicles.heading_spread < geometry.law_heading_limit, "below the heading limit"),
        (
            "speed_range",
            (slow > 0 or road.standstill) and slow <= fast < geometry.law_speed_limit,
            f"rising, within (0, {geometry.law_speed_limit:.4g})",
        ),
    ):
        if not fits:
            raise InputError(f"vehicles.{key} = {getattr(vehicles, key)}: it must be {rule}.")

    def draw(key: int, low: float, high: float) -> Floats:
        return low + (high - low) * draws.for_each(seed, draws.PLACEMENT, key, np.arange(count))

    metres = road.metres(middle)
    span = road.lap if vehicles.spacing is None else count * vehicles.spacing / metres
    if span > road.lap:
        raise PlacementError(
            f"vehicles.count = {count}: at vehicles.spacing = {vehicles.spacing:g} m they do not fit in a lap of "
            f"{road.lap * metres:.6g} m. Lower the count or the spacing."
        )
    heading, speed = draw(_HEADING, -vehicles.heading_spread, vehicles.heading_spread), draw(_SPEED, slow, fast)
    if rules:
        placed = scatter_recoverably(seed, vehicles, whole, fleet, rules, types, span, middle, heading, speed)
        order = np.argsort(placed[0], kind="stable")
        (along, across, heading, speed), types = (column[order] for column in placed), types[order]
    elif vehicles.placement == "dense":
        along, across, types = _packed(seed, vehicles, road, fleet, types, span, speed)
        heading = np.zeros(count)
    elif vehicles.placement == "column":
        shift = vehicles.spacing_spread / metres
        along = np.arange(count) * (span / count) + draw(_SHIFT, -shift, shift)
        across = middle + draw(_ACROSS, -vehicles.lateral_spread, vehicles.lateral_spread)
    else:
        along, across = _scattered(seed, vehicles, geometry, fleet, types, span, heading)
        order = np.argsort(along, kind="stable")
        along, across, types = along[order], across[order], types[order]
        if fleet.boxes:  # A box has room only with the heading at which it was tried.
            heading = heading[order]
    if not rules:
        _leave_law_coordinates(geometry, along, across, heading, speed)
    x, y, direction = road.to_plane(along, across)
    return state_table(road, x, y, direction + heading, speed), types


def _scattered(
    seed: int, vehicles: Vehicles, road: Geometry, fleet: Fleet, types: Ints, span: float, heading: Floats
) -> tuple[Floats, Floats]:
    assert vehicles.lateral_spread is not None
    count, spread, clearance = vehicles.count, vehicles.lateral_spread, vehicles.clearance
    if fleet.boxes:
        window = plane_window(road, box_reach(fleet) + clearance)
    else:
        window = kernels.window(road, reach(fleet) + clearance)
    stretches = max(1, min(count, int(span / window)))
    newest, older = np.full(stretches, -1), np.empty(count, np.int64)
    along, across = np.empty(count), np.empty(count)
    placed = _scatter(road, fleet, types, seed, span, spread, clearance, newest, older, heading, along, across)
    if placed < count:
        raise PlacementError(
            f"vehicles.count = {count}: they do not fit; random placement found room for {placed}. Lower the "
            f"count or vehicles.clearance = {vehicles.clearance:g}, give them more room (vehicles.spacing, "
            'vehicles.lateral_spread, the road), or place them with vehicles.file or vehicles.placement = "dense".'
        )
    return along, across


def _packed(
    seed: int, vehicles: Vehicles, road: Road, fleet: Fleet, types: Ints, span: float, speed: Floats
) -> tuple[Floats, Floats, Ints]:
    geometry, whole = road.geometry, min(road.lap, road.end)
    strip = dense.strip_of(geometry, fleet, vehicles.lateral_spread or 0.0)
    if files := dense.best_files(geometry, strip, types, min(span, whole)):
        return dense.pack(seed, geometry, strip, files, types, min(span, whole), speed)

    def fits(count: int) -> bool:
        _, fewer = fleets.assign_types(seed, vehicles.model_copy(update={"count": count}), None)
        room = whole if vehicles.spacing is None else min(whole, span * count / vehicles.count)
        return dense.best_files(geometry, strip, fewer, room) is not None

    if strip.widest + dense.GAP_BESIDE > 2 * strip.half_width + 1e-9:
        fix = f"The widest takes {strip.widest:.3g} m of the road's {road.width:.3g} m. Widen the road."
    elif span >= whole and (most := dense.most_that_fit(fits, vehicles.count)):
        fix = f"The most that dense placement fits is {most}. Lower the count, or give them more road."
    else:
        fix = "Raise vehicles.spacing, or give them more road." if vehicles.spacing else "Give them more road."
    raise PlacementError(
        f"vehicles.count = {vehicles.count}: they do not fit with {dense.GAP_AHEAD:g} m between those in line and "
        f"{dense.GAP_BESIDE:g} m between those abreast. {fix}"
    )
