"""The table in which the monitor's kernels note each way that the safe set is left within a segment."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lanefree.base.arrays import Table, dtype_of
from lanefree.base.jit import inline

#: Of two breaches at the same time, the one whose kind comes first counts.
KINDS = ("contact", "separation", "speed", "heading", "edge")
CONTACT, SEPARATION, SPEED, HEADING, EDGE = range(5)
#: Seconds. A breach is dated this exactly.
RESOLUTION = 1e-9


class Breach(NamedTuple):
    time: float  # from the start of the segment
    kind: float
    first: float  # the rows of the two vehicles, which are the same if there is only one
    second: float

    @property
    def rows(self) -> list[int]:
        return sorted({int(self.first), int(self.second)})


_BREACH = dtype_of(Breach)


@inline
def note(found: Table, count: int, time: float, kind: int, first: int, second: int) -> int:
    """Add a breach to the `count` that were found, if there is room for it. Returns the new count in any case."""
    if count < len(found):
        found[count].time, found[count].kind = time, kind
        found[count].first, found[count].second = first, second
    return count + 1


def breaches_of(search: Callable[..., int], *arguments: Any) -> list[Breach]:
    """What a kernel notes in a table that is its last argument. It runs again if the first table was too short."""
    found = np.empty(64, _BREACH)
    count = search(*arguments, found)
    if count > len(found):
        found = np.empty(count, _BREACH)
        count = search(*arguments, found)
    return list(map(Breach._make, found[:count].tolist())) if count else []
