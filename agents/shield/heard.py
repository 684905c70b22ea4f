"""The newest measurement of each neighbour. The shield keeps its own, since a tracker guesses and forgets."""

import math

from lanefree.base.arrays import Floats
from lanefree.base.jit import inline
from lanefree.protocol import tables as t

#: Rows rise by observer, then by id. ALONG and ACROSS are a place on the road, at the time MEASURED.
OBSERVER, ID, TYPE, MEASURED, ALONG, ACROSS, SPEED = range(COLUMNS := 7)


@inline
def _note(time: float, own: Floats, seen: Floats, row: Floats) -> None:
    row[OBSERVER], row[ID], row[TYPE] = seen[t.OBSERVER], seen[t.ID], seen[t.TYPE]
    row[MEASURED], row[SPEED] = time - seen[t.AGE], seen[t.SPEED]
    row[ALONG] = own[t.OWN_ALONG] - seen[t.MOVED_ALONG] + seen[t.ALONG]
    row[ACROSS] = own[t.OWN_ACROSS] - seen[t.MOVED_ACROSS] + seen[t.ACROSS]


@inline
def merge(
    time: float, memory: float, own: Floats, detections: Floats, row: int, old: Floats, cursor: int, new: Floats
) -> tuple[int, int, int]:
    """Fill `new` for one vehicle, from the `detections` at `row` and the `old` rows at `cursor`.

    Returns where the next vehicle's start in both, and the rows filled.
    """
    vehicle, kept = own[t.VEHICLE], 0
    while cursor < len(old) and old[cursor, OBSERVER] < vehicle:
        cursor += 1
    while True:
        seen = detections[row, t.ID] if row < len(detections) and detections[row, t.OBSERVER] == vehicle else math.inf
        known = old[cursor, ID] if cursor < len(old) and old[cursor, OBSERVER] == vehicle else math.inf
        if seen == known == math.inf:
            return row, cursor, kept
        if seen < known or (seen == known and time - detections[row, t.AGE] >= old[cursor, MEASURED]):
            _note(time, own, detections[row], new[kept])
            kept += 1
        elif time - old[cursor, MEASURED] <= memory + 1e-6:
            for column in range(COLUMNS):
                new[kept, column] = old[cursor, column]
            kept += 1
        row, cursor = row + (seen <= known), cursor + (known <= seen)
