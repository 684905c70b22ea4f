"""The road, its landmarks and its distance d, in forms that can be drawn. page/road.js reads the same tables."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats, Ints
from lanefree.base.jit import kernel
from lanefree.model.bicycle import wrap
from lanefree.model.body import Fleet, drawing, ellipse_of, gap
from lanefree.model.roads import Road, kernels
from lanefree.model.roads.geometry import Geometry
from lanefree.scenarios.scenario import Scenario

#: With this many chords between two of its points, an edge is drawn to 0.1% of the way that it moves.
_CHORDS = 32
#: Of an endless road with inflows, so many metres beyond its last landmark belong to the whole.
_BEYOND = 500.0
#: How far, in metres, a straight line between two stations may stray from the road.
_SAG = 0.001
#: A closed road up to this many metres across fits into one picture in which vehicles can still be seen.
_COMPACT = 320.0
#: A straight loop up to this many metres long does so too, if it is cut into rows.
_FOLDED = 2000.0


@dataclass
class Landmarks:
    """What lies at a fixed place along a road: its ends, its moving edges and its detectors."""

    #: The `along` at which the road begins and ends; infinite where it does not.
    ends: tuple[float, float]
    #: Values of `along` between which the edges are as good as straight. On a closed road they lie from 0 to a lap.
    tapers: Floats
    detectors: Floats
    #: The whole road, if it has such a thing.
    stretch: tuple[float, float] | None
    #: Where a camera stands on a road with inflows, on which no vehicle stays to be followed.
    site: float | None


def _landmarks_of(scenario: Scenario) -> Landmarks:
    road, settings, end = scenario.road, scenario.settings, scenario.exit
    knots = np.unique([along for edge in (road.geometry.left, road.geometry.right) for along, _ in edge])
    tapers = np.unique(np.linspace(knots[:-1], knots[1:], _CHORDS + 1)) if len(knots) > 1 else knots
    detectors = np.array(settings.detectors, float)
    first = float(scenario.start["along"].min(initial=0.0))
    if not settings.inflows:
        stretch = (-road.lap / 2, road.lap / 2) if road.lap < math.inf else (first, end) if end < math.inf else None
        return Landmarks((-math.inf, end), tapers, detectors, stretch, None)
    furthest = max([*knots, *detectors, *(inflow.along for inflow in settings.inflows)])
    last = end if end < math.inf else float(furthest) + _BEYOND
    site = _site(road, tapers[(tapers > first) & (tapers < last)])
    return Landmarks((first, end), tapers, detectors, (first, last), (first + last) / 2 if site is None else site)


def _site(road: Road, tapers: Floats) -> float | None:
    """The `along` halfway down the road's deepest narrowing, if it has one."""
    low, high = road.edges_at(tapers)
    lost = np.maximum.accumulate(high - low) - (high - low)
    if not lost.any():
        return None
    before = lost[: lost.argmax() + 1]
    return float(tapers[np.flatnonzero(before <= before[-1] / 2)[-1]])


def wrapped(along: Floats, lap: float) -> Floats:
    return along if lap == math.inf else along - lap * np.round(along / lap)


@kernel
def find_partners(road: Geometry, fleet: Fleet, types: Ints, along: Floats, across: Floats, out: Ints) -> None:
    """For each vehicle, the type of the neighbour with the least d − L."""
    for i, own in enumerate(types):
        least = math.inf
        for j, other in enumerate(types):
            ahead = wrap(along[j] - along[i], road.lap)
            room = gap(road, ellipse_of(fleet, own, other), across[i], ahead, across[j] - across[i])
            if j != i and room < least:
                least, out[i] = room, other


class Shapes:
    """A scenario's road and bodies, as pictures need them."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.road = road = scenario.road
        self.landmarks = _landmarks_of(scenario)
        self.bodies = drawing(scenario.fleet)
        #: The metres in one unit of `along`, in the middle of the road.
        self.scale: float = road.metres(road.middle)
        #: On every road, chord = √(metres(across) · metres(other across)) · unit_chord(difference in along).
        self.offsets = np.linspace(0, road.lap / 2, 513) if road.lap < math.inf else np.array([0, 2.0**50])
        chords = [kernels.chord(road.geometry, road.middle, offset, 0.0) for offset in self.offsets]
        self.unit_chords = np.array(chords) / self.scale
        #: A straight road that closes. It is drawn unrolled, with half a lap on either side of the picture's middle.
        self.loop = road.lap < math.inf and not road.geometry.bend
        self.boxes = bool(scenario.fleet.boxes)
        #: Whether pictures show the whole loop, cut into rows.
        self.folded = bool(self.loop and self.boxes and road.lap <= _FOLDED)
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
        turn = np.abs(wrapped(np.diff(self.road.to_plane(along, self.road.middle)[2]), math.tau))
        length = np.diff(along) * self.scale + turn * self.road.width / 2
        # An arc sags by length · turn / 8, so the root of that adds up along the road.
        cost = np.cumsum(np.sqrt(length * turn / (8 * _SAG)))
        inner = along[1:][np.diff(np.floor(cost), prepend=0) > 0]
        beyond = [] if self.road.lap < math.inf else [first - 1024, last + 1024]
        return np.unique([first, *inner, last, *beyond]) if self.bounded else np.array([first, last])

    def to_plane(self, along: Any, across: Any) -> tuple[Floats, Floats]:
        """x and y, which on a straight loop run on past the seam."""
        x, y, _ = self.road.to_plane(along, across)
        return np.broadcast_to(along, y.shape) if self.loop else x, y

    def seam(self, d_x: Any) -> Any:
        """A difference in x, the short way round on a straight loop."""
        return wrapped(d_x, self.road.lap) if self.loop else d_x

    def outlines(self, along: Floats, across: Floats, types: Ints) -> Floats:
        """For each vehicle, the points (x, y) round the room that it needs from its tightest neighbour's type."""
        bodies, road, partners = self.bodies, self.road, types.copy()
        if len(bodies.outline) > 1:
            find_partners(road.geometry, self.scenario.fleet, types, along, across, partners)
        other = across[:, None] + bodies.room_beside[types, partners, None] * bodies.rim[:, 1]
        stretch = np.sqrt(np.maximum(np.abs(road.metres(across[:, None]) * road.metres(other)), 1e-12))
        unit = bodies.room_ahead[types, partners, None] * bodies.rim[:, 0] / stretch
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
