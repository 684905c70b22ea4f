"""Whether a disturbance grows on its way back: the spread of the rearmost vehicle's speed over the foremost's."""

import math
from typing import Any

import numpy as np

from lanefree.model.motion.roster import former_rows
from lanefree.results.measures.measure import Stretch
from lanefree.scenarios.scenario import Scenario
from lanefree.scenarios.vehicles.events import foremost_and_rearmost

#: In m/s. A speed that varies less is constant but for rounding.
_STEADY = 1e-9


class Amplification:
    def __init__(self, scenario: Scenario) -> None:
        settings = scenario.settings
        first = min((event.start for event in scenario.events), default=math.inf)
        self._from = max(first, settings.output.warmup) - 1e-9 * settings.period
        self._ends = foremost_and_rearmost(settings, scenario.road, scenario.start) if scenario.events else (0, 0)
        self._count, self._means, self._squares = 0, [0.0, 0.0], [0.0, 0.0]

    def add(self, stretch: Stretch) -> None:
        if stretch.times.item(-1) < self._from:
            return
        rows = former_rows(stretch.roster.ids, np.array(self._ends))
        counted = stretch.begins & (stretch.times >= self._from)
        for speeds in stretch.states["speed"][:, rows][counted].tolist() if rows.min() >= 0 else ():
            self._count += 1
            for end, speed in enumerate(speeds):  # Welford's method
                change = speed - self._means[end]
                self._means[end] += change / self._count
                self._squares[end] += change * change * (1 - 1 / self._count)

    def report(self) -> dict[str, Any]:
        foremost, rearmost = self._squares
        known = foremost > self._count * _STEADY**2 and self._ends[0] != self._ends[1]
        return {"amplification": math.sqrt(rearmost / foremost) if known else None}
