"""The newest measurement of each neighbour. The shield keeps its own, since a tracker guesses and forgets."""

import math

from lanefree.base.arrays import Floats
from lanefree.base.jit import inline

#: Rows rise by observer, then by id. ALONG and ACROSS are a place on the road, at the time MEASURED.
OBSERVER, ID, TYPE, MEASURED, ALONG, ACROSS, SPEED = range(COLUMNS := 7)


@inline
def _note(time: float, own: Floats, seen: Floats, row: Floats) -> None:
    row[OBSERVER], row[ID], row[TYPE] = seen.observer, seen.id, seen.type
    row[MEASURED], row[SPEED] = time - seen.age, seen.speed
    row[ALONG] = own.along - seen.moved_along + seen.along
    row[ACROSS] = own.across - seen.moved_across + seen.across


@inline
def merge(
    time: float, memory: float, own: Floats, detections: Floats, row: int, old: Floats, cursor: int, new: Floats
) -> tuple[int, int, int]:
    """Fill `new` for one vehicle, from the `detections` at `row` and the `old` rows at `cursor`.

    Returns where the next vehicle's start in both, and the rows filled.
    """
    vehicle, kept = own.vehicle, 0
    while cursor < len(old) and old[cursor, OBSERVER] < vehicle:
        cursor += 1
    while True:
        seen = detections[row].id if row < len(detections) and detections[row].observer == vehicle else math.inf
        known = old[cursor, ID] if cursor < len(old) and old[cursor, OBSERVER] == vehicle else math.inf
        if seen == known == math.inf:
            return row, cursor, kept
        if seen < known or (seen == known and time - detections[row].age >= old[cursor, MEASURED]):
            _note(time, own, detections[row], new[kept])
            kept += 1
        elif time - old[cursor, MEASURED] <= memory + 1e-6:
            for column in range(COLUMNS):
                new[kept, column] = old[cursor, column]
            kept += 1
        row, cursor = row + (seen <= known), cursor + (known <= seen)
