"""The trackers: one estimate for each neighbour. `hold` and `predict` make it from the newest detection."""

import math
from functools import partial

import numpy as np

from lanefree.agents.knowledge import Knowledge
from lanefree.agents.stage import Memory, Stage, Turn
from lanefree.agents.tracking import estimates as e
from lanefree.agents.tracking.kalman import Filters
from lanefree.base.arrays import Buffer, Floats, Ints
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import wrap
from lanefree.model.motion.roster import carried_groups
from lanefree.model.roads.geometry import Geometry
from lanefree.protocol import tables as t

TRACKERS = ("hold", "predict", "filter")
_SAME_TIME = 1e-9
#: Of a period. Positions that are closer in time differ mostly by their noise, and give no velocity.
_SHORTEST_BASE = 0.5 - 1e-6
#: Vehicles. The batches of more share their tables' memory, which is slower to come by than to keep.
_ROOM_UP_TO = 100_000


@inline
def _hold(track: Floats, seen: Floats, time: float) -> None:
    track[e.ID], track[e.TYPE] = seen[t.ID], seen[t.TYPE]
    track[e.MEASURED], track[e.DELIVERED] = time - seen[t.AGE], time
    track[e.ALONG], track[e.ACROSS], track[e.DISTANCE] = seen[t.ALONG], seen[t.ACROSS], seen[t.DISTANCE]
    sensed = len(seen) > t.SPEED
    track[e.SPEED] = seen[t.SPEED] if sensed else math.nan
    track[e.HEADING] = seen[t.HEADING] if sensed else math.nan
    track[e.RATE_ALONG] = track[e.RATE_ACROSS] = math.nan


@inline
def _predict(road: Geometry, period: float, own: Floats, seen: Floats, before: Floats, track: Floats) -> None:
    """Set a held track moving. `before` is the neighbour's last track, or for a new one the held track itself."""
    along = track[e.ALONG] = own[t.OWN_ALONG] - seen[t.MOVED_ALONG] + seen[t.ALONG]
    across = track[e.ACROSS] = own[t.OWN_ACROSS] - seen[t.MOVED_ACROSS] + seen[t.ACROSS]
    elapsed = track[e.MEASURED] - before[e.MEASURED]
    if not math.isnan(track[e.SPEED]):
        velocity = e.rates(road, along, across, track[e.HEADING], track[e.SPEED])
    elif elapsed >= _SHORTEST_BASE * period:
        velocity = wrap(along - before[e.ALONG], road.lap) / elapsed, (across - before[e.ACROSS]) / elapsed
    elif e.moves(before):
        velocity = before[e.RATE_ALONG], before[e.RATE_ACROSS]
    else:
        velocity = e.rates(road, own[t.OWN_ALONG], own[t.OWN_ACROSS], own[t.OWN_HEADING], own[t.OWN_SPEED])
    track[e.RATE_ALONG], track[e.RATE_ACROSS] = velocity


@kernel
def _update(
    road: Geometry,
    period: float,
    timeout: float,
    predicts: bool,
    time: float,
    own: Floats,
    detections: Floats,
    old: Floats,
    ends: Ints,
    new: Floats,
) -> int:
    """Merge detections and old tracks, which both rise by id. `ends` says where each vehicle's tracks end."""
    # Unsigned, so that no index is checked for being negative.
    kept = row = cursor = np.uint64(0)
    one, rows = np.uint64(1), np.uint64(len(detections))
    for i in range(np.uint64(len(own))):
        vehicle, last = own[i, t.VEHICLE], np.uint64(ends[i])
        if len(old) == 0 and not predicts:
            while row < rows and detections[row, t.OBSERVER] == vehicle:
                _hold(new[row], detections[row], time)
                row += one
            ends[i] = kept = row
            continue
        while True:
            fresh = row < rows and detections[row, t.OBSERVER] == vehicle
            if not fresh and cursor == last:
                break
            seen_id = detections[row, t.ID] if fresh else math.inf
            old_id = old[cursor, e.ID] if cursor < last else math.inf
            known, seen = old_id <= seen_id, seen_id <= old_id
            measured = time - detections[row, t.AGE] if seen else -math.inf
            if known and measured <= old[cursor, e.MEASURED] + _SAME_TIME:
                # Nothing newer came. A repeat still shows that the neighbour is there.
                if seen or time - old[cursor, e.DELIVERED] < timeout - _SAME_TIME:
                    for column in range(e.COLUMNS):
                        new[kept, column] = old[cursor, column]
                    if seen:
                        new[kept, e.DELIVERED] = time
                    kept += one
            else:
                _hold(new[kept], detections[row], time)
                if predicts:
                    _predict(road, period, own[i], detections[row], old[cursor] if known else new[kept], new[kept])
                kept += one
            row += np.uint64(seen)
            cursor += np.uint64(known)
        ends[i] = kept
    return int(kept)


