"""Figures of the whole fleet at one instant: the energy H, the closest pair, and the errors."""

import math
from typing import NamedTuple

from lanefree.base.arrays import Ints, Table
from lanefree.base.jit import kernel
from lanefree.model import body
from lanefree.model.body import Fleet
from lanefree.model.energy import potentials
from lanefree.model.energy.potentials import PRCC, Gains
from lanefree.model.motion.neighbours import AHEAD, Order, count_near, order_for, pair_at, sort
from lanefree.model.motion.roster import Roster
from lanefree.model.roads.edges import local_road
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import drift, to_law, window


class Survey(NamedTuple):
    energy: float  # infinite outside the set on which H is defined
    set_point_error: float  # the largest |e|
    relative_error: float  # the largest |e| over its vehicle's set-point
    heading_error: float  # the largest |relative heading|
    min_distance: float  # the least d
    min_gap: float  # the least d − L
    closest: tuple[int, int]  # the rows of `min_distance`
    tightest: tuple[int, int]  # the rows of `min_gap`


@kernel
def _singles(
    road: Geometry, fleet: Fleet, gains: Gains, roster: Roster, state: Table
) -> tuple[float, float, float, float]:
    """Σ [K + U + heading term], with K = (e² + b v²s²)/2, over (v_max − v) v for the PRCC; [R] (15), (26).

    The three errors of a `Survey` follow that sum.
    """
    energy = worst_error = worst_share = worst_heading = 0.0
    for i in range(len(state)):
        own, kind = state[i], roster.types[i]
        heading, v = to_law(road, own.along, own.across, own.relative_heading, own.speed)
        c, s = math.cos(heading), math.sin(heading)
        error = drift(road, own.across, c, s, v)[0] - roster.set_points[i]
        worst_error = max(worst_error, abs(error))
        worst_share = max(worst_share, abs(error) / roster.set_points[i])
        worst_heading = max(worst_heading, abs(own.relative_heading))
        here = local_road(road, own.along)
        inside = here.low < own.across < here.high and c > road.law_heading_cosine
        if not inside or (gains.law == PRCC and not 0.0 < v < road.law_speed_limit):
            energy = math.inf
            continue
        kinetic = 0.5 * (error * error + gains.lateral_inertia * (v * s) ** 2)
        if gains.law == PRCC:
            kinetic /= (road.law_speed_limit - v) * v
        edge = fleet.edge_repulsion[kind] * potentials.edge(here, gains, own.across, fleet.free_band[kind])
        energy += kinetic + edge + potentials.heading_penalty(road, gains, c)
    return energy, worst_error, worst_share, worst_heading


@kernel
def _pairs(
    road: Geometry, fleet: Fleet, gains: Gains, order: Order, types: Ints, state: Table, reach: float
) -> tuple[float, float, float, tuple[int, int], tuple[int, int]]:
    """Σ V, and the last four figures of a `Survey`, over the pairs within `reach`."""
    energy = 0.0
    least = least_gap = math.inf
    closest = tightest = (0, 0)
    near = window(road, reach)
    for rank in range(len(state)):
        for step in range(1, count_near(order, road.lap, near, rank, AHEAD) + 1):
            i, j = pair_at(order, rank, step)
            ellipse = body.ellipse_of(fleet, types[i], types[j])
            d = body.distance_between(road, ellipse, state[i], state[j])
            safety = ellipse.safety_distance
            if d <= safety:
                energy = math.inf
            elif d < gains.interaction_radius:
                energy += potentials.repulsion(gains, d, safety)
            if d < least:
                least, closest = d, (i, j)
            if d - safety < least_gap:
                least_gap, tightest = d - safety, (i, j)
    return energy, least, least_gap, closest, tightest


@kernel
def survey(
    road: Geometry,
    fleet: Fleet,
    gains: Gains,
    largest_safety: float,
    order: Order,
    roster: Roster,
    state: Table,
    closest: bool,
) -> Survey:
    """Survey the fleet. Unless the `closest` pair is asked for, that is found only if it is within λ."""
    own, error, share, heading = _singles(road, fleet, gains, roster, state)
    sort(order, state)
    reach = max(gains.interaction_radius, largest_safety)
    while True:
        mutual, least, gap, nearest, tightest = _pairs(road, fleet, gains, order, roster.types, state, reach)
        # No pair beyond the reach can be closer than those found. Otherwise look further.
        if not closest or len(state) < 2 or gap + largest_safety <= reach or reach == math.inf:
            return Survey(own + mutual, error, share, heading, least, gap, nearest, tightest)
        reach = min(2 * reach, gap + largest_safety)


def survey_of(road: Geometry, fleet: Fleet, gains: Gains, roster: Roster, state: Table) -> Survey:
    return survey(road, fleet, gains, body.reach(fleet), order_for(state), roster, state, True)
