"""Keeps the motion itself, for a study that works out figures of its own from it."""

from typing import Any

import numpy as np

from lanefree.base.arrays import Floats
from lanefree.results.measures.measure import Missing, Stretch
from lanefree.scenarios.scenario import Scenario


class Samples:
    """Takes each vehicle's state at the start of each period after the warm-up. Nobody may enter or leave."""

    def __init__(self, scenario: Scenario) -> None:
        settings = scenario.settings
        self._from = settings.output.warmup - 1e-9 * settings.period
        self._parts: dict[str, list[Floats]] = {"time": [], "along": [], "speed": [], "command": []}

    def add(self, stretch: Stretch) -> None:
        kept = stretch.begins & (stretch.times >= self._from)
        self._parts["time"].append(stretch.times[kept])
        self._parts["along"].append(stretch.states["along"][kept])
        self._parts["speed"].append(stretch.states["speed"][kept])
        self._parts["command"].append(stretch.controls["target"][kept])

    def report(self, cut: Missing | None) -> dict[str, Any]:
        """The times, and a matrix by time and vehicle of each quantity. The command is the saturated acceleration."""
        return {} if cut else {"samples": {name: np.concatenate(parts) for name, parts in self._parts.items()}}