@kernel
def _offsets(road: Geometry, time: float, own: Floats, tracks: Floats, ends: Ints, out: Floats) -> None:
    first = 0
    for i in range(len(own)):
        for row in range(first, ends[i]):
            out[row, 0], out[row, 1] = e.offset(road, tracks[row], time, own[i, t.OWN_ALONG], own[i, t.OWN_ACROSS])
        first = ends[i]


class Tracks(Stage):
    """The stage that fills in a turn's estimates."""

    def __init__(self, known: Knowledge, tracking: str | None = None, timeout: float | None = None) -> None:
        tracking, complete = tracking or known.controller["tracking"], known.welcome.complete
        predicts = tracking != "hold"
        self.filters = Filters(known) if tracking == "filter" else None
        timeout = known.controller["track_timeout"] if timeout is None else timeout
        if (interval := known.welcome.sensing.get("period", 0.0)) > 1.5 * known.welcome.period:
            timeout = max(timeout, interval)  # No track is dropped before its next measurement is due.
        # Where nothing is ever lost, a neighbour that is not reported is out of range: no ghosts.
        self.remembers = predicts or not complete
        self._keeps_room = self.remembers or len(known.welcome.vehicles) <= _ROOM_UP_TO
        road = known.road.geometry
        self._update = partial(_update, road, known.welcome.period, 0.0 if complete else float(timeout), predicts)
        self._offsets = partial(_offsets, road)
        self._spare, self._current = Buffer(e.COLUMNS), Buffer(e.COLUMNS)
        self._rows: Floats = self._current.rows
        self._ends: Ints | None = None

    def act(self, turn: Turn) -> None:
        if self._ends is None or (turn.former is not None and not self.remembers):
            self._ends = np.zeros(len(turn.own), np.int64)
        elif turn.former is not None:
            self._rows, self._ends = carried_groups(self._rows, self._ends, turn.former)
        rows = len(self._rows) + len(turn.detections)
        new = self._current.reserve(rows) if self._keeps_room else np.empty((rows, e.COLUMNS))
        kept = self._update(turn.time, turn.own, turn.detections, self._rows, self._ends, new)
        turn.estimates, turn.ends = new[:kept], self._ends
        if self.filters:
            self.filters.act(turn)
        if self.remembers:
            self._rows, self._current, self._spare = turn.estimates, self._spare, self._current

    def save(self, last: Turn) -> Memory:
        if not self.remembers:
            return {}
        owners = np.repeat(last.ids, np.diff(last.ends, prepend=0))
        tables = {"tracks": self._rows} | ({"filters": self.filters.rows} if self.filters else {})
        return {name: np.column_stack([owners, rows]) for name, rows in tables.items()}

    def load(self, last: Turn, memory: Memory) -> None:
        if self.remembers:
            self._rows = memory["tracks"][:, 1:].copy()
            self._ends = np.searchsorted(memory["tracks"][:, 0], last.ids, "right")
            if self.filters:
                self.filters.rows, self.filters.ends = memory["filters"][:, 1:].copy(), self._ends.copy()

    def offsets(self, turn: Turn) -> Floats:
        """For each estimate, where its observer believes the neighbour to be now, from itself."""
        out = np.empty((len(turn.estimates), 2))
        self._offsets(turn.time, turn.own, turn.estimates, turn.ends, out)
        return out
