"""The one search for vehicles that are near each other: a sweep along the road, linear in their number.

The vehicles are sorted by `along`, and a vehicle's *rank* is its place in that order. This visits each near pair once:

    for rank in range(len(state)):
        for step in range(1, count_near(order, lap, window, rank, AHEAD) + 1):
            i, j = pair_at(order, rank, step)

Where runs step together, each has a part of the order to itself, which `of_run` gives.
"""

from typing import NamedTuple

import numpy as np

from lanefree.base.arrays import Floats, Ints, Table
from lanefree.base.jit import inline, kernel

AHEAD, BEHIND = 1, -1


class Order(NamedTuple):
    """The rows of a state table by rising `along`, and those values. It is kept from one search to the next."""

    rows: Ints
    along: Floats
    starts: Ints  # the first row and rank of each run, and then the number of rows


def order_for(state: Table, last: Order | None = None, runs: Ints | None = None) -> Order:
    """An order from which `sort` can start: the last one, if it has as many rows. `runs` has each row's run."""
    if last and len(last.rows) == len(state):
        return last
    if runs is None or not runs.any():
        return Order(np.argsort(state["along"], kind="stable"), np.empty(len(state)), np.array([0, len(state)]))
    return Order(np.lexsort((state["along"], runs)), np.empty(len(state)), runs.searchsorted(np.arange(runs[-1] + 2)))


@inline
def of_run(order: Order, run: int) -> Order:
    """The part of an order that has one run's vehicles. Its rows are still those of the whole table."""
    first, end = order.starts[run], order.starts[run + 1]
    return Order(order.rows[first:end], order.along[first:end], order.starts)


@kernel
def sort(order: Order, state: Table) -> None:
    """Bring an order up to date. Few vehicles overtake between two calls, so an insertion sort takes linear time."""
    rows, along = order.rows, order.along
    for last in range(len(rows)):
        rank, row = last, rows[last]
        key = state[row].along
        while rank > 0 and along[rank - 1] > key:
            rows[rank], along[rank] = rows[rank - 1], along[rank - 1]
            rank -= 1
        rows[rank], along[rank] = row, key


@inline
def count_near(order: Order, lap: float, window: float, rank: int, direction: int) -> int:
    """How many of the next vehicles in one direction differ in `along` by at most `window`.

    A pair that is near both ways round a short loop counts only the way that does not cross the seam.
    """
    along, count = order.along, 0
    here, other = along[rank], rank + direction
    while 0 <= other < len(along):
        if abs(along[other] - here) > window:
            return count
        count, other = count + 1, other + direction
    # The seam of an open road is infinitely far.
    other -= direction * len(along)
    while other != rank and lap - abs(along[other] - here) <= window < abs(along[other] - here):
        count, other = count + 1, other + direction
    return count


@inline
def row_at(order: Order, rank: int) -> int:
    """The row at a rank, which may lie up to a lap beyond either end."""
    return order.rows[rank - len(order.rows) if rank >= len(order.rows) else rank]


@inline
def pair_at(order: Order, rank: int, step: int) -> tuple[int, int]:
    """The rows at a rank and so many ranks further, the lower row first."""
    one, other = row_at(order, rank), row_at(order, rank + step)
    return min(one, other), max(one, other)


class Neighbours(NamedTuple):
    """The rows near row i are `rows[starts[i] : starts[i + 1]]`. They rise, so every engine sums in one order."""

    starts: Ints
    rows: Ints


@kernel
def _find_ranges(order: Order, state: Table, lap: float, window: float, ranges: Ints, starts: Ints) -> int:
    """Fill in the first and last rank near each row, and where its list starts. Returns the length of all lists."""
    for run in range(len(order.starts) - 1):
        part = of_run(order, run)
        sort(part, state)
        for rank, row in enumerate(part.rows):
            ranges[row, 0] = rank - count_near(part, lap, window, rank, BEHIND)
            ranges[row, 1] = rank + count_near(part, lap, window, rank, AHEAD)
    total = starts[0] = 0
    for row in range(len(state)):
        starts[row + 1] = total  # `_fill_lists` moves this on to the start of the next row's.
        total += ranges[row, 1] - ranges[row, 0]
    return total


@kernel
def _fill_lists(order: Order, ranges: Ints, starts: Ints, rows: Ints) -> None:
    """Nearness is mutual. So each row in turn joins the lists of those near it, which then rise without a sort."""
    for run in range(len(order.starts) - 1):
        part = of_run(order, run)
        for row in range(order.starts[run], order.starts[run + 1]):
            for rank in range(ranges[row, 0], ranges[row, 1] + 1):
                other = row_at(part, rank)
                if other != row:
                    rows[starts[other + 1]] = row
                    starts[other + 1] += 1


def neighbours_within(order: Order, state: Table, lap: float, window: float) -> Neighbours:
    """For each row, those whose `along` differs from its own by at most `window`."""
    ranges, starts = np.empty((len(state), 2), np.int64), np.empty(len(state) + 1, np.int64)
    rows = np.empty(_find_ranges(order, state, lap, window, ranges, starts), np.int64)
    _fill_lists(order, ranges, starts, rows)
    return Neighbours(starts, rows)


def pairs_within(state: Table, lap: float, window: float) -> Ints:
    """Each pair of rows whose `along` differs by at most `window`, once, with the lower row first."""
    starts, rows = neighbours_within(order_for(state), state, lap, window)
    owners = np.repeat(np.arange(len(state)), np.diff(starts))
    return np.column_stack([owners, rows])[owners < rows]
