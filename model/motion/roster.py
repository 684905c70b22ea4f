"""Who is on the road. An id stays with its vehicle; a row is only its place in the tables of one moment."""

from typing import NamedTuple

import numpy as np

from lanefree.model.arrays import Floats, Ints
from lanefree.model.compiled import inline


class Roster(NamedTuple):
    """A row for each vehicle, by rising id. It is never changed in place."""

    ids: Ints
    types: Ints
    set_points: Floats

    def rows(self, ids: Ints | list[int]) -> Ints:
        """Those of some vehicles that are on the road."""
        return np.searchsorted(self.ids, ids)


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
