"""The links from each target in range to its observer: their losses, and the age of what they carried."""

import math
from functools import partial

import numpy as np

from lanefree.base.arrays import Buffer, Floats
from lanefree.base.jit import inline, kernel
from lanefree.base.parallel import Halves
from lanefree.model import draws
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


@inline
def _renew(
    seed: int, loss: float, burst: float, table: Floats, step: int, old: Floats, guess: int, new: Floats,
    detections: Floats,
) -> int:  # fmt: skip
    """Fill in the link of each detection, and return how many runs of losses begin. The first is near `old[guess]`."""
    runs, links, cursor = 0, np.uint64(len(old)), np.uint64(min(guess, len(old)))
    first = link_key(detections[0, t.OBSERVER], detections[0, t.ID]) if len(detections) else math.inf
    while cursor > 0 and old[cursor - np.uint64(1), _KEY] >= first:
        cursor -= np.uint64(1)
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
        runs += lost & (not was_lost)
    return runs


@kernel
def _lose(
    seed: int, loss: float, burst: float, table: Floats, step: int, old: Floats, new: Floats, detections: Floats,
    first: int, end: int, way: int,
) -> tuple[int, int]:  # fmt: skip
    """Renew the links of some rows. Returns how many of their detections survive, and the new runs.

    Those are moved to the first of the rows, or with a `way` of −1 to the last.
    """
    runs = _renew(seed, loss, burst, table, step, old, first, new[first:end], detections[first:end])
    start = free = first if way > 0 else end - 1
    for k in range(end - first):
        row = np.uint64(start + way * k)
        source, copy = detections[row], detections[np.uint64(free)]
        for column in range(t.SPEED):
            copy[column] = source[column]
        if len(source) > t.SPEED:
            copy[t.SPEED], copy[t.HEADING] = source[t.SPEED], source[t.HEADING]
        free += way * (new[row, _LOST] == 0.0)
    return abs(free - start), runs


@kernel
def _deliver(time: float, links: Floats, delivered: Floats) -> None:
    row = np.uint64(0)
    for link in links:
        while row < np.uint64(len(delivered)):
            key = link_key(delivered[row, t.OBSERVER], delivered[row, t.ID])
            if key > link[_KEY]:
                break
            if key == link[_KEY]:
                link[_NEWEST] = time - delivered[row, t.AGE]
            row += np.uint64(1)


@kernel
def _ages(time: float, links: Floats, measured: float) -> tuple[float, float, int]:
    """The sum and the largest of the links' ages of information, and how many links have carried nothing.

    Unless `measured` is NaN, each link that did not lose its last detection has just carried one of that time.
    """
    total, oldest, unseen, carries = 0.0, time, 0, not math.isnan(measured)
    for k in range(np.uint64(len(links))):
        newest = links[k, _NEWEST] = measured if carries & (links[k, _LOST] == 0.0) else links[k, _NEWEST]
        seen = newest > -math.inf
        newest = newest if seen else time
        total, oldest, unseen = total + (time - newest), min(oldest, newest), unseen + (not seen)
    return total, time - oldest, unseen


class Links:
    """With `halves`, two threads move the detections that survive toward the middle of their table."""

    def __init__(self, seed: int, sensing: Sensing) -> None:
        table = np.array(sensing.loss_by_distance, float).reshape(-1, 2)
        self._lose = partial(_lose, seed, sensing.loss, sensing.burst or 0.0, table)
        self._deliver, self._ages = _deliver, _ages
        self._buffers = [Buffer(3), Buffer(3)]
        self._links: Floats = np.empty((0, 3))
        self._survivors: Floats | None = None
        self.halves: Halves | None = None

    @property
    def count(self) -> int:
        return len(self._links)

    def lose(self, step: int, detections: Floats) -> tuple[Floats, int]:
        """`step` counts measurements. Returns the detections that survive, and how many runs of losses began."""
        new, rows = self._buffers[step % 2].first(len(detections)), len(detections)
        shared, middle = (step, self._links, new, detections), int(self.halves.share * rows) if self.halves else 0
        if self.halves:
            parts = (0, middle, -1), (middle, rows, 1)
            (before, early), (after, runs) = self.halves.run(*(partial(self._lose, *shared, *part) for part in parts))
        else:
            before, early, (after, runs) = 0, 0, self._lose(*shared, 0, rows, 1)
        self._links, self._survivors = new, detections[middle - before : middle + after]
        return self._survivors, early + runs

    def book(self, time: float, delivered: Floats) -> tuple[float, float, int]:
        """As `_ages`. If just the survivors are delivered, there is no need to look for their links."""
        all_of_them, self._survivors = delivered is self._survivors and len(delivered), None
        if not all_of_them:
            self._deliver(time, self._links, delivered)
        return self._ages(time, self._links, time - delivered.item(0, t.AGE) if all_of_them else math.nan)
