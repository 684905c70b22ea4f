"""The laws of the straight road, which also drive a curved one through its coordinates.

    X = Σ V′(d) (xᵢ − xⱼ)/d − Σ κ (vⱼcⱼ − vᵢcᵢ)
    Y = U′(y) + p Σ V′(d) (yᵢ − yⱼ)/d − Σ κ (vⱼsⱼ − vᵢsᵢ)

[S] has the inviscid NCC. The viscous terms and the PRCC are derived here by the method of [R].
Each law returns F, θ̇, and the rate at which it takes energy out, not counting viscosity.
"""

from lanefree.agents.laws.forces import Forces
from lanefree.base.jit import inline
from lanefree.model.energy.potentials import Gains, heading_inertia, ramp, shaped
from lanefree.model.roads.geometry import Geometry


@inline
def ncc(road: Geometry, gains: Gains, on: Forces) -> tuple[float, float, float]:
    """[S] (3.8) to (3.10)."""
    c, s, v, e = on.c, on.s, on.v, on.error
    v_max, v_set = road.law_speed_limit, on.set_point
    X, Y = on.gradient_along - on.viscous_along, on.gradient_across - on.viscous_across
    k = gains.speed_gain + X / v_set + v_max * c * ramp(gains, -X) / (v_set * (v_max * c - v_set))
    F = -(k * e + X) / c
    damping = gains.heading_gain * v * s
    turn = -(damping + Y + s * F) / (v_set + heading_inertia(road, gains, c) / v)
    return F, turn, k * e * e + damping * v * s


@inline
def prcc(road: Geometry, gains: Gains, on: Forces) -> tuple[float, float, float]:
    """The counterpart of [R] (29) to (34)."""
    c, s, v, e = on.c, on.s, on.v, on.error
    v_max, v_set = road.law_speed_limit, on.set_point
    X, Y = on.gradient_along - on.viscous_along, on.gradient_across - on.viscous_across
    room = v_max - v
    Q = (v_max * v * c - 2.0 * v * v_set + v_set * v_max) / (2.0 * room * room * v * v)
    zeta = v_max * s / (2.0 * room * room * v)
    braking, damping = shaped(gains.f1, gains.speed_gain, e), shaped(gains.f2, gains.heading_gain, v * s)
    F = -(braking + X) / Q
    turn = -v * (damping + Y + zeta * F) / (heading_inertia(road, gains, c) + v_set / room)
    return F, turn, braking * e + damping * v * s
