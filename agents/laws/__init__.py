"""The papers' control laws, in continuous time and in the law's coordinates."""

from lanefree.agents.laws import ring, straight
from lanefree.agents.laws.forces import Forces
from lanefree.base.jit import inline
from lanefree.model.energy.potentials import Gains
from lanefree.model.roads.geometry import RING, STRAIGHT, Geometry


@inline
def respond(road: Geometry, gains: Gains, on: Forces) -> tuple[float, float, float]:
    """The rates of speed and relative heading, and the energy that the law takes out apart from viscosity."""
    if road.kind == RING:
        return ring.prcc(road, gains, on) if gains.relativistic else ring.ncc(road, gains, on)
    return straight.prcc(road, gains, on) if gains.relativistic else straight.ncc(road, gains, on)


def is_plainest(road: Geometry, gains: Gains) -> bool:
    """Whether this is the straight road's NCC with the papers' own functions: the law of the largest runs."""
    shaped = gains.dV | gains.dU | gains.kappa | gains.f | gains.g1 | gains.g2
    return road.kind == STRAIGHT and not gains.relativistic and shaped == 0


@inline
def as_straight(road: Geometry) -> Geometry:
    return Geometry(STRAIGHT, *road[1:])


@inline
def as_plainest(gains: Gains, viscosity: float) -> Gains:
    """The same values for that law, with its choices as constants that the compiler can see."""
    return Gains(
        relativistic=False, viscosity=viscosity, interaction_radius=gains.interaction_radius,
        speed_gain=gains.speed_gain, heading_gain=gains.heading_gain, repulsion=gains.repulsion,
        heading_barrier=gains.heading_barrier, lateral_inertia=gains.lateral_inertia, smoothing=gains.smoothing,
        set_point=gains.set_point, V=0, dV=0, U=0, dU=0, kappa=0, f=0, g1=0, g2=0, f1=0, f2=0,
    )  # fmt: skip
