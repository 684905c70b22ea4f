"""The types of vehicle on the road, and the design formulas of [S] §3."""

import math
from typing import NamedTuple

from lanefree.base.arrays import Floats


class Fleet(NamedTuple):
    """Public facts about the types of vehicle, indexed by type or by a pair of types."""

    length: Floats  # σ
    free_band: Floats  # c in U
    edge_repulsion: Floats  # a factor on U
    safety_distance: Floats  # L, symmetric
    lateral_weight: Floats  # p, symmetric


def best_lateral_weight(heading_limit: float) -> float:
    """The p that fits most vehicles abreast: 1/(3 tan² Θ) for Θ ≤ π/6, else 1; [S] (3.25)."""
    return 1 / (3 * math.tan(heading_limit) ** 2) if heading_limit <= math.pi / 6 else 1.0


def least_safety_distance(length: float, lateral_weight: float, heading_limit: float) -> float:
    """L = σ max(2 √p sin Θ, √(1 + (p − 1) sin² Θ)), beyond which line segments cannot meet; [S] (3.18)."""
    sine = math.sin(heading_limit)
    # For p < 1 a segment is longest when it lies along the road.
    longest = math.sqrt(1 + max(lateral_weight - 1, 0) * sine**2)
    return length * max(2 * math.sqrt(lateral_weight) * sine, longest)


def touching_distance(length: float, lateral_weight: float, heading_limit: float, bend: float) -> float:
    """The d beyond which two bodies up to this long cannot meet, on a road whose lines have curvatures up to `bend`.

    Between two vehicles the road turns, which adds half of that angle to each heading.
    """
    turn = math.asin(min(0.5 * length * bend, 0.99))
    return least_safety_distance(length, lateral_weight, min(heading_limit + turn, math.pi / 2)) / math.cos(turn)


def vehicles_abreast(width: float, lateral_weight: float, safety_distance: float) -> float:
    """N = 2a √p / L; [S] (3.24)."""
    return width * math.sqrt(lateral_weight) / safety_distance
