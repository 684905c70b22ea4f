"""Starts drawn from the seed that the shield covers, whether or not it is on."""

from typing import Any, NamedTuple

import numpy as np

from lanefree.base.arrays import Floats, Ints, Table
from lanefree.base.errors import PlacementError
from lanefree.base.jit import inline, kernel
from lanefree.model import draws
from lanefree.model.body import Fleet, between_boxes, box_reach, distance_between, ellipse_of, plane_window
from lanefree.model.motion.state import STATE
from lanefree.model.roads.geometry import Geometry
from lanefree.model.shield import start
from lanefree.model.shield.rules import Rules, stopping
from lanefree.model.shield.start import Fault, FirstClaim
from lanefree.scenarios.keys.schema import Vehicles
from lanefree.scenarios.vehicles.boxes import is_on_road, pose_at

#: A vehicle tries so many places at the speed asked of it, and as many again at falling speeds.
_ATTEMPTS = 1_000
#: If one still finds no room, all start again at the next share of their speeds.
_SHARES = (1.0, 0.85, 0.7, 0.55, 0.4, 0.25, 0.1, 0.02)
#: The draws of a place use the steps from here on; `placement` has those before.
_FIRST_ATTEMPT = 16


class _Area(NamedTuple):
    """Where places are drawn. It is cut into stretches, so that a vehicle is compared only with those nearby."""

    seed: int
    span: float  # of `along`
    middle: float  # of `across`
    spread: float
    clearance: float
    newest: Ints  # for each stretch, the last vehicle that was placed in it, or −1
    older: Ints  # for each vehicle, the one before it in its stretch


@inline
def _covered_alone(road: Geometry, rules: Rules, state: Any, claim: FirstClaim) -> bool:
    """Turn a vehicle towards the road's direction until it is covered on its own."""
    for _ in range(8):
        fault = start.first_claim(road, rules, state, claim)
        if fault != Fault.SIDEWAYS and fault != Fault.EDGE:
            return fault == Fault.NONE
        state.relative_heading *= 0.5
    return False


@kernel
def _scatter(road: Geometry, fleet: Fleet, rules: Rules, area: _Area, claims: Table, state: Table) -> int:
    """Place vehicles one by one, and return how many found room. `state` comes with the wanted headings and speeds."""
    stretches = len(area.newest)
    for i in range(len(state)):
        me = state[i]
        heading, speed = me.relative_heading, me.speed
        for attempt in range(2 * _ATTEMPTS):
            share = draws.uniform(area.seed, draws.PLACEMENT, _FIRST_ATTEMPT + attempt, i, 0)
            side = 2.0 * draws.uniform(area.seed, draws.PLACEMENT, _FIRST_ATTEMPT + attempt, i, 1) - 1.0
            me.along, me.across = share * area.span, area.middle + side * area.spread
            me.relative_heading, me.speed = heading, speed * min(1.5 - 0.5 * attempt / _ATTEMPTS, 1)
            stretch = min(int(share * stretches), stretches - 1)
            free = _covered_alone(road, rules, me, claims[i])
            kind, pose = int(claims[i].type), pose_at(road, me.along, me.across, me.relative_heading)
            free = free and (not fleet.boxes or is_on_road(road, fleet, kind, pose))
            for nearby in range(stretch - 1, stretch - 1 + min(3, stretches)):
                j = area.newest[nearby % stretches]
                while free and j >= 0:
                    other, other_kind = state[j], int(claims[j].type)
                    if fleet.boxes:
                        there = pose_at(road, other.along, other.across, other.relative_heading)
                        clear = abs(between_boxes(road, fleet, kind, pose, other_kind, there)) > area.clearance
                    else:
                        ellipse = ellipse_of(fleet, kind, other_kind)
                        clear = distance_between(road, ellipse, me, other) > ellipse.safety_distance + area.clearance
                    free = clear and start.covers(road, rules, claims[i], claims[j])
                    j = area.older[j]
            if free:
                area.older[i], area.newest[stretch] = area.newest[stretch], i
                break
        else:
            return i
    return len(state)


def scatter_recoverably(
    seed: int,
    vehicles: Vehicles,
    road: Geometry,
    fleet: Fleet,
    rules: Rules,
    types: Ints,
    span: float,
    middle: float,
    heading: Floats,
    speed: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return along, across, heading and speed. The headings and speeds are those asked for, where there is room."""
    count, rules = len(types), rules._replace(widest_heading=True)
    state = np.zeros(count, STATE)
    claims = np.empty(count, start.FIRST_CLAIM)
    claims["type"] = types
    longest = stopping(road, rules._replace(max_age=0.0), road.speed_limit) + start.slack(road, rules)
    if fleet.boxes:
        longest = max(longest, plane_window(road, box_reach(fleet) + vehicles.clearance))
    stretches = max(1, min(count, int(span / (longest + vehicles.clearance * road.progress))))
    for share in _SHARES:
        newest, older = np.full(stretches, -1), np.empty(count, np.int64)
        area = _Area(seed, span, middle, vehicles.lateral_spread or 0.0, vehicles.clearance, newest, older)
        state["relative_heading"], state["speed"] = heading, share * speed
        placed = _scatter(road, fleet, rules, area, claims, state)
        if placed == count:
            return state["along"], state["across"], state["relative_heading"], state["speed"]
    raise PlacementError(
        f'vehicles.placement = "recoverable" found room for {placed} of {count} vehicles, even at a crawl. Lower '
        "vehicles.count or vehicles.clearance, give them more room (vehicles.spacing, vehicles.lateral_spread, the "
        "road), or raise sensing.radius, within which each must be able to stop."
    )
