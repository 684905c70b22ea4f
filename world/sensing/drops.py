"""Scripted outages: the measurements that `sensing.drops` loses, whatever the draws say."""

from collections.abc import Sequence

import numpy as np

from lanefree.base.arrays import Flags, Table, count_up_to, dtype_of, rows_of
from lanefree.base.jit import kernel
from lanefree.scenarios.keys.schema import Drop


class Outage:
    """A drop, with the ids that it has in the batch. It strikes the observers from `first` to `last`."""

    start: float
    end: float
    first: float
    last: float
    target: float  # −1 for all


_OUTAGE = dtype_of(Outage)


@kernel
def _mark(outages: Table, detections: Table, dropped: Flags) -> None:
    observers = detections["observer"]
    for outage in outages:
        for row in range(count_up_to(observers, outage.first - 1.0), count_up_to(observers, outage.last)):
            if outage.target < 0.0 or detections[row].id == outage.target:
                dropped[row] = True


def _outage(drop: Drop, first_id: int, size: int) -> tuple[float, ...]:
    first, last = (0, size - 1) if drop.observer is None else (drop.observer, drop.observer)
    return (
        drop.start,
        drop.end,
        first_id + first,
        first_id + last,
        -1 if drop.target is None else first_id + drop.target,
    )


class Drops:
    """`drops` has those of each run, and each run has `size` ids."""

    def __init__(self, drops: Sequence[Sequence[Drop]], size: int, period: float) -> None:
        table = np.array([_outage(drop, run * size, size) for run, own in enumerate(drops) for drop in own], _OUTAGE)
        self._coming = rows_of(table, np.argsort(table["start"], kind="stable"))
        self._starts = self._coming["start"].copy()
        self._begun = 0
        self._active = self._coming[:0]
        self._rounding = 1e-6 * period

    def struck(self, made: float, detections: Table) -> Flags:
        """Which detections of the measurement made at this time are lost. The times must not fall."""
        made += self._rounding
        begun = int(self._starts.searchsorted(made, side="right"))
        if begun > self._begun:
            self._active = np.concatenate([self._active, self._coming[self._begun : begun]])
            self._begun = begun
        dropped = np.zeros(len(detections), bool)
        if len(self._active):
            self._active = rows_of(self._active, made < self._active["end"])
            _mark(self._active, detections, dropped)
        return dropped
