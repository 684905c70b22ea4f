"""The papers' control laws, in continuous time and in the law's coordinates.

A law is a function from the `Forces` on one vehicle to the rates of its speed and heading, as in `straight.py`. To add
one, write such a function, give it a row of `KINDS` in `model/controllers.py`, and a branch in `respond`. The
look-ahead, the trackers and every engine then work with it.
"""

from lanefree.agents.laws import ring, straight
from lanefree.agents.laws.forces import Forces
from lanefree.base.jit import inline
from lanefree.model.energy.potentials import PRCC, Gains
from lanefree.model.roads.geometry import RING, Geometry


@inline
def respond(road: Geometry, gains: Gains, on: Forces) -> tuple[float, float, float]:
    """The rates of speed and relative heading, and the rate at which the law takes energy out apart from viscosity."""
    if gains.law == PRCC:
        return ring.prcc(road, gains, on) if road.kind == RING else straight.prcc(road, gains, on)
    return ring.ncc(road, gains, on) if road.kind == RING else straight.ncc(road, gains, on)
