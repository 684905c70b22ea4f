"""What pictures mark in the traffic: violations that did not end the run, and shields that stepped in."""

import numpy as np
import pyarrow as pa

from lanefree.base.arrays import Floats, Ints
from lanefree.reports.reading import Frames, Rows, picked
from lanefree.reports.shapes import Shapes, wrapped
from lanefree.results.columns import COLUMNS
from lanefree.results.recording import Recording, batches_of

#: A film or replay marks the place for so many seconds, and in one picture at least.
MARKED_FOR = 3.0
#: In place of a neighbour, for a shield that did not step in. The table itself has −1 for the road.
IDLE = -2
_IDS = 2**31
_NAMES = COLUMNS["interventions"]


def crosses_of(result: Recording, frames: Frames, shapes: Shapes) -> Rows:
    """What gets a red cross, in order of time: each violation that was counted, or each vehicle that was removed."""
    if shapes.scenario.settings.on_violation != "count":
        return removals(result, frames, shapes)
    table = pa.Table.from_batches(batches_of(result, "violations"))
    found = {name: table[name].to_numpy() for name in ("time", "kind", "vehicle", "other", "along", "across")}
    found = picked(found, np.isfinite(found["along"]))
    return picked(found, found["time"].argsort(kind="stable"))


def involved(crosses: Rows) -> list[int]:
    """The vehicles of these counted violations."""
    return np.setdiff1d([crosses["vehicle"], crosses["other"]], [-1]).tolist()


def removals(result: Recording, frames: Frames, shapes: Shapes) -> Rows:
    """When and where vehicles were removed. Each is taken to drive on from its last recorded place."""
    gone: dict[int, float] = {}
    if shapes.scenario.settings.on_violation == "remove":
        for batch in batches_of(result, "vehicles"):
            rows = zip(*(batch.column(name).to_pylist() for name in ("vehicle", "left", "removed")), strict=True)
            gone |= {vehicle: left for vehicle, left, removed in rows if removed is True}
    ids, times = np.array(list(gone), np.int64), np.array(list(gone.values()), np.float64)
    before = np.maximum(np.searchsorted(frames.times, times - 1e-9) - 1, 0)
    parts = [np.empty((4, 0))]
    for block in frames.blocks(("along", "across", "speed"), np.unique(before).tolist()) if gone else ():
        found = np.minimum(np.searchsorted(ids, block["vehicle"]), len(ids) - 1)
        last = (ids[found] == block["vehicle"]) & (before[found] == block["frame"])
        own, time = picked(block, last), times[found[last]]
        along = own["along"] + own["speed"] * (time - own["time"]) / shapes.road.metres(own["across"])
        parts.append(np.array([time, own["vehicle"], wrapped(along, shapes.road.lap), own["across"]]))
    table = np.concatenate(parts, axis=1)
    return dict(zip(("time", "vehicle", "along", "across"), table[:, table[0].argsort(kind="stable")], strict=True))


def recent(crosses: Rows, before: float, now: float) -> Rows:
    """The crosses to draw in a picture of `now` that follows one of `before`."""
    return picked(crosses, (crosses["time"] > min(before, now - MARKED_FOR)) & (crosses["time"] <= now + 1e-9))


class Shields:
    """A frame shows a vehicle's first intervention from its time until the next frame's: thinning hides none."""

    def __init__(self, result: Recording, times: Floats) -> None:
        keys, parts = [], []
        for batch in batches_of(result, "interventions"):
            # Older folders have no commands.
            absent = np.full(len(batch), np.nan)
            table = np.column_stack([batch[n].to_numpy() if n in batch.schema.names else absent for n in _NAMES])
            key = (np.searchsorted(times, table[:, 0], "right") - 1) * _IDS + table[:, 1].astype(np.int64)
            key, first = np.unique(key, return_index=True)
            keys.append(key)
            parts.append(table[first])
        self._keys, first = np.unique(np.concatenate([*keys, [len(times) * _IDS]]), return_index=True)
        self._table = np.concatenate([*parts, np.full((1, len(_NAMES)), IDLE, float)])[first]

    def _rows(self, frame: int | Ints, vehicles: Ints) -> Ints:
        """The row of each of these vehicles; the last, which is idle, if it has none."""
        key = frame * _IDS + vehicles
        found = np.searchsorted(self._keys, key)
        return np.where(self._keys[found] == key, found, -1)

    def at(self, frame: int | Ints, vehicles: Ints) -> Ints:
        """For whom each of these vehicles' shields stepped in."""
        return self._table[self._rows(frame, vehicles), 2].astype(np.int64)

    def commands(self, frame: Ints, vehicles: Ints) -> Rows:
        """The flat index, the time, and the wanted and applied command of each of these whose shield stepped in."""
        found = self._rows(frame, vehicles).ravel()
        slots = np.flatnonzero(found >= 0)
        table = self._table[found[slots]]
        return {"slot": slots.astype("<i4"), "time": table[:, 0], "values": table[:, 3:].astype("<f4")}
