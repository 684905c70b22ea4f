"""Detections that are held back for a random time."""

import math

import numpy as np

from lanefree.model import draws
from lanefree.model.arrays import Buffer, Floats, Ints
from lanefree.model.bicycle import wrap
from lanefree.model.compiled import inline, kernel
from lanefree.model.motion.roster import row_of
from lanefree.protocol import tables as t
from lanefree.world.sensing.links import link_key

# A waiting row is a detection, then the steps at which it was sent and is due. Until it is handed over,
# its `moved` columns hold where the observer was when it was measured.
_SENT, _DUE = -2, -1


@inline
def _key_at(table: Floats, row: int) -> float:
    return link_key(table[row, t.OBSERVER], table[row, t.ID]) if row < len(table) else math.inf


@kernel
def _pass_on(
    seed: int,
    step: int,
    period: float,
    jitter: float,
    lap: float,
    ids: Ints,
    own: Floats,
    fresh: Floats,
    waiting: Floats,
    still: Floats,
    out: Floats,
) -> tuple[int, int]:
    """Merge the fresh detections into the queue, link by link. Returns the rows in `still` and in `out`."""
    kept = delivered = old = new = 0
    columns = fresh.shape[1]
    while old < len(waiting) or new < len(fresh):
        key = min(_key_at(waiting, old), _key_at(fresh, new))
        first, due = old, -1
        while _key_at(waiting, old) == key:
            due = old if waiting[old, _DUE] <= step else due
            old += 1
        at = row_of(ids, waiting[first, t.OBSERVER] if old > first else fresh[new, t.OBSERVER])
        if at < 0:
            continue  # The observer has left.
        observer = own[at]
        # The newest that is due overtakes those before it, which are then of no use.
        if due >= 0:
            row = out[delivered]
            for column in range(columns):
                row[column] = waiting[due, column]
            row[t.AGE] += (step - waiting[due, _SENT]) * period
            row[t.MOVED_ALONG] = wrap(observer[t.OWN_ALONG] - row[t.MOVED_ALONG], lap)
            row[t.MOVED_ACROSS] = observer[t.OWN_ACROSS] - row[t.MOVED_ACROSS]
            delivered += 1
        for index in range(max(first, due + 1), old):
            for column in range(columns + 2):
                still[kept, column] = waiting[index, column]
            kept += 1
        if _key_at(fresh, new) == key:
            row, i, j = still[kept], int(fresh[new, t.OBSERVER]), int(fresh[new, t.ID])
            for column in range(columns):
                row[column] = fresh[new, column]
            row[t.MOVED_ALONG] = observer[t.OWN_ALONG] - row[t.MOVED_ALONG]
            row[t.MOVED_ACROSS] = observer[t.OWN_ACROSS] - row[t.MOVED_ACROSS]
            row[_SENT] = step
            row[_DUE] = step + math.floor(draws.uniform(seed, draws.JITTER, step, i, j) * jitter / period) + 1
            kept += 1
            new += 1
    return kept, delivered


class Jitter:
    def __init__(self, seed: int, jitter: float, period: float, lap: float, columns: int) -> None:
        self._seed, self._timing = seed, (period, jitter, lap)
        self._queues, self._out = [Buffer(columns + 2), Buffer(columns + 2)], Buffer(columns)
        self.waiting: Floats = np.empty((0, columns + 2))

    def pass_on(self, step: int, ids: Ints, own: Floats, fresh: Floats) -> Floats:
        """Take in this period's detections, and hand over those that are due: at most one on a link."""
        still = self._queues[step % 2].reserve(len(self.waiting) + len(fresh))
        out = self._out.reserve(len(self.waiting))
        kept, delivered = _pass_on(self._seed, step, *self._timing, ids, own, fresh, self.waiting, still, out)
        self.waiting = still[:kept]
        return out[:delivered]
