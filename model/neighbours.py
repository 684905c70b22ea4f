"""The search for vehicles that are near each other: a sweep along the road, linear in their number."""

import numpy as np

from lanefree.model.arrays import Buffer, Floats, Ints
from lanefree.model.compiled import kernel
from lanefree.model.state import ALONG


@kernel
def _sweep(state: Floats, order: Ints, along: Floats, lap: float, window: float, pairs: Ints) -> int:
    count = len(order)
    # Few vehicles overtake between two calls, so an insertion sort takes linear time.
    for a in range(count):
        vehicle = order[a]
        key = state[vehicle, ALONG]
        b = a
        while b > 0 and along[b - 1] > key:
            order[b], along[b] = order[b - 1], along[b - 1]
            b -= 1
        order[b], along[b] = vehicle, key
    found = 0
    for a in range(count):
        for b in range(a + 1, count):
            if along[b] - along[a] > window:
                break
            if found < len(pairs):
                pairs[found, 0], pairs[found, 1] = order[a], order[b]
            found += 1
        # Across the seam of a closed road, but for the pairs that are also near the direct way.
        for b in range(a):
            if along[b] + lap - along[a] > window or along[a] - along[b] <= window:
                break
            if found < len(pairs):
                pairs[found, 0], pairs[found, 1] = order[a], order[b]
            found += 1
    return found


class Sweep:
    """Remembers the vehicles' order along the road from one search to the next."""

    def __init__(self, lap: float, state: Floats) -> None:
        self.order: Ints = np.argsort(state[:, ALONG], kind="stable")
        self._lap = lap
        self._along = np.empty(len(state))
        self._pairs = Buffer(2, np.int64)

    def pairs(self, state: Floats, window: float) -> Ints:
        """Each pair whose `along` differs by at most `window`, once. Valid until the next call."""
        while True:
            found = _sweep(state, self.order, self._along, self._lap, window, self._pairs.rows)
            if found <= len(self._pairs.rows):
                return self._pairs.rows[:found]
            self._pairs.reserve(found)
