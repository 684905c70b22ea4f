"""A road as Python code sees it."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from lanefree.base.arrays import Floats
from lanefree.model.roads import edges, kernels
from lanefree.model.roads.geometry import Geometry


class Road(ABC):
    """A one-way road, with its coordinates (along, across)."""

    kind: ClassVar[str]
    #: The unit of a set-point, which is a rate of `along`.
    pace_unit: ClassVar[str] = "m/s"
    #: How much the safety distance must grow so that it holds in the plane.
    distortion: float = 1.0
    #: The least and greatest `along` between which the road's shape is given.
    extent: tuple[float, float] = (-np.inf, np.inf)
    #: The x, y and radius of the bend that sets `distortion`, if one does.
    tightest_bend: tuple[float, float, float] | None = None
    #: The length in metres of a centreline that was fitted to points, which no key gives.
    fitted_length: float | None = None
    #: The `along` at which the road stops, so that vehicles always leave there.
    end: float = np.inf
    geometry: Geometry
    #: Plain values from which `road_from` builds this road again, to the bit.
    description: dict[str, Any]

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """The arguments that made this road."""

    def with_options(self, standstill: bool = False, left_edge: Any = None, right_edge: Any = None) -> "Road":
        """Set what any road may have. The edges come as a pair, and lie within the width that it was made with."""
        options = {"standstill": standstill, "left_edge": left_edge, "right_edge": right_edge}
        self.description = self.describe() | {key: value for key, value in options.items() if value}
        self.geometry = self.geometry._replace(standstill=standstill)
        if left_edge:
            left, right = np.array(left_edge, float), np.array(right_edge, float)
            low, high = float(right[:, 1].min()), float(left[:, 1].max())
            self.geometry = self.geometry._replace(left=left, right=right, low=low, high=high)
        return self

    def edges_at(self, along: ArrayLike) -> tuple[Any, Any]:
        """The least and greatest `across` there: numbers for a number, and arrays for an array."""
        along = np.asarray(along, float)
        out = np.empty((2, along.size))
        edges.fill_edges(self.geometry, along.flatten(), out)
        if along.ndim == 0:
            return out.item(0), out.item(1)
        return out[0].reshape(along.shape), out[1].reshape(along.shape)

    def narrowest(self, start: float, end: float) -> tuple[float, float]:
        """The range of `across` that is road all the way between two values of `along`."""
        return edges.narrowest(self.geometry, float(min(start, end)), float(max(start, end)))

    @property
    def plane_lap(self) -> float:
        """The x after which the plane repeats. That is finite only for a straight loop."""
        return kernels.plane_lap(self.geometry)

    @property
    def edges_move(self) -> bool:
        return len(self.geometry.left) > 0

    @property
    def edges(self) -> tuple[float, float]:
        """The least and greatest `across`, anywhere."""
        return self.geometry.low, self.geometry.high

    @property
    def middle(self) -> float:
        """The `across` halfway between the edges."""
        return (self.geometry.low + self.geometry.high) / 2

    @property
    def width(self) -> float:
        return self.geometry.high - self.geometry.low

    @property
    def lap(self) -> float:
        """After how much `along` the road closes; infinite if it does not."""
        return self.geometry.lap

    @property
    def speed_limit(self) -> float:
        return self.geometry.speed_limit

    @property
    def heading_limit(self) -> float:
        return self.geometry.heading_limit

    @property
    def standstill(self) -> bool:
        return self.geometry.standstill

    @property
    def lap_length(self) -> float:
        """The length of a lap in metres, along the middle. It is infinite on an open road."""
        return self.lap * self.metres(self.middle)

    @property
    def fastest_set_point(self) -> float:
        """Beyond this the papers' theorems do not hold: cos Θ ≥ v*/v_max, on the outermost line."""
        road = self.geometry
        return road.law_speed_limit * road.law_heading_cosine / self.metres(road.high)

    @property
    def across_sign(self) -> float:
        """1 if `across` grows to the left, and −1 if it grows to the right."""
        return kernels.across_sign(self.geometry)

    def metres(self, across: Any) -> Any:
        """The metres that the distance d counts for one unit of `along`: the radius on a ring, and otherwise 1."""
        return kernels.metres(self.geometry, across)

    def curvature(self, along: float, across: float) -> float:
        """The curvature, positive to the left, with which a vehicle keeps its `across`."""
        return kernels.lane_curvature(self.geometry, float(along), float(across))

    def to_plane(self, along: ArrayLike, across: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """x, y and the road's direction at these road coordinates."""
        along, across = np.broadcast_arrays(np.asarray(along, float), np.asarray(across, float))
        out = np.empty((3, along.size))
        kernels.place_all(self.geometry, along.flatten(), across.flatten(), out)
        x, y, direction = out.reshape((3, *along.shape))
        return x, y, direction

    def from_plane(self, x: Floats, y: Floats, heading: Floats) -> tuple[Floats, Floats, Floats]:
        """The road coordinates and relative headings of arrays of poses in the plane."""
        poses = np.array([x, y, heading, self._rough_along(x, y)], float)
        out = np.empty((3, len(x)))
        kernels.locate_all(self.geometry, poses, out)
        return out[0], out[1], out[2]

    def near_itself(self, gap: float, first: float, last: float) -> tuple[float, float] | None:
        """The x and y at which two parts of the road have less than `gap` metres between them, if any have.

        Road coordinates hide that. On an open road only `along` from `first` to `last` counts.
        """
        return None

    def _rough_along(self, x: Floats, y: Floats) -> Floats:
        """Where to start the search for `along`, on a road that needs one."""
        return np.zeros(len(x))
