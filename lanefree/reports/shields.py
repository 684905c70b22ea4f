"""When shields stepped in, by the frames of a film or a replay."""

import numpy as np

from lanefree.base.arrays import Floats, Ints
from lanefree.reports.reading import rows
from lanefree.results.columns import COLUMNS
from lanefree.results.recording import Recording

#: In place of a neighbour, for a shield that did not step in. The table itself has −1 for the road.
IDLE = -2
_IDS = 2**31


class Shields:
    """A frame shows a vehicle's first intervention from its time until the next frame's: thinning hides none."""

    def __init__(self, result: Recording, times: Floats) -> None:
        keys, neighbours = [], []
        for time, vehicle, neighbour in rows(result, "interventions", COLUMNS["interventions"]):
            key = (np.searchsorted(times, time, "right") - 1) * _IDS + vehicle.astype(np.int64)
            key, first = np.unique(key, return_index=True)
            keys.append(key)
            neighbours.append(neighbour[first].astype(np.int64))
        self._keys, first = np.unique(np.concatenate([*keys, [len(times) * _IDS]]), return_index=True)
        self._neighbours = np.concatenate([*neighbours, [IDLE]])[first]

    def at(self, frame: int | Ints, vehicles: Ints) -> Ints:
        """For whom each of these vehicles' shields stepped in."""
        key = frame * _IDS + vehicles
        found = np.searchsorted(self._keys, key)
        return np.where(self._keys[found] == key, self._neighbours[found], IDLE)
