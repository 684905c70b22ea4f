"""Any road of constant width, given by its centreline; [R] §4."""

import math
from typing import Any

import numpy as np

from lanefree.model.arrays import Floats
from lanefree.model.compiled import kernel
from lanefree.model.roads.base import Road
from lanefree.model.roads.geometry import CURVE, Geometry
from lanefree.model.roads.spline import COLUMNS, frame

_SAMPLES = 8  # per piece of the spline
_BETWEEN_SAMPLES = 1.001  # what a curvature can add between two samples


@kernel
def _frames(spline: Floats, lap: float, along: Floats, out: Floats) -> None:
    for i in range(len(along)):
        values = frame(spline, lap, along[i])
        for column in range(6):
            out[i, column] = values[column]


def sample(spline: Floats, lap: float) -> tuple[Floats, Floats]:
    """Arc lengths that cover a centreline finely, and `frame` at each."""
    along = spline[0, 0] + np.arange(len(spline) * _SAMPLES + 1) * (spline[0, 1] / _SAMPLES)
    frames = np.empty((len(along), 6))
    _frames(spline, lap, along, frames)
    return along, frames


class Curve(Road):
    """along = the arc length ℓ on the centreline and across = the offset to its left."""

    kind = "curve"

    def __init__(
        self,
        spline: bytes,
        length: float,
        closed: bool,
        width: float,
        speed_limit: float,
        heading_limit: float,
    ) -> None:
        table = np.frombuffer(spline, "<f8").reshape(-1, COLUMNS).astype(float)
        lap, half = length if closed else math.inf, width / 2
        frames = sample(table, lap)[1]
        curvature, slope = (float(x) for x in _BETWEEN_SAMPLES * np.abs(frames[:, 4:]).max(axis=0))
        # A metre of `along` is 1 − χy metres in the plane.
        shortest, longest = 1 - curvature * half, 1 + curvature * half
        law_heading = math.atan(shortest * math.tan(heading_limit))
        self.length, self.closed = length, closed
        self.distortion = 1 / shortest
        self.extent = (-length / 2, length / 2) if closed else (0.0, length)
        self.geometry = Geometry(
            kind=CURVE,
            low=-half,
            high=half,
            lap=lap,
            speed_limit=float(speed_limit),
            heading_limit=float(heading_limit),
            law_speed_limit=speed_limit / longest,
            law_heading_limit=law_heading,
            law_heading_cosine=math.cos(law_heading),
            progress=1 / shortest,
            bend=curvature / shortest,
            twist=(slope / shortest + curvature**2) / shortest**2,
            chord_push=1 / shortest,
            chord_bend=(curvature + slope * half / shortest) / shortest**2,
            spline=table,
        )

    def describe(self) -> dict[str, Any]:
        return {
            "spline": self.geometry.spline.astype("<f8").tobytes(),
            "length": self.length,
            "closed": self.closed,
            "width": self.width,
            "speed_limit": self.speed_limit,
            "heading_limit": self.heading_limit,
        }

    def _rough_along(self, x: Floats, y: Floats) -> Floats:
        from scipy.spatial import KDTree

        along, frames = sample(self.geometry.spline, self.lap)
        rough = along[KDTree(frames[:, :2]).query(np.column_stack([x, y]))[1]]
        return np.asarray(rough)
