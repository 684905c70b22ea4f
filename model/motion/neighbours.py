"""The search for vehicles that are near each other: a sweep along the road, linear in their number."""

import numpy as np

from lanefree.model.arrays import Buffer, Floats, Ids
from lanefree.model.binding import Bound
from lanefree.model.compiled import kernel
from lanefree.model.motion.state import ALONG


@kernel
def _sweep(state: Floats, order: Ids, along: Floats, lap: float, window: float, pairs: Ids) -> int:
    count = len(order)
    # Few vehicles overtake between two calls, so an insertion sort takes linear time.
    for a in range(count):
        vehicle = order[a]
        key = state[vehicle, ALONG]
        along[a], b = key, a
        while b > 0 and along[b - 1] > key:
            order[b], along[b] = order[b - 1], along[b - 1]
            b -= 1
            order[b], along[b] = vehicle, key
    found, one = np.uint64(0), np.uint64(1)
    for a in range(count):
        here, vehicle, ahead = along[a], order[a], np.uint64(a + 1)
        while ahead < np.uint64(count) and along[ahead] - here <= window:
            if found < np.uint64(len(pairs)):
                pairs[found, 0], pairs[found, 1] = vehicle, order[ahead]
            found, ahead = found + one, ahead + one
        # Across the seam of a closed road, but for the pairs that are also near the direct way.
        for b in range(a):
            if along[b] + lap - here > window or here - along[b] <= window:
                break
            if found < np.uint64(len(pairs)):
                pairs[found, 0], pairs[found, 1] = vehicle, order[b]
            found += one
    return int(found)


class Sweep:
    """Remembers the vehicles' order along the road from one search to the next."""

    def __init__(self, lap: float) -> None:
        self._lap, self._sweep = lap, Bound(_sweep)
        self._order, self._along = np.empty(0, np.uint32), np.empty(0)
        self._pairs = Buffer(2, np.uint32)

    def pairs(self, state: Floats, window: float) -> Ids:
        """Each pair of rows whose `along` differs by at most `window`, once. Valid until the next call."""
        if len(state) != len(self._order):
            self._order = np.argsort(state[:, ALONG], kind="stable").astype(np.uint32)
            self._along = np.empty(len(state))
        while True:
            found = self._sweep(state, self._order, self._along, self._lap, window, self._pairs.rows)
            if found <= len(self._pairs.rows):
                return self._pairs.rows[:found]
            self._pairs.reserve(found)
