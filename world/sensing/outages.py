"""The random losses that occurred on some links, with the chance that each had. Only a study of risk asks for them."""

from typing import Any

import numpy as np

from lanefree.base.arrays import Floats, Ints, Table
from lanefree.base.jit import kernel
from lanefree.model.links import find
from lanefree.model.runs import Runs
from lanefree.scenarios.watch import Watch

#: Nearness is looked at so many times in a run, for so many neighbours ahead of each vehicle and as many behind.
_LOOKS, _RANKS = 20, 3


@kernel
def _note(states: Table, size: int, links: Ints, tick: int, chances: Floats) -> None:
    row = 0
    for run in range(len(chances)):
        for link in range(len(links)):
            if max(links[link, 0], links[link, 1]) < size:
                row, found = find(states, row, float(run * size + links[link, 0]), float(run * size + links[link, 1]))
                if found and states[row].chance > 0.0:
                    chances[run, link, tick] = states[row].chance * states[row].drawn


class OutageLog:
    def __init__(self, watch: Watch, runs: Runs, period: float) -> None:
        self._watch, self._size, self._rounding = watch, runs.size, 1e-6 * period
        self._links = np.array(watch.links, np.int64).reshape(-1, 2)
        #: By run, link and tick: the chance of a measurement that was lost, and 0 for one that was not. It is 1 where
        #: no loss could be drawn, as on a link that is out of range.
        self._chances = np.ones((len(runs.seeds), len(watch.links), watch.ticks))
        #: By run: observer, target, tick, nearness and chance of loss, for each near link at each look.
        self._near: list[list[tuple[int, int, int, float, float]]] = [[] for _ in runs.seeds]

    def note(self, made: float, states: Table, along: Floats, distance: Floats) -> None:
        """Take in the measurement made at this time: each link's state, and where its target was."""
        tick = int((made + self._rounding) / self._watch.tick)
        if not 0 < tick < self._watch.ticks:
            return
        if len(self._links):
            _note(states, self._size, self._links, tick, self._chances)
            return
        # Two ticks in a row and an odd stride let a slower sensor be seen too.
        if (tick - 1) % (self._watch.ticks // _LOOKS | 1) < 2:
            self._look(tick, states, along, distance)

    def _look(self, tick: int, states: Table, along: Floats, distance: Floats) -> None:
        """A link's nearness falls with its rank by distance on its side, and those behind count a quarter."""
        sides = 2 * states["observer"] + (along < 0)
        order = np.lexsort((distance, sides))
        ranks = np.arange(len(order)) - np.searchsorted(sides[order], sides[order]) + 1
        near = (ranks <= _RANKS) & (states["chance"][order] > 0)
        nearness = np.where(along[order] < 0, 0.25, 1.0) / ranks**3
        columns = (states[name][order][near].tolist() for name in ("observer", "id", "chance"))
        for observer, target, chance, score in zip(*columns, nearness[near].tolist(), strict=True):
            run, own = divmod(int(observer), self._size)
            self._near[run].append((own, int(target) % self._size, tick, score, chance))

    def report(self, run: int) -> Any:
        return self._chances[run] if len(self._links) else np.array(self._near[run]).reshape(-1, 5)
