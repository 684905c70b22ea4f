"""What acts on one vehicle: the sums over its neighbours and the slope of U, from which every law starts."""

import math
from typing import NamedTuple

from lanefree.agents.tracking import estimates
from lanefree.agents.tracking.estimates import Estimate
from lanefree.base.arrays import Table, dtype_of
from lanefree.base.jit import inline
from lanefree.model import body
from lanefree.model.bicycle import wrap
from lanefree.model.body import Ellipse, Fleet
from lanefree.model.energy import potentials
from lanefree.model.energy.potentials import Gains, is_viscous, shaped
from lanefree.model.roads.geometry import CURVE, Geometry
from lanefree.model.roads.kernels import flow, to_law

#: A stale, noisy or predicted distance can be below L, where V has no meaning. The law then sees this gap, in metres.
_GAP_FLOOR = 0.05
#: A gap that is measured as positive counts as it is, down to this.
_SMALLEST_GAP = 1e-6


class State(NamedTuple):
    """A vehicle's state in the law's coordinates, or the rates of that state."""

    along: float
    across: float
    heading: float
    speed: float


class Neighbour:
    """What a vehicle assumes of a neighbour throughout a period."""

    type: float
    least_distance: float  # V′ and κ are never taken at a smaller d
    along: float  # the offset at the start of the period
    across: float
    rate_along: float  # 0 if its velocity is not known
    rate_across: float
    # Only a viscous law has the rest.
    speed: float
    heading: float
    c: float
    s: float


NEIGHBOUR = dtype_of(Neighbour)


class Vehicle(NamedTuple):
    """All that a law knows of one vehicle for a period."""

    type: int
    set_point: float
    start: State
    neighbours: Table
    neighbours_move: bool  # their velocities are known; otherwise they keep their offsets


class Sums(NamedTuple):
    """Sums over the neighbours within λ. None of them depends on the vehicle's own speed or heading."""

    gradient_along: float  # Σ V′(d) ∂d/∂along
    gradient_across: float  # Σ V′(d) ∂d/∂across
    viscosity: float  # Σ κ
    flow_along: float  # Σ κ g₁(vⱼcⱼ), or Σ κ g₁(ωⱼ) on the ring
    flow_across: float  # Σ κ g₂(vⱼsⱼ), or Σ κ g₂(sⱼ) on the ring


class Forces(NamedTuple):
    """What acts on a vehicle, and what a law needs of its state."""

    c: float  # the cosine and sine of the heading
    s: float
    v: float
    across: float
    set_point: float  # v* or ω*
    error: float  # e
    gradient_along: float  # Σ V′(d) ∂d/∂along
    gradient_across: float  # Σ V′(d) ∂d/∂across + U′
    viscous_along: float  # Σ κ (g₁(neighbour's) − g₁(own))
    viscous_across: float  # the same with g₂


@inline
def describe_neighbour(
    road: Geometry, gains: Gains, ellipse: Ellipse, time: float, own: State, estimate: Estimate, neighbour: Neighbour
) -> None:
    """Fill in a neighbour from its estimate, for the period that starts at `time`."""
    gap = estimate.distance - ellipse.safety_distance
    floor = min(_GAP_FLOOR, 0.5 * (gains.interaction_radius - ellipse.safety_distance))
    neighbour.least_distance = ellipse.safety_distance + (min(max(gap, _SMALLEST_GAP), floor) if gap > 0.0 else floor)
    neighbour.type = estimate.type
    neighbour.along, neighbour.across = estimates.offset(road, estimate, time, own.along, own.across)
    if estimates.moves(estimate):
        velocity = estimate.rate_along, estimate.rate_across
    elif is_viscous(gains):
        along, across = own.along + neighbour.along, own.across + neighbour.across
        velocity = estimates.rates(road, along, across, estimate.heading, estimate.speed)
    else:
        velocity = 0.0, 0.0
    neighbour.rate_along, neighbour.rate_across = velocity
    if is_viscous(gains):
        neighbour.speed = estimate.speed
        neighbour.heading = estimate.heading
        neighbour.c, neighbour.s = math.cos(estimate.heading), math.sin(estimate.heading)


@inline
def _flow_of(road: Geometry, neighbour: Neighbour, along: float, across: float) -> tuple[float, float]:
    """A neighbour's `flow` at this place. Only on a curve do its law coordinates depend on the place."""
    if road.kind != CURVE:
        return flow(road, across, neighbour.c, neighbour.s, neighbour.speed)
    heading, speed = to_law(road, along, across, neighbour.heading, neighbour.speed)
    return flow(road, across, math.cos(heading), math.sin(heading), speed)


@inline
def sum_neighbours(road: Geometry, fleet: Fleet, gains: Gains, vehicle: Vehicle, state: State, elapsed: float) -> Sums:
    """The sums for a vehicle that has reached `state`, `elapsed` seconds into the period."""
    gradient_along = gradient_across = viscosity = flow_along = flow_across = 0.0
    moved_along, moved_across = state.along - vehicle.start.along, state.across - vehicle.start.across
    for k in range(len(vehicle.neighbours)):
        neighbour = vehicle.neighbours[k]
        d_along = wrap(neighbour.along + (neighbour.rate_along * elapsed - moved_along), road.lap)
        d_across = neighbour.across + (neighbour.rate_across * elapsed - moved_across)
        ellipse = body.ellipse_of(fleet, vehicle.type, int(neighbour.type))
        d = body.distance(road, ellipse, state.across, d_along, d_across)
        if d >= gains.interaction_radius:
            continue
        floored = max(d, neighbour.least_distance)
        slope = potentials.repulsion_slope(gains, floored, ellipse.safety_distance) / max(d, 1e-100)
        by_along, by_across = body.distance_gradient(road, ellipse, state.across, d_along, d_across)
        gradient_along += slope * by_along
        gradient_across += slope * by_across
        if is_viscous(gains):
            kappa = potentials.viscosity(gains, floored, ellipse.safety_distance)
            ahead, aside = _flow_of(road, neighbour, state.along + d_along, state.across + d_across)
            viscosity += kappa
            flow_along += kappa * shaped(gains.g1, 1.0, ahead)
            flow_across += kappa * shaped(gains.g2, 1.0, aside)
    return Sums(gradient_along, gradient_across, viscosity, flow_along, flow_across)


@inline
def forces_on(road: Geometry, fleet: Fleet, gains: Gains, vehicle: Vehicle, state: State, sums: Sums) -> Forces:
    """The forces on a vehicle in this state, given the sums there."""
    c, s = math.cos(state.heading), math.sin(state.heading)
    ahead, aside = flow(road, state.across, c, s, state.speed)
    edge_slope = potentials.edge_slope(road, gains, state.across, fleet.free_band[vehicle.type])
    return Forces(
        c=c,
        s=s,
        v=state.speed,
        across=state.across,
        set_point=vehicle.set_point,
        error=ahead - vehicle.set_point,
        gradient_along=sums.gradient_along,
        gradient_across=sums.gradient_across + fleet.edge_repulsion[vehicle.type] * edge_slope,
        viscous_along=sums.flow_along - sums.viscosity * shaped(gains.g1, 1.0, ahead),
        viscous_across=sums.flow_across - sums.viscosity * shaped(gains.g2, 1.0, aside),
    )
