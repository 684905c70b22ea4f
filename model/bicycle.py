"""The kinematic bicycle, [R] (1): ẋ = v cos θ, ẏ = v sin θ, θ̇ = v tan δ / σ, v̇ = F."""

import math

import numpy as np

from lanefree.base.jit import inline


@inline
def wrap(value: float, turn: float) -> float:
    """`value` less the whole turns that bring it into [−turn/2, turn/2]."""
    if abs(value) <= 0.5 * turn:
        return value
    return value - turn * float(np.floor(value * (1.0 / turn) + 0.5))


@inline
def along_arc(x: float, y: float, heading: float, curvature: float, length: float) -> tuple[float, float, float]:
    """The pose after driving some length at a fixed steering angle, which gives an arc of curvature tan δ / σ."""
    half = 0.5 * curvature * length
    # The chord is length · sin(half)/half, which stays exact as the steering goes to zero.
    ratio = 1.0 - half * half / 6.0 if abs(half) < 1e-4 else math.sin(half) / half
    cos, sin = math.cos(heading + half), math.sin(heading + half)
    return x + length * ratio * cos, y + length * ratio * sin, wrap(heading + 2.0 * half, math.tau)
