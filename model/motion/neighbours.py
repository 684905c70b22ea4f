"""The search for vehicles that are near each other: a sweep along the road, linear in their number."""

from typing import NamedTuple

import numpy as np

from lanefree.base.arrays import Buffer, Floats, Ints
from lanefree.base.jit import inline, kernel
from lanefree.model.motion.state import ALONG


class Order(NamedTuple):
    """The rows of a state by rising `along`, and those values. It is kept from one search to the next."""

    rows: Ints
    along: Floats


def order_for(state: Floats, last: Order | None = None) -> Order:
    """One from which `renew` can start."""
    if last and len(last.rows) == len(state):
        return last
    return Order(np.argsort(state[:, ALONG], kind="stable").astype(np.uint32), np.empty(len(state)))


@kernel
def renew(order: Order, state: Floats) -> None:
    """Few vehicles overtake between two calls, so an insertion sort takes linear time."""
    rows, along, one = order.rows, order.along, np.uint64(1)
    for place in range(len(rows)):
        b = np.uint64(place)
        vehicle = rows[b]
        key = along[b] = state[vehicle, ALONG]
        while b > 0 and along[b - one] > key:
            rows[b], along[b] = rows[b - one], along[b - one]
            b -= one
            rows[b], along[b] = vehicle, key


@inline
def next_near(along: Floats, lap: float, window: float, a: int, last: int) -> int:
    """The place after `last` that makes a pair with the place `a`, or −1. Start with `last` = `a`."""
    here, b = along[np.uint64(a)], last + 1
    if last >= a:
        if b < len(along) and along[np.uint64(b)] - here <= window:
            return b
        b = 0
    # Across the seam of a closed road, but for the pairs that are also near the direct way.
    there = along[np.uint64(b)]
    return b if there + lap - here <= window and here - there > window else -1


@kernel
def find_pairs(order: Order, state: Floats, lap: float, window: float, pairs: Ints) -> int:
    """Fill in as many as there is room for, and return how many there are."""
    renew(order, state)
    rows, found = order.rows, np.uint64(0)
    for a in range(len(rows)):
        b = next_near(order.along, lap, window, a, a)
        while b >= 0:
            if found < np.uint64(len(pairs)):
                pairs[found, 0], pairs[found, 1] = rows[np.uint64(a)], rows[np.uint64(b)]
            found, b = found + np.uint64(1), next_near(order.along, lap, window, a, b)
    return np.int64(found)


class Sweep:
    def __init__(self, lap: float) -> None:
        self._lap, self._find = lap, find_pairs
        self.order, self.room = order_for(np.empty((0, ALONG + 1))), Buffer(2, np.uint32)

    def pairs(self, state: Floats, window: float) -> Ints:
        """Each pair of rows whose `along` differs by at most `window`, once. Valid until the next call."""
        self.order = order_for(state, self.order)
        while (found := self._find(self.order, state, self._lap, window, self.room.rows)) > len(self.room.rows):
            self.room.reserve(found)
        return self.room.rows[:found]
