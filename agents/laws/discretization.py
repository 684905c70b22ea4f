"""From a law in continuous time to one command for a period: `lookahead` and `sample`."""

import math
from typing import NamedTuple

from lanefree.agents.laws import respond
from lanefree.agents.laws.closed_loop import integrate
from lanefree.agents.laws.forces import State, Vehicle, describe_neighbour, forces_on, sum_neighbours
from lanefree.agents.tracking.estimates import moves
from lanefree.base.arrays import Floats, Ints, Table
from lanefree.base.jit import inline, kernel
from lanefree.model import body
from lanefree.model.body import Fleet
from lanefree.model.energy.potentials import Gains, is_viscous
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import drift, flow, from_law, realize, swing, to_law
from lanefree.protocol.tables import ACCELERATION, STEERING, Own

#: A state beyond one of the law's limits is brought back to this share of it.
_INSIDE = 1.0 - 1e-9
#: The least speed at which a law is taken on a road that allows standstill, as a share of the speed limit.
_CREEP = 0.1


class Batch(NamedTuple):
    """The fields of a `Turn` that the kernels need, and a table with room for any one vehicle's neighbours."""

    time: float
    own: Table
    types: Ints
    set_points: Floats
    estimates: Table
    ends: Ints
    commands: Floats
    neighbours: Table


@inline
def _assumed_speed(road: Geometry, own: Own) -> float:
    """The laws are undefined at speed 0. Where that is allowed, a slow vehicle acts as a slightly faster one would."""
    return max(own.speed, _CREEP * road.law_speed_limit) if road.standstill else own.speed


@inline
def _vehicle(road: Geometry, fleet: Fleet, gains: Gains, batch: Batch, i: int, heading: float) -> Vehicle:
    """The ith vehicle of a batch as the law sees it, with this heading from the road's direction."""
    own, kind = batch.own[i], batch.types[i]
    heading, speed = to_law(road, own.along, own.across, heading, _assumed_speed(road, own))
    # On a curve a vehicle can be safe and yet outside the law's tighter limits.
    limit = _INSIDE * road.law_heading_limit
    start = State(own.along, own.across, min(max(heading, -limit), limit), min(speed, _INSIDE * road.law_speed_limit))
    count = 0
    neighbours_move = is_viscous(gains)
    for row in range(batch.ends[i - 1] if i else 0, batch.ends[i]):
        estimate = batch.estimates[row]
        neighbours_move |= moves(estimate)
        if moves(estimate) or estimate.distance < gains.interaction_radius:
            ellipse = body.ellipse_of(fleet, kind, int(estimate.type))
            describe_neighbour(road, gains, ellipse, batch.time, start, estimate, batch.neighbours[count])
            count += 1
    return Vehicle(kind, batch.set_points[i], start, batch.neighbours[:count], neighbours_move)


@inline
def _rate_along(road: Geometry, state: State) -> float:
    return drift(road, state.across, math.cos(state.heading), math.sin(state.heading), state.speed)[0]


@inline
def lookahead_one(
    road: Geometry, fleet: Fleet, gains: Gains, period: float, batch: Batch, i: int, heading: float
) -> None:
    """Set the command that, held for the period T, changes speed and heading as the vehicle's closed loop would.

    F = Δv / T and tan δ = σ Δθ / (v̄ T), where v̄ is the mean speed and Δθ includes the turn of the road.
    """
    vehicle = _vehicle(road, fleet, gains, batch, i, heading)
    start, end = vehicle.start, integrate(road, fleet, gains, vehicle, period)
    speed = _assumed_speed(road, batch.own[i])
    end_heading, end_speed = from_law(road, end.along, end.across, end.heading, end.speed)
    turned = end_heading - heading
    if road.bend:
        # The road turns over the distance that the command covers, which after hard braking is not the law's.
        reached = start.along + 0.5 * period * (_rate_along(road, start) + _rate_along(road, end))
        turned += swing(road, start.along, reached)
    travelled = 0.5 * (speed + end_speed) * period
    batch.commands[i, ACCELERATION] = (end_speed - speed) / period
    batch.commands[i, STEERING] = math.atan(fleet.length[vehicle.type] * turned / travelled)


@inline
def sample_one(road: Geometry, fleet: Fleet, gains: Gains, batch: Batch, i: int, heading: float) -> float:
    """Set the law's command at this instant, and return the vehicle's part of dH/dt."""
    vehicle = _vehicle(road, fleet, gains, batch, i, heading)
    start = vehicle.start
    on = forces_on(road, fleet, gains, vehicle, start, sum_neighbours(road, fleet, gains, vehicle, start, 0.0))
    acceleration, turn_rate, dissipated = respond(road, gains, on)
    batch.commands[i, ACCELERATION], curvature = realize(
        road, start.along, start.across, start.heading, start.speed, acceleration, turn_rate
    )
    batch.commands[i, STEERING] = math.atan(fleet.length[vehicle.type] * curvature)
    aside = flow(road, on.across, on.c, on.s, on.v)[1]
    return on.error * on.viscous_along + aside * on.viscous_across - dissipated


@kernel
def lookahead(road: Geometry, fleet: Fleet, gains: Gains, period: float, batch: Batch) -> None:
    for i in range(len(batch.own)):
        lookahead_one(road, fleet, gains, period, batch, i, batch.own[i].heading)


@kernel
def sample(road: Geometry, fleet: Fleet, gains: Gains, batch: Batch) -> float:
    """Set every vehicle's command, and return their part of dH/dt."""
    energy_rate = 0.0
    for i in range(len(batch.own)):
        energy_rate += sample_one(road, fleet, gains, batch, i, batch.own[i].heading)
    return energy_rate
