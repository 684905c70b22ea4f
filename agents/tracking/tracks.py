"""The trackers: one estimate for each neighbour. `hold` and `predict` make it from the newest detection."""

import math

import numpy as np

from lanefree.agents.knowledge import Knowledge
from lanefree.agents.stage import Memory, Stage, Turn
from lanefree.agents.tracking.estimates import ESTIMATE, Estimate, moves, rates
from lanefree.agents.tracking.kalman import FILTER, Filters
from lanefree.base.arrays import Ints, Table, as_matrix, as_table
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import wrap
from lanefree.model.links import first_link, next_link
from lanefree.model.roads.geometry import Geometry
from lanefree.protocol.tables import Detection, Own

TRACKERS = ("hold", "predict", "filter")
_SAME_TIME = 1e-9
#: Two positions that are closer in time than this share of a period differ mostly by noise, and give no velocity.
_SHORTEST_INTERVAL = 0.5 - 1e-6


@inline
def _hold(time: float, seen: Detection, track: Estimate) -> None:
    """Make a track that stays at the detection's offset."""
    track.observer, track.id, track.type = seen.observer, seen.id, seen.type
    track.measured, track.delivered = time - seen.age, time
    track.along, track.across, track.distance = seen.along, seen.across, seen.distance
    track.speed, track.heading = seen.speed, seen.heading
    track.rate_along = track.rate_across = math.nan


@inline
def _predict(road: Geometry, period: float, own: Own, seen: Detection, before: Estimate, track: Estimate) -> None:
    """Set a held track moving. `before` is the neighbour's last track, or for a new one the held track itself."""
    track.along = own.along - seen.moved_along + seen.along
    track.across = own.across - seen.moved_across + seen.across
    elapsed = track.measured - before.measured
    if not math.isnan(track.speed):
        velocity = rates(road, track.along, track.across, track.heading, track.speed)
    elif elapsed >= _SHORTEST_INTERVAL * period:
        velocity = wrap(track.along - before.along, road.lap) / elapsed, (track.across - before.across) / elapsed
    elif moves(before):
        velocity = before.rate_along, before.rate_across
    else:
        velocity = rates(road, own.along, own.across, own.heading, own.speed)
    track.rate_along, track.rate_across = velocity


@kernel
def _update(
    road: Geometry,
    period: float,
    timeout: float,
    predicts: bool,
    time: float,
    own: Table,
    detections: Table,
    old: Table,
    new: Table,
    ends: Ints,
) -> int:
    """Fill in the new tracks and each vehicle's entry in `ends`, and return the number of tracks."""
    kept = 0
    link = first_link(old, detections)
    for i in range(len(own)):
        while link.observer < own[i].vehicle:  # That observer has left the road.
            link = next_link(old, detections, link)
        while link.observer == own[i].vehicle:
            measured = time - detections[link.new].age if link.in_new else -math.inf
            if not link.in_old or measured > old[link.old].measured + _SAME_TIME:
                _hold(time, detections[link.new], new[kept])
                if predicts:
                    before = old[link.old] if link.in_old else new[kept]
                    _predict(road, period, own[i], detections[link.new], before, new[kept])
                kept += 1
            elif link.in_new or time - old[link.old].delivered < timeout - _SAME_TIME:
                new[kept] = old[link.old]
                if link.in_new:  # Nothing newer came, but a repeat still shows that the neighbour is there.
                    new[kept].delivered = time
                kept += 1
            link = next_link(old, detections, link)
        ends[i] = kept
    return kept


class Tracks(Stage):
    """The stage that fills in a turn's estimates."""

    def __init__(self, known: Knowledge, tracking: str | None = None, timeout: float | None = None) -> None:
        welcome = known.welcome
        tracking = tracking or known.controller["tracking"]
        self._road = known.road.geometry
        self._period = welcome.period
        self._predicts = tracking != "hold"
        self.filters = Filters(known) if tracking == "filter" else None
        timeout = known.controller["track_timeout"] if timeout is None else timeout
        if (interval := welcome.sensing.get("period", 0.0)) > 1.5 * welcome.period:
            timeout = max(timeout, interval)  # No track is dropped before its next measurement is due.
        # Where nothing is ever lost, a neighbour that is not reported is out of range, and leaves no ghost.
        self._timeout = 0.0 if welcome.complete else float(timeout)
        self.remembers = self._predicts or not welcome.complete
        self._tracks: Table = np.empty(0, ESTIMATE)

    def act(self, turn: Turn) -> None:
        old = self._tracks
        new = np.empty(len(old) + len(turn.detections), ESTIMATE)
        turn.ends = np.empty(len(turn.own), np.int64)
        settings = self._road, self._period, self._timeout, self._predicts
        turn.estimates = new[: _update(*settings, turn.time, turn.own, turn.detections, old, new, turn.ends)]
        if self.filters:
            self.filters.correct(turn.estimates)
        if self.remembers:
            self._tracks = turn.estimates

    def save(self, last: Turn) -> Memory:
        return {"tracks": as_matrix(self._tracks)} | ({"filters": as_matrix(self.filters.rows)} if self.filters else {})

    def load(self, last: Turn, memory: Memory) -> None:
        self._tracks = as_table(memory["tracks"], ESTIMATE)
        if self.filters:
            self.filters.rows = as_table(memory["filters"], FILTER)
