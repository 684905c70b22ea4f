"""The papers' control laws, in continuous time and in the law's coordinates."""

from lanefree.agents.laws import ring, straight
from lanefree.agents.laws.forces import Forces
from lanefree.model.compiled import inline
from lanefree.model.potentials import Gains
from lanefree.model.roads.geometry import RING, Geometry


@inline
def respond(road: Geometry, gains: Gains, on: Forces) -> tuple[float, float, float]:
    """The rates of speed and relative heading, and the energy that the law takes out apart from viscosity."""
    if road.kind == RING:
        return ring.prcc(road, gains, on) if gains.relativistic else ring.ncc(road, gains, on)
    return straight.prcc(road, gains, on) if gains.relativistic else straight.ncc(road, gains, on)
