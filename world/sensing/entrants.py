"""An entrant is no blinder than a vehicle at time 0: its first look is neither late nor lost, and is repeated until
what it measures from the road has had the time to reach it."""

from typing import NamedTuple

import numpy as np

from lanefree.base.arrays import Floats, Ints
from lanefree.protocol import tables as t


class _Look(NamedTuple):
    time: float
    own: Floats
    detections: Floats


class FirstLooks:
    def __init__(self) -> None:
        self.waiting: dict[int, _Look] = {}

    def take(self, time: float, own: Floats, detections: Floats) -> None:
        """Keep what these entrants see now."""
        for row in own:
            self.waiting[int(row[t.VEHICLE])] = _Look(time, row.copy(), detections[detections[:, t.OBSERVER] == row[0]])

    def due(self, time: float, own: Floats, measuring: Ints) -> list[Floats]:
        """The looks of those on the road, but for the vehicles that are `measuring` for themselves by now."""
        looks = []
        for vehicle, look in list(self.waiting.items()):
            now = own[own[:, t.VEHICLE] == vehicle]
            if not len(now) or (look.time < time and vehicle in measuring):
                del self.waiting[vehicle]
                continue
            rows = look.detections.copy()
            rows[:, t.AGE] = time - look.time
            rows[:, [t.MOVED_ALONG, t.MOVED_ACROSS]] = (now[0] - look.own)[[t.OWN_ALONG, t.OWN_ACROSS]]
            looks.append(rows)
        return looks


def joined(detections: Floats, looks: list[Floats]) -> Floats:
    rows = np.concatenate([detections, *looks])
    return rows[np.argsort(rows[:, t.OBSERVER], kind="stable")]
