"""What a vehicle believes about its neighbours: one track for each, from its newest detection."""

import math
from functools import partial

import numpy as np

from lanefree.model.arrays import Buffer, Floats, Ints
from lanefree.model.bicycle import wrap
from lanefree.model.compiled import direct, inline, kernel
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import drift, to_law
from lanefree.protocol import tables as t

#: A track. ALONG, ACROSS and DISTANCE are as measured. AT is where the neighbour then was, and RATE how
#: fast that changes; those two are kept for `predict` only. SPEED and HEADING are NaN if withheld.
ID, TYPE, MEASURED, DELIVERED, ALONG, ACROSS, DISTANCE, SPEED, HEADING = range(9)
AT_ALONG, AT_ACROSS, RATE_ALONG, RATE_ACROSS = range(9, 13)
_SAME_TIME = 1e-9


@inline
def predicts(tracks: Floats) -> bool:
    """Whether a track, or a table of them, is kept by `predict`."""
    return tracks.shape[-1] > AT_ALONG


@inline
def rates(road: Geometry, along: float, across: float, heading: float, speed: float) -> tuple[float, float]:
    """Of along and across."""
    heading, speed = to_law(road, along, across, heading, speed)
    return drift(road, across, math.cos(heading), math.sin(heading), speed)


@inline
def _estimate(road: Geometry, own: Floats, seen: Floats, before: Floats, known: bool, track: Floats) -> None:
    along = track[AT_ALONG] = own[t.OWN_ALONG] - seen[t.MOVED_ALONG] + seen[t.ALONG]
    across = track[AT_ACROSS] = own[t.OWN_ACROSS] - seen[t.MOVED_ACROSS] + seen[t.ACROSS]
    if len(seen) > t.SPEED:
        velocity = rates(road, along, across, seen[t.HEADING], seen[t.SPEED])
    elif known:
        elapsed = track[MEASURED] - before[MEASURED]
        velocity = wrap(along - before[AT_ALONG], road.lap) / elapsed, (across - before[AT_ACROSS]) / elapsed
    else:
        velocity = rates(road, own[t.OWN_ALONG], own[t.OWN_ACROSS], own[t.OWN_HEADING], own[t.OWN_SPEED])
    track[RATE_ALONG], track[RATE_ACROSS] = velocity


@inline
def _begin(track: Floats, detection: Floats, time: float) -> None:
    track[ID], track[TYPE] = detection[t.ID], detection[t.TYPE]
    track[MEASURED], track[DELIVERED] = time - detection[t.AGE], time
    track[ALONG], track[ACROSS], track[DISTANCE] = detection[t.ALONG], detection[t.ACROSS], detection[t.DISTANCE]
    sensed = len(detection) > t.SPEED
    track[SPEED] = detection[t.SPEED] if sensed else math.nan
    track[HEADING] = detection[t.HEADING] if sensed else math.nan


@inline
def _replace(time: float, own: Floats, detections: Floats, ends: Ints, new: Floats) -> int:
    """Tracks from these detections alone."""
    row = 0
    for i in range(len(own)):
        while row < len(detections) and detections[row, t.OBSERVER] == own[i, t.VEHICLE]:
            _begin(new[row], detections[row], time)
            row += 1
        ends[i] = row
    return row


@kernel
def _update(
    road: Geometry,
    timeout: float,
    memoryless: bool,
    time: float,
    own: Floats,
    detections: Floats,
    old: Floats,
    ends: Ints,
    new: Floats,
) -> int:
    """Merge detections and old tracks, which both rise by id. `ends` says where each vehicle's tracks end."""
    if memoryless:
        return _replace(time, own, detections, ends, new)
    kept = row = cursor = 0
    for i in range(len(own)):
        while True:
            fresh = row < len(detections) and detections[row, t.OBSERVER] == own[i, t.VEHICLE]
            seen_id = detections[row, t.ID] if fresh else math.inf
            old_id = old[cursor, ID] if cursor < ends[i] else math.inf
            if not fresh and cursor == ends[i]:
                break
            known, seen = old_id <= seen_id, seen_id <= old_id
            measured = time - detections[row, t.AGE] if seen else -math.inf
            if known and measured <= old[cursor, MEASURED] + _SAME_TIME:
                # Nothing newer came. A repeat still shows that the neighbour is there.
                if seen or time - old[cursor, DELIVERED] < timeout - _SAME_TIME:
                    for column in range(new.shape[1]):
                        new[kept, column] = old[cursor, column]
                    if seen:
                        new[kept, DELIVERED] = time
                    kept += 1
            else:
                track, detection = new[kept], detections[row]
                _begin(track, detection, time)
                if predicts(track):
                    _estimate(road, own[i], detection, old[cursor] if known else track, known, track)
                kept += 1
            row += seen
            cursor += known
        ends[i] = kept
    return kept


@inline
def offset(road: Geometry, track: Floats, time: float, along: float, across: float) -> tuple[float, float]:
    """Where a vehicle at (along, across) believes a neighbour to be, from itself."""
    if not predicts(track):
        return track[ALONG], track[ACROSS]
    age = time - track[MEASURED]
    ahead = track[AT_ALONG] - along + track[RATE_ALONG] * age
    return wrap(ahead, road.lap), track[AT_ACROSS] - across + track[RATE_ACROSS] * age


@kernel
def _offsets(road: Geometry, time: float, own: Floats, tracks: Floats, ends: Ints, out: Floats) -> None:
    first = 0
    for i in range(len(own)):
        for row in range(first, ends[i]):
            out[row, 0], out[row, 1] = offset(road, tracks[row], time, own[i, t.OWN_ALONG], own[i, t.OWN_ACROSS])
        first = ends[i]


class Tracks:
    """The tracks of some vehicles. Those of the ith are the rows from `ends[i - 1]` to `ends[i]`."""

    def __init__(self, road: Geometry, vehicles: int, tracking: str, timeout: float, complete: bool) -> None:
        # Where nothing is ever lost, a neighbour that is not reported is out of range: no ghosts.
        self._road, fixed = road, (road, 0.0 if complete else float(timeout), complete and tracking == "hold")
        columns = RATE_ACROSS + 1 if tracking == "predict" else AT_ALONG
        self._spare, self._current = Buffer(columns), Buffer(columns)
        self.rows: Floats = self._current.rows
        self.ends: Ints = np.zeros(vehicles, np.int64)
        table = self.rows
        self._merge = partial(direct(_update, *fixed, 0.0, table, table, table, self.ends, table), *fixed)

    def update(self, time: float, own: Floats, detections: Floats) -> None:
        """Both tables must be contiguous, as they are in a message."""
        self._current, self._spare = self._spare, self._current
        new = self._current.reserve(len(self.rows) + len(detections))
        self.rows = new[: self._merge(time, own, detections, self.rows, self.ends, new)]

    def offsets(self, time: float, own: Floats) -> Floats:
        out = np.empty((len(self.rows), 2))
        _offsets(self._road, time, own, self.rows, self.ends, out)
        return out
