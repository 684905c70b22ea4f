"""Lines across the road that count who passes, and how fast."""

import math
from functools import partial
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import wrap
from lanefree.model.motion.state import ALONG, SPEED
from lanefree.results.measures.measure import Stretch
from lanefree.scenarios.scenario import Scenario

# For each detector and interval: the count, and the sums of the speeds and of their inverses.
_COUNT, _SPEEDS, _PACES = range(3)


@inline
def _count_one(
    lap: float, places: Floats, interval: float, sums: Floats, time: float, span: float, start: Floats, end: Floats
) -> None:
    for i in range(len(start)):
        for k in range(len(places)):
            before, after = wrap(start[i, ALONG] - places[k], lap), wrap(end[i, ALONG] - places[k], lap)
            if before < 0.0 <= after and after - before < 0.5 * lap:
                # Exact while the acceleration is constant.
                share, first, last = before / (before - after), start[i, SPEED], end[i, SPEED]
                speed = math.sqrt(first * first + share * (last * last - first * first))
                taken = span * min(share * (first + last) / (first + speed + 1e-300), 1.0 - 1e-6)
                cell = sums[k, min(int((time + taken) / interval + 1e-12), sums.shape[1] - 1)]
                cell[_COUNT], cell[_SPEEDS], cell[_PACES] = (
                    cell[_COUNT] + 1.0,
                    cell[_SPEEDS] + speed,
                    cell[_PACES] + 1.0 / speed,
                )


@kernel
def _count(lap: float, places: Floats, interval: float, sums: Floats, stretch: Stretch) -> None:
    for k in range(len(stretch.steps)):
        time = stretch.times[k] + stretch.offsets[k]
        _count_one(lap, places, interval, sums, time, stretch.spans[k], stretch.states[k], stretch.ends[k])


class Detectors:
    def __init__(self, scenario: Scenario) -> None:
        settings = scenario.settings
        self._places, self._interval = np.array(settings.detectors, float), settings.output.interval
        self._sums = np.zeros((len(self._places), self._intervals(settings.duration), 3))
        self._count = partial(_count, scenario.road.lap, self._places, self._interval, self._sums)
        self._time = 0.0

    def _intervals(self, time: float) -> int:
        return math.ceil(time / self._interval * (1 - 1e-12))

    def add(self, stretch: Stretch) -> None:
        self._time = stretch.until
        self._count(stretch)

    def report(self) -> dict[str, Any]:
        return {}

    def table(self) -> dict[str, Any]:
        """The columns of `result.detectors`."""
        intervals = self._intervals(self._time)
        count, speeds, paces = self._sums[:, :intervals].reshape(-1, 3).T
        start = np.tile(np.arange(intervals) * self._interval, len(self._places))
        end = np.minimum(start + self._interval, self._time)
        with np.errstate(invalid="ignore"):
            return {
                "along": np.repeat(self._places, intervals),
                **{"start": start, "end": end, "count": count.astype(np.int64), "flow": 3600 * count / (end - start)},
                **{"mean_speed": speeds / count, "harmonic_speed": count / paces},
            }
