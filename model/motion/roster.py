"""Who is on the road. An id stays with its vehicle; a row is only its place in the tables of one moment."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lanefree.base.arrays import Flags, Floats, Ints
from lanefree.base.jit import inline


class Roster(NamedTuple):
    """A row for each vehicle, by rising id. It is never changed in place."""

    ids: Ints
    types: Ints
    set_points: Floats

    def rows(self, ids: Ints | list[int]) -> Ints:
        """Those of some vehicles that are on the road."""
        return np.searchsorted(self.ids, ids)

    def only(self, rows: Ints | Flags) -> "Roster":
        return Roster(self.ids[rows], self.types[rows], self.set_points[rows])


def former_rows(before: Ints, now: Ints) -> Ints:
    """For each of some rising ids, its row among those `before`, or −1 for one that is new."""
    rows = np.searchsorted(before, now)
    return np.where(np.append(before, -1)[rows] == now, rows, -1)


def carried(table: NDArray[Any], former: Ints, fresh: Any) -> NDArray[Any]:
    """A table with a row for each vehicle, after some have left and others, whose rows are `fresh`, have entered."""
    new = np.full((len(former), *table.shape[1:]), fresh, table.dtype)
    new[former >= 0] = table[former[former >= 0]]
    return new


def carried_groups(table: Floats, ends: Ints, former: Ints) -> tuple[Floats, Ints]:
    """The same for a table in which vehicle i has the rows from `ends[i - 1]` to `ends[i]`. Entrants have none."""
    counts, stays = np.diff(ends, prepend=0), np.zeros(len(ends), bool)
    stays[former[former >= 0]] = True
    return table[np.repeat(stays, counts)], np.cumsum(carried(counts, former, 0))


@inline
def row_of(ids: Ints, vehicle: float) -> int:
    """The row of a vehicle among rising ids, or −1."""
    low, high = 0, min(int(vehicle), len(ids) - 1)
    if high >= 0 and ids[high] == vehicle:
        return high
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ids[middle] < vehicle else (low, middle)
    return low if low == high and ids[low] == vehicle else -1
