"""Where and when vehicles were taken off the road for a violation."""

import numpy as np

from lanefree.reports.reading import Frames, Rows, picked
from lanefree.reports.shapes import Shapes, wrapped
from lanefree.results.recording import Recording, batches_of

#: A film or replay marks the place for so many seconds, and in one picture at least.
MARKED_FOR = 3.0


def removals(result: Recording, frames: Frames, shapes: Shapes) -> Rows:
    """`time`, `vehicle`, `along` and `across`, by time. Each is taken to drive on from its last recorded place."""
    gone: dict[int, float] = {}
    if shapes.scenario.settings.on_violation == "remove":
        for batch in batches_of(result, "vehicles"):
            rows = zip(*(batch.column(name).to_pylist() for name in ("vehicle", "left", "removed")), strict=True)
            gone |= {vehicle: left for vehicle, left, removed in rows if removed is True}
    ids, times = np.array(list(gone), np.int64), np.array(list(gone.values()), np.float64)
    before, parts = np.maximum(np.searchsorted(frames.times, times - 1e-9) - 1, 0), [np.empty((4, 0))]
    for block in frames.blocks(("along", "across", "speed"), np.unique(before).tolist()) if gone else ():
        found = np.minimum(np.searchsorted(ids, block["vehicle"]), len(ids) - 1)
        last = (ids[found] == block["vehicle"]) & (before[found] == block["frame"])
        own, time = picked(block, last), times[found[last]]
        along = own["along"] + own["speed"] * (time - own["time"]) / shapes.metres(own["across"])
        parts.append(np.array([time, own["vehicle"], wrapped(along, shapes.road.lap), own["across"]]))
    table = np.concatenate(parts, axis=1)
    return dict(zip(("time", "vehicle", "along", "across"), table[:, table[0].argsort(kind="stable")], strict=True))


def recent(removed: Rows, before: float, now: float) -> Rows:
    """Those to mark in a picture of `now` that follows one of `before`."""
    return picked(removed, (removed["time"] > min(before, now - MARKED_FOR)) & (removed["time"] <= now + 1e-9))
