"""Any road of constant width, given by its centreline; [R] §4."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats
from lanefree.base.jit import kernel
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
    """Here `along` is the arc length ℓ on the centreline, and `across` is the offset to its left."""

    kind = "curve"

    def __init__(
        self, spline: bytes, length: float, closed: bool, width: float, speed_limit: float, heading_limit: float
    ) -> None:
        table = np.frombuffer(spline, "<f8").reshape(-1, COLUMNS).astype(float)
        lap, half = length if closed else math.inf, width / 2
        frames = sample(table, lap)[1]
        curvature, slope = (float(x) for x in _BETWEEN_SAMPLES * np.abs(frames[:, 4:]).max(axis=0))
        # A metre of `along` is 1 − χy metres in the plane.
        shortest, longest = 1 - curvature * half, 1 + curvature * half
        law_heading = math.atan(shortest * math.tan(heading_limit))
        self.length = self.fitted_length = length
        self.closed = closed
        self.distortion = 1 / shortest
        x, y, _, _, sharpest, _ = frames[np.abs(frames[:, 4]).argmax()].tolist()
        self.tightest_bend = (x, y, 1 / abs(sharpest)) if sharpest else None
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
            chord_acceleration=1 / shortest,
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

    @cached_property
    def crossing(self) -> tuple[float, float] | None:  # type: ignore[override]
        if self.closed:
            return None
        along, frames = sample(self.geometry.spline, self.lap)
        points, tangents = frames[:, 0] + 1j * frames[:, 1], frames[:, 2] + 1j * frames[:, 3]
        for end, sign in ((0, -1), (-1, 1)):
            seen = (points - points[end]) / (sign * tangents[end])
            gaps = np.where(seen.real > 0, np.abs(seen.imag), np.inf)
            gaps[np.abs(along - along[end]) <= math.pi * self.width / 2] = np.inf
            if gaps.min() < self.width:
                x, y = frames[gaps.argmin(), :2].tolist()
                return x, y
        # The two ends' straights may also meet each other.
        start, heading = (points[0] - points[-1]) / tangents[-1], -tangents[0] / tangents[-1]
        if start.imag * heading.imag < 0 and abs(heading.imag) > 1e-6:
            ahead = start.real - start.imag * heading.real / heading.imag
            if ahead > 0:
                point = complex(points[-1] + ahead * tangents[-1])
                return point.real, point.imag
        return None

    def _rough_along(self, x: Floats, y: Floats) -> Floats:
        from scipy.spatial import KDTree

        along, frames = sample(self.geometry.spline, self.lap)
        rough = along[KDTree(frames[:, :2]).query(np.column_stack([x, y]))[1]]
        return np.asarray(rough)
