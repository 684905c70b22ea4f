"""The road and its distance d, in forms that can be drawn. page/road.js reads the same tables."""

import math
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats, Ints
from lanefree.base.jit import kernel
from lanefree.model.bicycle import wrap
from lanefree.model.body import Fleet
from lanefree.model.roads import kernels
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import distance
from lanefree.reports.landmarks import landmarks_of
from lanefree.scenarios.scenario import Scenario

#: How far, in metres, a straight line between two stations may stray from the road.
_SAG = 0.001
#: A closed road up to this many metres across fits into one picture in which vehicles can still be seen.
_COMPACT = 320.0


def wrapped(along: Floats, lap: float) -> Floats:
    return along if lap == math.inf else along - lap * np.round(along / lap)


@kernel
def find_partners(road: Geometry, fleet: Fleet, types: Ints, along: Floats, across: Floats, out: Ints) -> None:
    """For each vehicle, the type of the neighbour with the least d − L."""
    for i, own in enumerate(types):
        least = math.inf
        for j, other in enumerate(types):
            ahead, weight = wrap(along[j] - along[i], road.lap), fleet.lateral_weight[own, other]
            gap = distance(road, across[i], ahead, across[j] - across[i], weight) - fleet.safety_distance[own, other]
            if j != i and gap < least:
                least, out[i] = gap, other


class Shapes:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.landmarks = scenario, landmarks_of(scenario)
        self.road = road = scenario.road
        low, high = road.edges
        self.middle = middle = (low + high) / 2
        self._metres = [kernels.metres(road.geometry, edge) for edge in (low, high)]
        self.scale = kernels.metres(road.geometry, middle)
        #: On every road, chord = √(metres(across) · metres(other across)) · unit_chord(difference in along).
        self.offsets = np.linspace(0, road.lap / 2, 513) if road.lap < math.inf else np.array([0, 2.0**50])
        self.unit_chords = np.array([kernels.chord(road.geometry, middle, x, 0.0) for x in self.offsets]) / self.scale
        #: A straight road that closes. It is drawn unrolled, with half a lap on either side of the picture's middle.
        self.loop = road.lap < math.inf and not road.geometry.bend
        self.bounded = math.isfinite(road.extent[1] - road.extent[0]) and not self.loop
        self.stations = self._stations()
        x, y, _ = road.to_plane(np.clip(self.stations, *road.extent)[:, None], road.edges)
        #: Left, right, bottom and top of the part of the road whose shape is given.
        self.box = float(x.min()), float(x.max()), float(y.min()), float(y.max())
        self.compact = bool(road.lap < math.inf and not self.loop and max(np.ptp(x), np.ptp(y)) <= _COMPACT)

    def _stations(self) -> Floats:
        """Values of `along` between which the road is as good as straight. It runs straight on beyond them."""
        first, last = self.road.extent if self.bounded else (0.0, 1.0)
        along = np.linspace(first, last, int(np.clip(4 * (last - first) * self.scale, 8192, 1_000_000)))
        turn = np.abs(wrapped(np.diff(self.road.to_plane(along, self.middle)[2]), math.tau))
        length = np.diff(along) * self.scale + turn * self.road.width / 2
        # An arc sags by length · turn / 8, so the root of that adds up along the road.
        cost = np.cumsum(np.sqrt(length * turn / (8 * _SAG)))
        inner = along[1:][np.diff(np.floor(cost), prepend=0) > 0]
        beyond = [] if self.road.lap < math.inf else [first - 1024, last + 1024]
        return np.unique([first, *inner, last, *beyond]) if self.bounded else np.array([first, last])

    def metres(self, across: Floats) -> Floats:
        low, high = self._metres
        return low + (high - low) * (across - self.road.edges[0]) / self.road.width

    def to_plane(self, along: Any, across: Any) -> tuple[Floats, Floats]:
        """x and y, which on a straight loop run on past the seam."""
        x, y, _ = self.road.to_plane(along, across)
        return np.broadcast_to(along, y.shape) if self.loop else x, y

    def seam(self, d_x: Any) -> Any:
        """A difference in x, the short way round on a straight loop."""
        return wrapped(d_x, self.road.lap) if self.loop else d_x

    def outlines(self, along: Floats, across: Floats, level: Floats, weight: Floats) -> Floats:
        """For each position, the points (x, y) at which d equals its `level`."""
        angle = np.linspace(0, math.tau, 49)
        other = across[:, None] + (level / np.sqrt(weight))[:, None] * np.sin(angle)
        stretch = np.sqrt(np.maximum(np.abs(self.metres(across[:, None]) * self.metres(other)), 1e-12))
        unit = level[:, None] * np.cos(angle) / stretch
        ahead = np.sign(unit) * np.interp(np.abs(unit), self.unit_chords, self.offsets)
        return np.stack(self.to_plane(along[:, None] + ahead, other), axis=-1)

    def repeated(self, along: Floats, first: float, last: float) -> Floats:
        """Those of these places that lie from `first` to `last`, in whichever lap."""
        if (lap := self.road.lap) < math.inf:
            along = (along % lap + lap * np.arange(first // lap, last // lap + 1)[:, None]).ravel()
        return along[(along >= first) & (along <= last)]

    def edges(self, first: float, last: float) -> Floats:
        """The points (x, y) of the two edges: all of a road that has a shape, and at least from `first` to `last`."""
        stations = self.stations if self.bounded else np.empty(0)
        if self.bounded and self.road.lap < math.inf:
            first, last = stations[0], stations[-1]
        along = np.append(stations, [first, last])
        along = np.append(along, self.repeated(self.landmarks.tapers, along.min(), along.max()))
        along = np.unique(np.clip(along, *self.landmarks.ends))
        return np.stack(self.to_plane(along, np.array(self.road.edges_at(along))), axis=-1)
