"""The runs that step together in one table. A run on its own is a batch of one.

Each run has the same number of ids, and those of the next follow. Vehicles of different runs never meet. A random draw
goes by a vehicle's id within its run, so a run has the same bits in any batch.
"""

from typing import NamedTuple

import numpy as np

from lanefree.base.arrays import Floats, Ints, Table, count_up_to
from lanefree.base.jit import inline, kernel
from lanefree.model import draws


class Runs(NamedTuple):
    seeds: Ints
    size: int  # the number of ids in each

    def count_links(self, links: Table) -> Ints:
        """How many rows of a table of links each run has."""
        if len(self.seeds) == 1:
            return np.array([len(links)])
        counts = np.empty(len(self.seeds), np.int64)
        _count_by_run(links["observer"], self.size, counts)
        return counts

    def draw_for_each(self, stream: int, step: int, ids: Ints) -> Floats:
        """A draw from [0, 1) for each vehicle."""
        out = np.empty(len(ids))
        _fill(self, stream, step, ids, out)
        return out


@inline
def run_of(runs: Runs, vehicle: float) -> int:
    return int(vehicle) // runs.size


@inline
def draw_key(runs: Runs, observer: float, target: float) -> tuple[int, int, int]:
    """The seed and the two ids by which a link's draws go."""
    run = run_of(runs, observer)
    return runs.seeds[run], int(observer) - run * runs.size, int(target) - run * runs.size


@kernel
def _count_by_run(observers: Floats, size: int, counts: Ints) -> None:
    first = 0
    for run in range(len(counts)):
        counts[run] = count_up_to(observers[first:], (run + 1) * size - 1)
        first += counts[run]


@kernel
def _fill(runs: Runs, stream: int, step: int, ids: Ints, out: Floats) -> None:
    for i in range(len(ids)):
        seed, vehicle, _ = draw_key(runs, ids[i], ids[i])
        out[i] = draws.uniform(seed, stream, step, vehicle, 0)
