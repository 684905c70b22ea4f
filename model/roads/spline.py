"""Kernels on a centreline: quintic pieces x(ℓ), y(ℓ) of equal arc length.

A row of the table is a piece: its start ℓ₀ and its length, then six coefficients of x and six of y in
rising powers of ℓ − ℓ₀. Beyond the table the line runs straight on.
"""

import math

from lanefree.base.arrays import Floats
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import wrap

COLUMNS = 14


@inline
def _quintic(c: Floats, u: float) -> tuple[float, float, float, float]:
    return (
        c[0] + u * (c[1] + u * (c[2] + u * (c[3] + u * (c[4] + u * c[5])))),
        c[1] + u * (2 * c[2] + u * (3 * c[3] + u * (4 * c[4] + u * 5 * c[5]))),
        2 * c[2] + u * (6 * c[3] + u * (12 * c[4] + u * 20 * c[5])),
        6 * c[3] + u * (24 * c[4] + u * 60 * c[5]),
    )


@kernel
def frame(spline: Floats, lap: float, along: float) -> tuple[float, float, float, float, float, float]:
    """The point x, y, the unit tangent, the curvature χ and χ′ at arc length `along`."""
    if lap < math.inf:
        along -= lap * math.floor(along / lap)
    first, length = spline[0, 0], spline[0, 1]
    index = (along - first) / length
    piece = spline[int(min(index, len(spline) - 1.0)) if index > 0 else 0]
    u = min(max(along - piece[0], 0.0), length)
    beyond = along - piece[0] - u
    x, dx, ddx, dddx = _quintic(piece[2:8], u)
    y, dy, ddy, dddy = _quintic(piece[8:14], u)
    norm = math.sqrt(dx * dx + dy * dy)
    dx, dy = dx / norm, dy / norm
    if abs(beyond) > 1e-6:
        return x + beyond * dx, y + beyond * dy, dx, dy, 0.0, 0.0
    return x + beyond * dx, y + beyond * dy, dx, dy, dx * ddy - dy * ddx, dx * dddy - dy * dddx


@kernel
def project(spline: Floats, lap: float, x: float, y: float, along: float) -> tuple[float, float, float]:
    """The road coordinates and the road's direction at a point, by Newton's method from a nearby `along`."""
    across, tx, ty = 0.0, 1.0, 0.0
    for _ in range(50):
        cx, cy, tx, ty, curvature, _slope = frame(spline, lap, along)
        ahead = (x - cx) * tx + (y - cy) * ty
        across = (y - cy) * tx - (x - cx) * ty
        along += ahead / max(1.0 - curvature * across, 0.1)
        if abs(ahead) < 1e-8:
            break
    return wrap(along, lap), across, math.atan2(ty, tx)
