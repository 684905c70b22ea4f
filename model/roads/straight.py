"""The straight road |y| < a of [S]: endless, with an end, or a loop."""

import math
from typing import Any

import numpy as np

from lanefree.model.roads.base import Road
from lanefree.model.roads.geometry import STRAIGHT, Geometry


class Straight(Road):
    """Here `along` is x, and `across` is y."""

    kind = "straight"

    def __init__(
        self, width: float, speed_limit: float, heading_limit: float, length: float = math.inf, closed: bool = False
    ) -> None:
        self.length = length
        if closed:
            self.extent = (-length / 2, length / 2)
        else:
            self.end = float(length)
        self.geometry = Geometry(
            kind=STRAIGHT,
            low=-width / 2,
            high=width / 2,
            lap=float(length) if closed else math.inf,
            speed_limit=float(speed_limit),
            heading_limit=float(heading_limit),
            law_speed_limit=float(speed_limit),
            law_heading_limit=float(heading_limit),
            law_heading_cosine=math.cos(heading_limit),
            progress=1.0,
            bend=0.0,
            twist=0.0,
            chord_acceleration=1.0,
            chord_bend=0.0,
            spline=np.empty((0, 0)),
        )

    def describe(self) -> dict[str, Any]:
        ends = {"length": self.length, "closed": self.lap < math.inf} if self.length < math.inf else {}
        return {"width": self.width, "speed_limit": self.speed_limit, "heading_limit": self.heading_limit} | ends
