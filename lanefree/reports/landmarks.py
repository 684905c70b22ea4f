"""What lies at a fixed place along a road: its ends, its moving edges and its detectors."""

import math
from dataclasses import dataclass

import numpy as np

from lanefree.base.arrays import Floats
from lanefree.model.roads import Road
from lanefree.scenarios.scenario import Scenario

#: With this many chords between two of its points, an edge is drawn to 0.1% of the way that it moves.
_CHORDS = 32
#: Of an endless road with inflows, so many metres beyond its last landmark belong to the whole.
_BEYOND = 500.0


@dataclass
class Landmarks:
    #: The `along` at which the road begins and ends; infinite where it does not.
    ends: tuple[float, float]
    #: Values of `along` between which the edges are as good as straight. On a closed road they lie from 0 to a lap.
    tapers: Floats
    detectors: Floats
    #: The whole road, if it has such a thing.
    stretch: tuple[float, float] | None
    #: Where a camera stands on a road with inflows, on which no vehicle stays to be followed.
    site: float | None


def landmarks_of(scenario: Scenario) -> Landmarks:
    road, settings, end = scenario.road, scenario.settings, scenario.exit
    knots = np.unique([along for edge in (road.geometry.left, road.geometry.right) for along, _ in edge])
    tapers = np.unique(np.linspace(knots[:-1], knots[1:], _CHORDS + 1)) if len(knots) > 1 else knots
    detectors, first = np.array(settings.detectors, float), float(scenario.start["along"].min(initial=0.0))
    if not settings.inflows:
        stretch = (-road.lap / 2, road.lap / 2) if road.lap < math.inf else (first, end) if end < math.inf else None
        return Landmarks((-math.inf, end), tapers, detectors, stretch, None)
    furthest = max([*knots, *detectors, *(inflow.along for inflow in settings.inflows)])
    last = end if end < math.inf else float(furthest) + _BEYOND
    site = _site(road, tapers[(tapers > first) & (tapers < last)])
    return Landmarks((first, end), tapers, detectors, (first, last), (first + last) / 2 if site is None else site)


def _site(road: Road, tapers: Floats) -> float | None:
    """Halfway down the road's deepest narrowing."""
    low, high = road.edges_at(tapers)
    lost = np.maximum.accumulate(high - low) - (high - low)
    if not lost.any():
        return None
    before = lost[: lost.argmax() + 1]
    return float(tapers[np.flatnonzero(before <= before[-1] / 2)[-1]])
