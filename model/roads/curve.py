"""Any road of constant width, given by its centreline; [R] §4."""

import math
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats
from lanefree.base.jit import kernel
from lanefree.model.roads.base import Road
from lanefree.model.roads.geometry import CURVE, Geometry
from lanefree.model.roads.spline import COLUMNS, frame

_SAMPLES = 8  # per piece of the spline
_BETWEEN_SAMPLES = 1.001  # what a curvature can add between two samples
_BETWEEN_POINTS = 0.25  # metres by which two parts of a road can be nearer than any of their sampled points
#: Two places are on different parts of a road if the drive between them is this many times their distance.
_DETOUR = 1.2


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

    def near_itself(self, gap: float, first: float, last: float) -> tuple[float, float] | None:
        from scipy.spatial import KDTree

        def centre(along: Any) -> Any:
            x, y, _ = self.to_plane(along, 0.0)
            return x + 1j * y

        fitted = self.geometry.spline[::2, 0]
        along = fitted if self.closed else np.concatenate([[first], fitted[(first < fitted) & (fitted < last)], [last]])
        points, reach = centre(along), self.width + gap + _BETWEEN_POINTS * (gap > 0)
        i, j = KDTree(np.column_stack([points.real, points.imag])).query_pairs(reach, output_type="ndarray").T
        pairs = [(along[i], along[j])]
        # Beyond its ends the road is straight and may be long, so the nearest place on each straight is worked out.
        straights = [] if self.closed else [(first, along[1]), (along[-2], last)]
        lines = [(begin, end - begin, centre(begin), centre(end) - centre(begin)) for begin, end in straights]
        for begin, length, origin, line in lines if first < last else ():
            pairs.append((along, begin + length * ((points - origin) / line).real.clip(0, 1)))
        if lines and first < last and (turn := (lines[1][3] / lines[0][3]).imag):
            (_, _, one, line), (begin, length, other, _) = lines
            meeting = begin + length * min(max(((one - other) / line).imag / turn, 0), 1)
            share = min(max(((centre(meeting) - one) / line).real, 0), 1)
            pairs.append((np.array([meeting]), np.array([first + share * lines[0][1]])))
        here, there = np.concatenate(pairs, axis=1)
        apart, distance = np.abs(here - there), np.abs(centre(here) - centre(there))
        apart = np.minimum(apart, self.lap - apart)
        distance[apart <= _DETOUR * distance + 1e-3] = np.inf
        if not len(distance) or distance.min() >= reach:
            return None
        nearest = complex(centre(here[distance.argmin()]))
        return nearest.real, nearest.imag

    def _rough_along(self, x: Floats, y: Floats) -> Floats:
        from scipy.spatial import KDTree

        along, frames = sample(self.geometry.spline, self.lap)
        rough = along[KDTree(frames[:, :2]).query(np.column_stack([x, y]))[1]]
        return np.asarray(rough)
