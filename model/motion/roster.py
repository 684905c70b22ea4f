"""Who is on the road. An id stays with its vehicle; a row is only its place in the tables of one moment."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lanefree.base.arrays import Flags, Floats, Ints, count_up_to
from lanefree.base.jit import inline


class Roster(NamedTuple):
    """The attributes of some vehicles, with a row for each by rising id. It is never changed in place.

    A scenario has one of all its vehicles, and the world one of those on the road. A new attribute is a column here.
    """

    ids: Ints
    types: Ints
    set_points: Floats
    inflows: Ints  # −1 for a vehicle of the start
    runs: Ints  # 0, unless runs step together

    def rows(self, ids: Ints | list[int]) -> Ints:
        """The rows of some vehicles that are in this roster."""
        return np.searchsorted(self.ids, ids)

    def only(self, rows: Ints | Flags | slice) -> "Roster":
        return Roster(*(column[rows] for column in self))  # type: ignore[arg-type]


def former_rows(before: Ints, now: Ints) -> Ints:
    """For each of some rising ids, its row among those `before`, or −1 for one that is new."""
    rows = np.searchsorted(before, now)
    return np.where(np.append(before, -1)[rows] == now, rows, -1)


def carried(table: NDArray[Any], former: Ints, fresh: Any) -> NDArray[Any]:
    """A table with a row for each vehicle, after some have left and others, whose rows are `fresh`, have entered."""
    new = np.full((len(former), *table.shape[1:]), fresh, table.dtype)
    new[former >= 0] = table[former[former >= 0]]
    return new


@inline
def row_of(ids: Ints, vehicle: float) -> int:
    """The row of a vehicle among rising ids, or −1."""
    if vehicle < len(ids) and ids[int(vehicle)] == vehicle:
        return int(vehicle)  # Nobody with a lower id has left.
    row = count_up_to(ids, vehicle) - 1
    return row if row >= 0 and ids[row] == vehicle else -1
