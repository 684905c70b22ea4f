"""The links from each target in range to its observer: their losses, and the age of what they carried."""

import math

import numpy as np

from lanefree.model import draws
from lanefree.model.arrays import Buffer, Floats
from lanefree.model.binding import Bound
from lanefree.model.compiled import inline, kernel
from lanefree.protocol import tables as t
from lanefree.scenarios.keys.schema import Sensing

# A link's key, whether its last detection was lost, and when its newest delivered one was measured.
_KEY, _LOST, _NEWEST = range(3)


@inline
def link_key(observer: float, target: float) -> float:
    """Rises as the rows of a table of detections do, and is exact for 2²⁴ vehicles."""
    return observer * 2.0**24 + target


@inline
def at_distance(table: Floats, d: float) -> float:
    """The value in a table of distances and values; 0 in an empty one."""
    if len(table) == 0:
        return 0.0
    row = 0
    while row < len(table) and table[row, 0] < d:
        row += 1
    if row == 0 or row == len(table):
        return table[min(row, len(table) - 1), 1]
    share = (d - table[row - 1, 0]) / (table[row, 0] - table[row - 1, 0])
    return table[row - 1, 1] + share * (table[row, 1] - table[row - 1, 1])


@inline
def _chance_of_loss(loss: float, burst: float, was_lost: bool) -> float:
    """Gilbert and Elliott's chain of two states, with mean `loss` and runs of mean length `burst`."""
    if loss >= 1.0 or loss <= 0.0:
        return loss
    # Where the loss at this distance is more than such runs can give, the runs grow longer.
    recover = min(1.0 / burst, (1.0 - loss) / loss)
    return 1.0 - recover if was_lost else recover * loss / (1.0 - loss)


@kernel
def _lose(
    seed: int,
    loss: float,
    burst: float,
    table: Floats,
    step: int,
    old: Floats,
    new: Floats,
    detections: Floats,
) -> tuple[int, int]:
    """Renew the links and move the detections that survive to the top. Returns their number and new runs."""
    kept = cursor = np.uint64(0)
    runs, links = 0, np.uint64(len(old))
    for row in range(np.uint64(len(detections))):
        observer, target = detections[row, t.OBSERVER], detections[row, t.ID]
        key = link_key(observer, target)
        while cursor < links and old[cursor, _KEY] < key:
            cursor += np.uint64(1)
        known = cursor < links and old[cursor, _KEY] == key
        was_lost = known and old[cursor, _LOST] > 0.0
        chance = 1.0 - (1.0 - loss) * (1.0 - at_distance(table, detections[row, t.DISTANCE])) if len(table) else loss
        # Nothing is lost at step 0, so a chain starts from its long-run distribution at step 1.
        if burst > 0.0 and known and step > 1:
            chance = _chance_of_loss(chance, burst, bool(was_lost))
        lost = step > 0 and draws.uniform(seed, draws.LOSS, step, int(observer), int(target)) < chance
        new[row, _KEY], new[row, _LOST] = key, lost
        new[row, _NEWEST] = old[cursor, _NEWEST] if known else -math.inf
        runs += lost and not was_lost
        source, copy = detections[row], detections[kept]
        for column in range(t.SPEED):
            copy[column] = source[column]
        if len(source) > t.SPEED:
            copy[t.SPEED], copy[t.HEADING] = source[t.SPEED], source[t.HEADING]
        kept += np.uint64(not lost)
    return int(kept), runs


@kernel
def _book(time: float, links: Floats, delivered: Floats) -> tuple[float, float, int]:
    """The sum and the largest of the links' ages of information, and how many links have carried nothing."""
    total = worst = 0.0
    unseen, row = 0, np.uint64(0)
    for k in range(np.uint64(len(links))):
        link = links[k]
        while row < np.uint64(len(delivered)):
            key = link_key(delivered[row, t.OBSERVER], delivered[row, t.ID])
            if key > link[_KEY]:
                break
            if key == link[_KEY]:
                link[_NEWEST] = time - delivered[row, t.AGE]
            row += np.uint64(1)
        if link[_NEWEST] == -math.inf:
            unseen += 1
        else:
            total += time - link[_NEWEST]
            worst = max(worst, time - link[_NEWEST])
    return total, worst, unseen


class Links:
    def __init__(self, seed: int, sensing: Sensing) -> None:
        table = np.array(sensing.loss_by_distance, float).reshape(-1, 2)
        self._lose, self._book = Bound(_lose, seed, sensing.loss, sensing.burst or 0.0, table), Bound(_book)
        self._buffers = [Buffer(3), Buffer(3)]
        self._links: Floats = np.empty((0, 3))

    @property
    def count(self) -> int:
        return len(self._links)

    def lose(self, step: int, detections: Floats) -> tuple[Floats, int]:
        """`step` counts measurements. Returns the detections that survive, and how many runs of losses began."""
        new = self._buffers[step % 2].first(len(detections))
        kept, runs = self._lose(step, self._links, new, detections)
        self._links = new
        return detections[:kept], runs

    def book(self, time: float, delivered: Floats) -> tuple[float, float, int]:
        return self._book(time, self._links, delivered)
