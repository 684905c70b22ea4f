"""What each vehicle's sensor measures. The radius and the withheld fields are enforced here."""

import numpy as np

from lanefree.model.arrays import Buffer, Floats, Ids, Ints
from lanefree.model.bicycle import wrap
from lanefree.model.binding import Bound
from lanefree.model.compiled import inline, kernel
from lanefree.model.energy.survey import pair_distance
from lanefree.model.fleet import Fleet
from lanefree.model.motion import state as true
from lanefree.model.motion.neighbours import Sweep
from lanefree.model.motion.roster import Roster
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import distance, window
from lanefree.protocol import tables as t


@kernel
def _keep_in_range(
    road: Geometry, fleet: Fleet, types: Ints, then: Floats, radius: float, pairs: Ids, ends: Ints
) -> int:
    """Drop the pairs that are out of range, and leave in `ends` where each observer's rows start."""
    kept = 0
    for i in range(len(ends)):
        ends[i] = 0
    for row in range(len(pairs)):
        i, j = pairs[row, 0], pairs[row, 1]
        near = pair_distance(road, then, i, j, fleet.lateral_weight[types[i], types[j]]) <= radius
        pairs[kept, 0], pairs[kept, 1] = i, j
        kept += near
        ends[i] += near
        ends[j] += near
    total = 0
    for i in range(len(ends)):
        ends[i], total = total, total + ends[i]
    return kept


@inline
def _sort(ids: Ids, first: int, last: int) -> None:
    for a in range(first + 1, last):
        value, b = ids[a], a
        while b > first and ids[b - 1] > value:
            ids[b] = ids[b - 1]
            b -= 1
        ids[b] = value


@kernel
def _measure(
    road: Geometry,
    fleet: Fleet,
    roster: Roster,
    then: Floats,
    present: Ints,
    now: Floats,
    age: float,
    pairs: Ids,
    ends: Ints,
    near: Ids,
    own: Floats,
    out: Floats,
) -> int:
    """Fill in the own states, and the detections of those who are still `present`. Returns how many those are."""
    for row in range(len(pairs)):
        i, j = pairs[row, 0], pairs[row, 1]
        near[ends[i]], near[ends[j]] = j, i
        ends[i] += 1
        ends[j] += 1
    for k in range(len(now)):
        own[k, t.VEHICLE] = present[k]
        own[k, t.OWN_ALONG], own[k, t.OWN_ACROSS] = now[k, true.ALONG], now[k, true.ACROSS]
        own[k, t.OWN_HEADING], own[k, t.OWN_SPEED] = now[k, true.RELATIVE_HEADING], now[k, true.SPEED]
    k, count, ids, types = 0, 0, roster.ids, roster.types
    for i in range(len(then)):
        while k < len(present) and present[k] < ids[i]:
            k += 1
        if k == len(present) or present[k] != ids[i]:
            continue
        along, across, weights = then[i, true.ALONG], then[i, true.ACROSS], fleet.lateral_weight[types[i]]
        moved = wrap(now[k, true.ALONG] - along, road.lap), now[k, true.ACROSS] - across
        # A fixed order of neighbours gives every engine the same sums.
        first = ends[i - 1] if i else 0
        _sort(near, first, ends[i])
        for row in range(first, ends[i]):
            j, seen = near[row], out[count]
            d_along, d_across = wrap(then[j, true.ALONG] - along, road.lap), then[j, true.ACROSS] - across
            d = distance(road, across, d_along, d_across, weights[types[j]])
            seen[t.OBSERVER], seen[t.ID], seen[t.TYPE], seen[t.AGE] = ids[i], ids[j], types[j], age
            seen[t.ALONG], seen[t.ACROSS], seen[t.DISTANCE] = d_along, d_across, d
            seen[t.MOVED_ALONG], seen[t.MOVED_ACROSS] = moved
            if len(seen) > t.SPEED:
                seen[t.SPEED], seen[t.HEADING] = then[j, true.SPEED], then[j, true.RELATIVE_HEADING]
            count += 1
    return count


class Scanner:
    def __init__(self, road: Geometry, fleet: Fleet, radius: float, states: bool) -> None:
        self._keep_in_range, self._measure = Bound(_keep_in_range, road, fleet), Bound(_measure, road, fleet)
        self._radius, self._window = radius, window(road, radius)
        self._sweep = Sweep(road.lap)
        self._ends, self._near = Buffer(1, np.int64), Buffer(1, np.uint32)
        self._own, self._detections = Buffer(len(t.OWN_COLUMNS)), Buffer(len(t.detection_columns(states)))

    def scan(
        self, roster: Roster, then: Floats, now: Floats, age: float, present: Ints | None = None
    ) -> tuple[Floats, Floats]:
        """Own states now, and detections as of `then`. Both are valid until the next call.

        The roster is that of then. `present` has the ids of `now`, if they are others.
        """
        pairs, ends = self._sweep.pairs(then, self._window), self._ends.first(len(then)).ravel()
        kept = self._keep_in_range(roster.types, then, self._radius, pairs, ends)
        own, out, near = self._own.first(len(now)), self._detections.reserve(2 * kept), self._near.reserve(2 * kept)
        present = roster.ids if present is None else present
        return own, out[: self._measure(roster, then, present, now, age, pairs[:kept], ends, near.ravel(), own, out)]
