"""A repulsion that is softer far away and steeper close up, and braking that levels off."""

import math


def V(d: float, safety_distance: float, interaction_radius: float) -> float:
    return 1e-5 * (interaction_radius - d) ** 4 / (d - safety_distance) ** 2


def f1(x: float) -> float:
    return 0.003 * math.tanh(x / 0.01)
