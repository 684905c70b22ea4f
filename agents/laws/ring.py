"""The laws of the ring road.

    D = [rᵢ Σ V′(d) rⱼ sin(φᵢ − φⱼ)/d − Σ κ (ωⱼ − ωᵢ)] / ω*             Φ − G of [R] (23), (24)
    R = U′(r) + Σ V′(d) (p (rᵢ − rⱼ) + rⱼ (1 − cos(φᵢ − φⱼ)))/d
    M = Σ κ (sⱼ − sᵢ)
    tan δ = σ c / r − σ (k_h s + P v − M) / (v I)

so the relative heading changes at −(k_h s + P v − M)/I. Each law returns F, that rate, and the rate at
which it takes energy out, not counting viscosity.
"""

from lanefree.agents.laws.forces import Forces
from lanefree.base.jit import inline
from lanefree.model.energy.potentials import Gains, heading_inertia, ramp, shaped
from lanefree.model.roads.geometry import Geometry


@inline
def ncc(road: Geometry, gains: Gains, on: Forces) -> tuple[float, float, float]:
    """[R] (18) to (22)."""
    c, s, v, r, e = on.c, on.s, on.v, on.across, on.error
    v_max, omega, b = road.law_speed_limit, on.set_point, gains.lateral_inertia
    D, R, M = (on.gradient_along - on.viscous_along) / omega, on.gradient_across, on.viscous_across
    k = gains.speed_gain + D + ramp(gains, -v_max * c * D / (v_max * c - r * omega))
    F = -k * (v - r * omega / c) - r * omega * D / c
    inertia = (b - 1.0 / (r * r)) * v * v * c + omega * v / r + heading_inertia(road, gains, c)
    P = b * F * s + e * v * c / (r * r) - R
    damping = gains.heading_gain * s
    return F, -(damping + P * v - M) / inertia, k * e * e + damping * s


@inline
def prcc(road: Geometry, gains: Gains, on: Forces) -> tuple[float, float, float]:
    """[R] (29) to (34). (30) is printed with − P v; its proof, (89) to (90), needs +, as here."""
    c, s, v, r, e = on.c, on.s, on.v, on.across, on.error
    v_max, omega, b = road.law_speed_limit, on.set_point, gains.lateral_inertia
    D, R, M = (on.gradient_along - on.viscous_along) / omega, on.gradient_across, on.viscous_across
    room = v_max - v
    Q = (v_max * v * c - 2.0 * r * v * omega + r * omega * v_max) / (2.0 * r * room * room * v * v)
    braking, damping = shaped(gains.f1, gains.speed_gain, e), shaped(gains.f2, gains.heading_gain, s)
    F = -(braking + omega * D) / Q
    inertia = heading_inertia(road, gains, c) + v * c * (b - 1.0 / (r * r)) / room + omega / (r * room)
    P = b * v_max * s * F / (2.0 * room * room * v) + e * c / (room * r * r) - R
    return F, -(damping + P * v - M) / inertia, braking * e + damping * s
