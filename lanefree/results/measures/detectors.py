"""Lines across the road that count who passes, and how fast."""

import math
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats, Table, dtype_of
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import wrap
from lanefree.model.motion.state import State
from lanefree.results.measures.measure import Missing, Stretch
from lanefree.scenarios.scenario import Scenario


class Passes:
    """What one detector has counted in one interval."""

    vehicles: float
    speeds: float  # their sum
    paces: float  # the sum of their inverses


@inline
def passing(share: float, start: State, end: State) -> tuple[float, float]:
    """The speed after this share of a segment's length, and the share of its time that has then gone.

    Both are exact while the acceleration is constant.
    """
    speed = math.sqrt(start.speed * start.speed + share * (end.speed * end.speed - start.speed * start.speed))
    return speed, min(share * (start.speed + end.speed) / (start.speed + speed + 1e-300), 1.0 - 1e-6)


@kernel
def _count(lap: float, places: Floats, interval: float, stretch: Stretch, passes: Table) -> None:
    for k in range(len(stretch.steps)):
        start, end = stretch.states[k], stretch.ends[k]
        for i in range(len(start)):
            for detector in range(len(places)):
                before, after = wrap(start[i].along - places[detector], lap), wrap(end[i].along - places[detector], lap)
                if before < 0.0 <= after and after - before < 0.5 * lap:
                    speed, gone = passing(before / (before - after), start[i], end[i])
                    time = stretch.times[k] + stretch.offsets[k] + stretch.stays[k, i] * gone
                    cell = passes[detector, min(int(time / interval + 1e-12), passes.shape[1] - 1)]
                    cell.vehicles += 1.0
                    cell.speeds += speed
                    cell.paces += 1.0 / speed if speed > 0.0 else math.inf


class Detectors:
    def __init__(self, scenario: Scenario) -> None:
        settings = scenario.settings
        self._lap, self._places = scenario.road.lap, np.array(settings.detectors, float)
        self._interval = settings.output.interval
        self._passes = np.zeros((len(self._places), self._intervals(settings.duration)), dtype_of(Passes))
        self._time = 0.0

    def _intervals(self, time: float) -> int:
        return math.ceil(time / self._interval * (1 - 1e-12))

    def add(self, stretch: Stretch) -> None:
        self._time = stretch.until
        _count(self._lap, self._places, self._interval, stretch, self._passes)

    def report(self, cut: Missing | None) -> dict[str, Any]:
        return {}

    def table(self) -> dict[str, Any]:
        """The columns of `result.detectors`."""
        intervals = self._intervals(self._time)
        passes = self._passes[:, :intervals].ravel()
        count = passes["vehicles"]
        start = np.tile(np.arange(intervals) * self._interval, len(self._places))
        end = np.minimum(start + self._interval, self._time)
        with np.errstate(invalid="ignore"):
            return {
                "along": np.repeat(self._places, intervals),
                "start": start,
                "end": end,
                "count": count.astype(np.int64),
                "flow": 3600 * count / (end - start),
                "mean_speed": passes["speeds"] / count,
                "harmonic_speed": count / passes["paces"],
            }
