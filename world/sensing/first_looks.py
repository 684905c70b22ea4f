"""A vehicle that enters is no blinder than one at time 0.

Its first look is neither late nor lost, and is repeated until what it measures from the road has had the time to
reach it.
"""

from typing import NamedTuple

import numpy as np

from lanefree.base.arrays import Ints, Table, copy_of, joined
from lanefree.protocol.tables import DETECTION


class _Look(NamedTuple):
    time: float
    along: float
    across: float
    detections: Table


class FirstLooks:
    def __init__(self) -> None:
        self.waiting: dict[int, _Look] = {}

    def take(self, time: float, own: Table, detections: Table) -> None:
        """Keep what these entrants see now."""
        for entrant in own:
            seen = detections[detections["observer"] == entrant.vehicle]
            self.waiting[int(entrant.vehicle)] = _Look(time, entrant.along, entrant.across, seen)

    def due(self, time: float, own: Table, measuring: Ints) -> Table:
        """The looks of those on the road, but for the vehicles that are `measuring` for themselves by now."""
        looks = [np.empty(0, DETECTION)]
        for vehicle, look in list(self.waiting.items()):
            row = own["vehicle"].searchsorted(vehicle)
            left = row == len(own) or own["vehicle"][row] != vehicle
            if left or (look.time < time and vehicle in measuring):
                del self.waiting[vehicle]
                continue
            seen = copy_of(look.detections)
            seen["age"] = time - look.time
            seen["moved_along"] = own["along"][row] - look.along
            seen["moved_across"] = own["across"][row] - look.across
            looks.append(seen)
        return joined(looks)
