"""Detections that are held back for some periods: at random, or by their distance."""

import math
from functools import partial

import numpy as np

from lanefree.base.arrays import Buffer, Floats, Ints
from lanefree.base.jit import inline, kernel
from lanefree.model import draws
from lanefree.model.bicycle import wrap
from lanefree.model.motion.roster import row_of
from lanefree.protocol import tables as t
from lanefree.scenarios.keys.schema import Sensing
from lanefree.world.sensing.links import at_distance, link_key

# A waiting row is a detection, the step at which it was sent, and those from and until which it is handed over.
# Until then its `moved` columns hold where the observer was when it was measured.
_SENT, _DUE, _UNTIL, _EXTRA = -3, -2, -1, 3


@kernel
def _holds(seed: int, period: float, jitter: float, table: Floats, number: int, fresh: Floats, out: Floats) -> None:
    for row in range(len(fresh)):
        late, i, j = at_distance(table, fresh[row, t.DISTANCE]), int(fresh[row, t.OBSERVER]), int(fresh[row, t.ID])
        if jitter > 0.0 and number > 0:
            out[row] = np.floor((draws.uniform(seed, draws.JITTER, number, i, j) * jitter + late) / period) + 1.0
        else:
            out[row] = np.ceil(late / period - 1e-9)


@inline
def _key_at(table: Floats, row: int) -> float:
    return link_key(table[row, t.OBSERVER], table[row, t.ID]) if row < len(table) else math.inf


@inline
def _copy(source: Floats, target: Floats) -> None:
    for column in range(min(len(source), len(target))):
        target[column] = source[column]


@kernel
def _pass_on(
    period: float, lap: float, step: int, ids: Ints, own: Floats, fresh: Floats, holds: Floats, waiting: Floats,
    still: Floats, out: Floats,
) -> tuple[int, int, int]:  # fmt: skip
    """Merge the fresh detections into the queue, link by link. Returns the rows in `still` and `out`, and repeats."""
    kept = delivered = repeats = old = new = 0
    while old < len(waiting) or new < len(fresh):
        key = min(_key_at(waiting, old), _key_at(fresh, new))
        first, due = old, -1
        while _key_at(waiting, old) == key:
            due = old if waiting[old, _DUE] <= step else due
            old += 1
        at = row_of(ids, waiting[first, t.OBSERVER] if old > first else fresh[new, t.OBSERVER])
        if at < 0:
            continue  # The observer has left.
        observer, comes = own[at], _key_at(fresh, new) == key
        # The newest that is due overtakes those before it, which are then of no use.
        if comes and (holds[new] <= 0.0 or step == 0):
            _copy(fresh[new], out[delivered])
            delivered, first = delivered + 1, old
        elif due >= 0:
            row = out[delivered]
            _copy(waiting[due], row)
            row[t.AGE] += (step - waiting[due, _SENT]) * period
            row[t.MOVED_ALONG] = wrap(observer[t.OWN_ALONG] - row[t.MOVED_ALONG], lap)
            row[t.MOVED_ACROSS] = observer[t.OWN_ACROSS] - row[t.MOVED_ACROSS]
            delivered, repeats = delivered + 1, repeats + (waiting[due, _SENT] == 0.0)
            first = due + (waiting[due, _UNTIL] <= step)
        for index in range(first, old):
            _copy(waiting[index], still[kept])
            kept += 1
        if comes and holds[new] > 0.0:
            row = still[kept]
            _copy(fresh[new], row)
            row[t.MOVED_ALONG] = observer[t.OWN_ALONG] - row[t.MOVED_ALONG]
            row[t.MOVED_ACROSS] = observer[t.OWN_ACROSS] - row[t.MOVED_ACROSS]
            # Time 0 is no blind start: its measurement comes at once, and again until its delay has passed.
            row[_SENT], row[_DUE], row[_UNTIL] = step, step + holds[new] if step else 0.0, step + holds[new]
            kept += 1
        new += comes
    return kept, delivered, repeats


class Holding:
    def __init__(self, seed: int, sensing: Sensing, period: float, lap: float, columns: int) -> None:
        table = np.array(sensing.delay_by_distance, float).reshape(-1, 2)
        self._holds, self._pass_on = (
            partial(_holds, seed, period, sensing.jitter, table),
            partial(_pass_on, period, lap),
        )
        self._queues, self._out = [Buffer(columns + _EXTRA), Buffer(columns + _EXTRA)], Buffer(columns)
        self._waiting: Floats = np.empty((0, columns + _EXTRA))

    @property
    def in_flight(self) -> int:
        return int(np.count_nonzero(self._waiting[:, _SENT]))

    def holds(self, number: int, fresh: Floats) -> Floats:
        """For how many periods each detection of the measurement with this number is held."""
        out = np.empty(len(fresh))
        self._holds(number, fresh, out)
        return out

    def pass_on(self, step: int, ids: Ints, own: Floats, fresh: Floats, holds: Floats) -> tuple[Floats, int]:
        """Take in this period's detections. Returns those that are due, one on a link, and how many are repeats."""
        rows = len(self._waiting) + len(fresh)
        still, out = self._queues[step % 2].reserve(rows), self._out.reserve(rows)
        kept, delivered, repeats = self._pass_on(step, ids, own, fresh, holds, self._waiting, still, out)
        self._waiting = still[:kept]
        return out[:delivered], repeats
