"""The ring road R_in < r < R_out of [R], driven counter-clockwise."""

import math
from typing import Any

import numpy as np

from lanefree.model.roads.base import Road
from lanefree.model.roads.geometry import RING, Geometry


class Ring(Road):
    """Here `along` is the angle φ in [−π, π], and `across` is the radius r."""

    kind = "ring"
    pace_unit = "rad/s"
    extent = (-math.pi, math.pi)

    def __init__(self, inner_radius: float, outer_radius: float, speed_limit: float, heading_limit: float) -> None:
        ratio = math.sqrt(outer_radius / inner_radius)
        self.geometry = Geometry(
            kind=RING,
            low=float(inner_radius),
            high=float(outer_radius),
            lap=math.tau,
            speed_limit=float(speed_limit),
            heading_limit=float(heading_limit),
            law_speed_limit=float(speed_limit),
            law_heading_limit=float(heading_limit),
            law_heading_cosine=math.cos(heading_limit),
            progress=1 / inner_radius,
            bend=1 / inner_radius,
            twist=1 / inner_radius**2,
            # Differentiate 2 √(rᵢrⱼ) sin(Δφ/2) twice, with |r″| and r|φ″| at most a + v²/r.
            chord_acceleration=2 * ratio,
            chord_bend=6 * ratio / inner_radius,
            spline=np.empty((0, 0)),
        )

    def describe(self) -> dict[str, Any]:
        return {
            "inner_radius": self.geometry.low,
            "outer_radius": self.geometry.high,
            "speed_limit": self.speed_limit,
            "heading_limit": self.heading_limit,
        }
