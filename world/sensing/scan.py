"""What each vehicle's sensor measures. The radius and the withheld fields are enforced here."""

from functools import partial

import numpy as np

from lanefree.base.arrays import Buffer, Floats, Ints
from lanefree.base.jit import inline, kernel
from lanefree.base.parallel import Halves
from lanefree.model.bicycle import wrap
from lanefree.model.fleet import Fleet
from lanefree.model.motion import state as true
from lanefree.model.motion.neighbours import Order, order_for, renew
from lanefree.model.motion.roster import Roster, row_of
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import distance, window
from lanefree.protocol import tables as t


@inline
def _insert(near: Ints, found: np.uint64, row: np.uint32) -> np.uint64:
    """A fixed order of neighbours gives every engine the same sums."""
    k, one = found, np.uint64(1)
    while k > 0 and near[k - one] > row:
        near[k] = near[k - one]
        k -= one
    near[k] = row
    return found + one


@inline
def _candidates(order: Order, lap: float, reach: float, place: np.uint64, near: Ints) -> int:
    """Fill `near` with the rows whose `along` is within `reach` of the one at this place, and return their number."""
    along, count, one, found = order.along, np.uint64(len(order.along)), np.uint64(1), np.uint64(0)
    here, first, end = along[place], place, place + one
    while first > 0 and here - along[first - one] <= reach:
        first -= one
        found = _insert(near, found, order.rows[first])
    while end < count and along[end] - here <= reach:
        found = _insert(near, found, order.rows[end])
        end += one
    # Across the seam, which on an open road is infinitely far.
    if first == 0:
        while count > end and here - (along[count - one] - lap) <= reach:
            count -= one
            found = _insert(near, found, order.rows[count])
    elif end == count:
        for b in range(first):
            if along[b] + lap - here > reach:
                break
            found = _insert(near, found, order.rows[b])
    return np.int64(found)


@kernel
def _prepare(order: Order, places: Ints, then: Floats) -> None:
    renew(order, then)
    for place in range(len(then)):
        places[order.rows[place]] = place


@kernel
def _scan(
    road: Geometry, fleet: Fleet, radius: float, order: Order, places: Ints, roster: Roster, then: Floats, present: Ints,
    now: Floats, age: float, own: Floats, out: Floats, near: Ints, first: int, way: int, start: int,
) -> int:  # fmt: skip
    """Fill in the own states from the row `first` on, and their detections from the row `start` of `out` on.

    With a `way` of −1 it takes those before them instead, and goes backwards. Returns how many detections there
    are. If `out` is too short for some, it returns minus the rows that may be needed. One that starts elsewhere than
    row 0 needs `_prepare` first.
    """
    if first == 0 and way > 0:
        _prepare(order, places, then)
    ids, types, reach, back = roster.ids, roster.types, window(road, radius), int(way < 0)
    free, room, missed = start - back, start if back else len(out) - start, 0
    for row in range(first - back, -1 if back else len(now), way):
        k = np.uint64(row)
        own[k, t.VEHICLE] = present[k]
        own[k, t.OWN_ALONG], own[k, t.OWN_ACROSS] = now[k, true.ALONG], now[k, true.ACROSS]
        own[k, t.OWN_HEADING], own[k, t.OWN_SPEED] = now[k, true.RELATIVE_HEADING], now[k, true.SPEED]
        earlier = row if row < len(ids) and ids[k] == present[k] else row_of(ids, float(present[k]))
        if earlier < 0:
            continue
        i = np.uint64(earlier)
        along, across, kind = then[i, true.ALONG], then[i, true.ACROSS], np.uint64(types[i])
        moved = wrap(now[k, true.ALONG] - along, road.lap), now[k, true.ACROSS] - across
        found = _candidates(order, road.lap, reach, np.uint64(places[i]), near)
        if found > room:
            missed += found
            continue
        index, before, observer = back * (found - 1), free, float(ids[i])
        for _ in range(found):
            j, index = near[np.uint64(index)], index + way
            d_along, d_across = wrap(then[j, true.ALONG] - along, road.lap), then[j, true.ACROSS] - across
            d = distance(road, across, d_along, d_across, fleet.lateral_weight[kind, np.uint64(types[j])])
            if not d <= radius:
                continue
            seen, free = out[np.uint64(free)], free + way
            seen[t.OBSERVER], seen[t.ID], seen[t.TYPE], seen[t.AGE] = observer, ids[j], types[j], age
            seen[t.ALONG], seen[t.ACROSS], seen[t.DISTANCE] = d_along, d_across, d
            seen[t.MOVED_ALONG], seen[t.MOVED_ACROSS] = moved
            if len(seen) > t.SPEED:
                seen[t.SPEED], seen[t.HEADING] = then[j, true.SPEED], then[j, true.RELATIVE_HEADING]
        room -= abs(free - before)
    count = abs(free + back - start)
    return -(count + missed) if missed else count


class Scanner:
    """With `halves`, two threads work outward from the middle of the tables, so that their rows join up."""

    def __init__(self, road: Geometry, fleet: Fleet, radius: float, states: bool) -> None:
        self._prepare, self._scan = _prepare, partial(_scan, road, fleet, float(radius))
        self._order, self._scratch = order_for(np.empty((0, true.ALONG + 1))), tuple(np.empty((3, 0), np.uint32))
        self._own, self._detections = np.empty((0, len(t.OWN_COLUMNS))), Buffer(len(t.detection_columns(states)))
        self.halves: Halves | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_own": self._own[:0].copy()}

    def release(self) -> None:
        """Give up the tables' memory, until the next scan."""
        self._own = self._own[:0].copy()
        self._detections.release()

    def scan(
        self, roster: Roster, then: Floats, now: Floats, age: float, present: Ints | None = None
    ) -> tuple[Floats, Floats]:
        """Own states now, and detections as of `then`. Both are valid until the next call.

        The roster is that of then. `present` has the ids of `now`, if they are others.
        """
        if len(then) != len(self._order.rows):
            self._order, self._scratch = order_for(then), tuple(np.empty((3, len(then)), np.uint32))
        if len(now) != len(self._own):
            self._own = np.empty((len(now), len(t.OWN_COLUMNS)))
        (places, near, other_near), own, out = self._scratch, self._own, self._detections.rows
        shared = self._order, places, roster, then, roster.ids if present is None else present, now, age, own, out
        if self.halves and len(now) > 1:
            self._prepare(self._order, places, then)
            share = self.halves.share
            start, middle = int(share * len(out)), max(int(share * len(now)), 1)
            both = (near, middle, -1, start), (other_near, middle, 1, start)
            before, after = self.halves.run(*(partial(self._scan, *shared, *each) for each in both))
            if before >= 0 and after >= 0:
                return own, out[start - before : start + after]
            self._detections.reserve(int(max(-before / share, -after / (1 - share))) + 2)
        elif (count := self._scan(*shared, near, 0, 1, 0)) >= 0:
            return own, out[:count]
        else:
            self._detections.reserve(-count)
        return self.scan(roster, then, now, age, present)
