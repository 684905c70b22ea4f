"""The parameters of a law, and the functions V, U, κ, f, g₁, g₂, f₁, f₂ that shape it.

Each function is the papers' example unless `Gains` holds the address of a user's own. One compiled law
so serves every member of the family, and the papers' own pay only for a comparison with zero.
"""

import ctypes
from collections.abc import Mapping
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from lanefree.base.jit import inline
from lanefree.model.controllers import LAWS
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import edge_potential

#: The places of the laws in `LAWS`.
NCC, PRCC = LAWS.index("ncc"), LAWS.index("prcc")
#: The type in C of a user's function. One of a single argument ignores the other two.
C_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, ctypes.c_double, ctypes.c_double)


class Gains(NamedTuple):
    law: int  # its place in LAWS
    set_point: float  # the table's v* or ω*; a vehicle may have its own
    interaction_radius: float  # λ
    speed_gain: float  # k_v
    heading_gain: float  # k_h
    repulsion: float  # q
    viscosity: float  # q₂
    heading_barrier: float  # A
    lateral_inertia: float  # b
    smoothing: float  # ε
    # Each of the rest is the address of a C_FUNCTION, or 0 for the papers' example.
    V: int = 0
    dV: int = 0
    U: int = 0
    dU: int = 0
    kappa: int = 0
    f: int = 0
    g1: int = 0
    g2: int = 0
    f1: int = 0
    f2: int = 0

    @staticmethod
    def from_settings(controller: Mapping[str, Any]) -> "Gains":
        """The gains in a scenario's `controller` table. A road without a lateral inertia has b = 1."""
        values: dict[str, Any] = {"law": LAWS.index(controller["law"]), "lateral_inertia": 1.0}
        for name in Gains._fields[1:]:
            if controller.get(name) is not None:
                values[name] = float(controller[name])
        return Gains(**values)


def _call(address: int, a: float, b: float, c: float) -> float:
    """Call the C_FUNCTION at an address. Kernels do the same through `_call_pointer`."""
    return C_FUNCTION(address)(a, b, c)


@intrinsic
def _call_pointer(_context: Any, address: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        function = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 3)
        return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), arguments[1:])

    return types.float64(types.int64, types.float64, types.float64, types.float64), generate


@overload(_call, strict=False, jit_options={"forceinline": True})
def _call_in_kernels(*_types: Any) -> Any:
    return lambda address, a, b, c: _call_pointer(address, a, b, c)  # type: ignore[call-arg]


@inline
def repulsion(gains: Gains, d: float, safety: float) -> float:
    """V = q (λ − d)³ / (d − L) for L < d < λ; [R] (44)."""
    if gains.V:
        return _call(gains.V, d, safety, gains.interaction_radius)
    return gains.repulsion * (gains.interaction_radius - d) ** 3 / (d - safety)


@inline
def repulsion_slope(gains: Gains, d: float, safety: float) -> float:
    """V′ for L < d < λ."""
    if gains.dV:
        return _call(gains.dV, d, safety, gains.interaction_radius)
    ratio = (gains.interaction_radius - d) / (d - safety)
    return -gains.repulsion * ratio * ratio * (3.0 * (d - safety) + gains.interaction_radius - d)


@inline
def edge(road: Geometry, gains: Gains, across: float, free_band: float) -> float:
    """U, the potential of the edges. The papers' example depends on the road."""
    if gains.U:
        return _call(gains.U, across, road.low, road.high)
    return edge_potential(road, across, free_band)[0]


@inline
def edge_slope(road: Geometry, gains: Gains, across: float, free_band: float) -> float:
    """U′, the slope of `edge`."""
    if gains.dU:
        return _call(gains.dU, across, road.low, road.high)
    return edge_potential(road, across, free_band)[1]


@inline
def is_viscous(gains: Gains) -> bool:
    return gains.viscosity > 0.0 or gains.kappa != 0


@inline
def viscosity(gains: Gains, d: float, safety: float) -> float:
    """κ = q₂ (λ − d)² for d < λ; [R] (46)."""
    if gains.kappa:
        return _call(gains.kappa, d, safety, gains.interaction_radius)
    return gains.viscosity * (gains.interaction_radius - d) ** 2


@inline
def ramp(gains: Gains, x: float) -> float:
    """f = 0 below −ε, (x + ε)²/2ε up to 0, and x + ε/2 beyond; [R] (47)."""
    if gains.f:
        return _call(gains.f, x, 0.0, 0.0)
    bend = min(max(x + gains.smoothing, 0.0), gains.smoothing)
    return bend * bend * (0.5 / gains.smoothing) + max(x, 0.0)


@inline
def shaped(address: int, gain: float, x: float) -> float:
    """g₁, g₂, f₁ or f₂: gain · x in the papers' examples."""
    return _call(address, x, 0.0, 0.0) if address else gain * x


@inline
def heading_penalty(road: Geometry, gains: Gains, c: float) -> float:
    """The heading's term of H: A (1/(c − cos Θ) − 1/(1 − cos Θ))."""
    limit = road.law_heading_cosine
    return gains.heading_barrier * (1.0 - c) / ((c - limit) * (1.0 - limit))


@inline
def heading_inertia(road: Geometry, gains: Gains, c: float) -> float:
    """B = A / (c − cos Θ)²."""
    return gains.heading_barrier / (c - road.law_heading_cosine) ** 2
