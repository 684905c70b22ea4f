"""Figures of the whole fleet at one instant: the energy H, the closest pair, the error."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from lanefree.base.arrays import Floats, Ints
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import wrap
from lanefree.model.energy import potentials
from lanefree.model.energy.potentials import Gains
from lanefree.model.fleet import Fleet
from lanefree.model.motion.neighbours import Order, next_near, order_for, renew
from lanefree.model.motion.roster import Roster
from lanefree.model.motion.state import ACROSS, ALONG, RELATIVE_HEADING, SPEED
from lanefree.model.roads.edges import local_road
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import distance, drift, to_law, window
from lanefree.model.trig import cos_sin


class Survey(NamedTuple):
    energy: float  # infinite outside the set on which H is defined
    set_point_error: float  # the largest |e|
    relative_error: float  # the largest |e| over its vehicle's set-point
    heading_error: float  # the largest |relative heading|
    min_distance: float  # the least d
    min_gap: float  # the least d − L
    closest: tuple[int, int]  # rows
    tightest: tuple[int, int]  # the pair of `min_gap`


@inline
def pair_distance(road: Geometry, state: Floats, i: int, j: int, weight: float) -> float:
    d_along = wrap(state[j, ALONG] - state[i, ALONG], road.lap)
    return distance(road, state[i, ACROSS], d_along, state[j, ACROSS] - state[i, ACROSS], weight)


@kernel
def _singles(
    road: Geometry, fleet: Fleet, gains: Gains, roster: Roster, state: Floats
) -> tuple[float, float, float, float]:
    """Σ [K + U + heading term], with K = (e² + b v²s²)/2, over (v_max − v) v for the PRCC; [R] (15), (26)."""
    energy = worst_error = worst_share = worst_heading = 0.0
    types = roster.types
    for i in range(len(state)):
        across, relative = state[i, ACROSS], state[i, RELATIVE_HEADING]
        heading, v = to_law(road, state[i, ALONG], across, relative, state[i, SPEED])
        c, s = cos_sin(heading)
        error = drift(road, across, c, s, v)[0] - roster.set_points[i]
        worst_share = max(worst_share, abs(error) / roster.set_points[i])
        worst_error, worst_heading = max(worst_error, abs(error)), max(worst_heading, abs(relative))
        here = local_road(road, state[i, ALONG])
        inside = here.low < across < here.high and c > road.law_heading_cosine
        if not inside or (gains.relativistic and not 0.0 < v < road.law_speed_limit):
            energy = math.inf
            continue
        kinetic = 0.5 * (error * error + gains.lateral_inertia * (v * s) ** 2)
        if gains.relativistic:
            kinetic /= (road.law_speed_limit - v) * v
        edge = fleet.edge_repulsion[types[i]] * potentials.edge(here, gains, across, fleet.free_band[types[i]])
        energy += kinetic + edge + potentials.heading_penalty(road, gains, c)
    return energy, worst_error, worst_share, worst_heading


@kernel
def _pairs(
    road: Geometry, fleet: Fleet, gains: Gains, order: Order, types: Ints, state: Floats, reach: float
) -> tuple[float, float, float, tuple[int, int], tuple[int, int]]:
    energy, least, least_gap, within = 0.0, math.inf, math.inf, window(road, reach)
    closest = tightest = (0, 0)
    for a in range(len(state)):
        b = next_near(order.along, road.lap, within, a, a)
        while b >= 0:
            one, other = order.rows[a], order.rows[np.uint64(b)]
            i, j, b = min(one, other), max(one, other), next_near(order.along, road.lap, within, a, b)
            pair = np.uint64(types[i]), np.uint64(types[j])
            safety, d = fleet.safety_distance[pair], pair_distance(road, state, i, j, fleet.lateral_weight[pair])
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
    road: Geometry, fleet: Fleet, gains: Gains, largest_safety: float, order: Order, roster: Roster, state: Floats,
    closest: bool,
) -> Survey:  # fmt: skip
    """Unless the `closest` pair is asked for, it is found only if it is within λ."""
    own, error, share, heading = _singles(road, fleet, gains, roster, state)
    renew(order, state)
    reach = max(gains.interaction_radius, largest_safety)
    while True:
        mutual, least, gap, nearest, tightest = _pairs(road, fleet, gains, order, roster.types, state, reach)
        # No pair beyond the reach can be closer than those found. Otherwise look further.
        if not closest or len(state) < 2 or gap + largest_safety <= reach or reach == math.inf:
            return Survey(own + mutual, error, share, heading, least, gap, nearest, tightest)
        reach = min(2 * reach, gap + largest_safety)


def survey_of(road: Geometry, fleet: Fleet, gains: Gains, roster: Roster, state: Floats) -> Survey:
    model = road, fleet, gains, float(fleet.safety_distance.max())
    found: Survey = partial(survey, *model)(order_for(state), roster, state, True)
    return found
