"""A logarithmic repulsion, and braking that levels off."""

import math


def V(d: float, safety_distance: float, interaction_radius: float) -> float:
    share = (d - safety_distance) / (interaction_radius - safety_distance)
    return -0.05 * (1 - share) ** 2 * math.log(share)


def f1(x: float) -> float:
    return 0.003 * math.tanh(x / 0.01)
