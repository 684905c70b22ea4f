"""Starts drawn from the seed that the shield covers, whether or not it is on."""

import numpy as np

from lanefree.base.arrays import Floats, Ints
from lanefree.base.errors import PlacementError
from lanefree.base.jit import inline, kernel
from lanefree.model import draws
from lanefree.model.body import Fleet, distance_between, ellipse_of
from lanefree.model.motion.state import STATE
from lanefree.model.roads.geometry import Geometry
from lanefree.model.shield import start
from lanefree.model.shield.rules import Rules, stopping
from lanefree.scenarios.keys.schema import Vehicles

#: A vehicle tries so many places at the speed asked of it, and as many again at falling speeds.
_ATTEMPTS = 1_000
#: If one still finds no room, all start again at the next share of their speeds.
_SHARES = (1.0, 0.85, 0.7, 0.55, 0.4, 0.25, 0.1, 0.02)
#: The draws of a place use the steps from here on; `placement` has those before.
_FIRST_ATTEMPT = 16


@inline
def _alone(road: Geometry, rules: Rules, kind: int, state: Floats, claim: Floats) -> bool:
    """Turn a vehicle towards the road's direction until it is covered on its own."""
    for _ in range(8):
        fault = start.first_claim(road, rules, kind, state, claim)
        if fault != start.SIDEWAYS and fault != start.EDGE:
            return fault == start.FINE
        state.relative_heading *= 0.5
    return False


@kernel
def _scatter(
    road: Geometry, fleet: Fleet, rules: Rules, types: Ints, seed: int, span: float, spread: float, clearance: float,
    middle: float, headings: Floats, speeds: Floats, newest: Ints, older: Ints, claims: Floats, state: Floats,
) -> int:  # fmt: skip
    """Place vehicles one by one, and return how many found room. `newest` and `older` link those of each stretch."""
    for i in range(len(types)):
        free, stretch, me = False, 0, state[i]
        for attempt in range(2 * _ATTEMPTS):
            share = draws.uniform(seed, draws.PLACEMENT, _FIRST_ATTEMPT + attempt, i, 0)
            side = 2.0 * draws.uniform(seed, draws.PLACEMENT, _FIRST_ATTEMPT + attempt, i, 1) - 1.0
            me.along, me.across = share * span, middle + side * spread
            me.relative_heading, me.speed = headings[i], speeds[i] * min(1.5 - 0.5 * attempt / _ATTEMPTS, 1)
            free, stretch = _alone(road, rules, types[i], me, claims[i]), min(int(share * len(newest)), len(newest) - 1)
            for nearby in range(stretch - 1, stretch - 1 + min(3, len(newest))):
                j = newest[nearby % len(newest)]
                while free and j >= 0:
                    ellipse = ellipse_of(fleet, types[i], types[j])
                    free = distance_between(road, ellipse, me, state[j]) > ellipse.safety_distance + clearance
                    free, j = free and start.covers(road, rules, types, state, claims, i, j), older[j]
            if free:
                break
        if not free:
            return i
        older[i], newest[stretch] = newest[stretch], i
    return len(types)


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
    """along, across, heading and speed, with the headings and speeds asked for where there is room."""
    count, placed = len(types), 0
    state, claims = np.zeros(count, STATE), np.empty((count, start.CLAIM_COLUMNS))
    longest = stopping(road, rules._replace(memory=0.0), road.speed_limit) + start.slack(road, rules)
    stretches = max(1, min(count, int(span / (longest + vehicles.clearance * road.progress))))
    for share in _SHARES:
        placed = _scatter(
            road, fleet, rules, types, seed, span, vehicles.lateral_spread or 0.0, vehicles.clearance, middle, heading,
            share * speed, np.full(stretches, -1), np.empty(count, np.int64), claims, state,
        )  # fmt: skip
        if placed == count:
            return state["along"], state["across"], state["relative_heading"], state["speed"]
    raise PlacementError(
        f'vehicles.placement = "recoverable" found room for {placed} of {count} vehicles, even at a crawl. Lower '
        "vehicles.count or vehicles.clearance, give them more room (vehicles.spacing, vehicles.lateral_spread, the "
        "road), or raise sensing.radius, within which each must be able to stop."
    )
