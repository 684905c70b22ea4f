"""What each vehicle's sensor measures. The radius and the withheld fields are enforced here."""

import numpy as np

from lanefree.model.arrays import Buffer, Floats, Ids, Ints
from lanefree.model.bicycle import wrap
from lanefree.model.binding import Bound
from lanefree.model.compiled import inline, kernel
from lanefree.model.fleet import Fleet
from lanefree.model.motion import state as true
from lanefree.model.motion.neighbours import Order, order_for, renew
from lanefree.model.motion.roster import Roster
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import distance, window
from lanefree.protocol import tables as t


@inline
def _candidates(order: Order, lap: float, reach: float, place: int, near: Ids) -> int:
    """Fill `near` with the rows whose `along` is within `reach` of the one at this place, and return their number."""
    along, count, first, last = order.along, len(order.along), place, place
    here = along[np.uint64(place)]
    # Places below 0 or beyond the last are across the seam, which on an open road is infinitely far.
    while last - first + 1 < count:
        if here - (along[np.uint64(first - 1)] if first > 0 else along[np.uint64(first - 1 + count)] - lap) > reach:
            break
        first -= 1
    while last - first + 1 < count:
        if (
            along[np.uint64(last + 1)] if last + 1 < count else along[np.uint64(last + 1 - count)] + lap
        ) - here > reach:
            break
        last += 1
    # A fixed order of neighbours gives every engine the same sums.
    found, one = np.uint64(0), np.uint64(1)
    for b in range(first, last + 1):
        if b != place:
            row, k = order.rows[np.uint64(b + count if b < 0 else b - count if b >= count else b)], found
            while k > 0 and near[k - one] > row:
                near[k] = near[k - one]
                k -= one
            near[k], found = row, found + one
    return int(found)


@kernel
def _scan(
    road: Geometry, fleet: Fleet, radius: float, order: Order, places: Ids, near: Ids, roster: Roster, then: Floats,
    present: Ints, now: Floats, age: float, own: Floats, out: Floats,
) -> int:  # fmt: skip
    """Fill in the own states, and the detections of those who are still `present`. Returns how many those are.

    They are all there only if `out` has a row more than that.
    """
    for k in range(len(now)):
        own[k, t.VEHICLE] = present[k]
        own[k, t.OWN_ALONG], own[k, t.OWN_ACROSS] = now[k, true.ALONG], now[k, true.ACROSS]
        own[k, t.OWN_HEADING], own[k, t.OWN_SPEED] = now[k, true.RELATIVE_HEADING], now[k, true.SPEED]
    renew(order, then)
    for place in range(len(then)):
        places[order.rows[place]] = place
    k, count, ids, types, reach = 0, 0, roster.ids, roster.types, window(road, radius)
    for i in range(len(then)):
        while k < len(present) and present[np.uint64(k)] < ids[i]:
            k += 1
        if k == len(present) or present[np.uint64(k)] != ids[i]:
            continue
        along, across, kind = then[i, true.ALONG], then[i, true.ACROSS], np.uint64(types[i])
        moved = wrap(now[np.uint64(k), true.ALONG] - along, road.lap), now[np.uint64(k), true.ACROSS] - across
        for index in range(_candidates(order, road.lap, reach, int(places[i]), near)):
            j, seen = near[index], out[np.uint64(min(count, len(out) - 1))]
            d_along, d_across = wrap(then[j, true.ALONG] - along, road.lap), then[j, true.ACROSS] - across
            d = distance(road, across, d_along, d_across, fleet.lateral_weight[kind, np.uint64(types[j])])
            seen[t.OBSERVER], seen[t.ID], seen[t.TYPE], seen[t.AGE] = ids[i], ids[j], types[j], age
            seen[t.ALONG], seen[t.ACROSS], seen[t.DISTANCE] = d_along, d_across, d
            seen[t.MOVED_ALONG], seen[t.MOVED_ACROSS] = moved
            if len(seen) > t.SPEED:
                seen[t.SPEED], seen[t.HEADING] = then[j, true.SPEED], then[j, true.RELATIVE_HEADING]
            # The next one takes the row of one that is out of range.
            count += d <= radius
    return count


class Scanner:
    def __init__(self, road: Geometry, fleet: Fleet, radius: float, states: bool) -> None:
        self._scan, self._order = Bound(_scan, road, fleet, float(radius)), order_for(np.empty((0, true.ALONG + 1)))
        self._scratch = np.empty(0, np.uint32), np.empty(0, np.uint32)
        self._own, self._detections = Buffer(len(t.OWN_COLUMNS)), Buffer(len(t.detection_columns(states)))

    def scan(
        self, roster: Roster, then: Floats, now: Floats, age: float, present: Ints | None = None
    ) -> tuple[Floats, Floats]:
        """Own states now, and detections as of `then`. Both are valid until the next call.

        The roster is that of then. `present` has the ids of `now`, if they are others.
        """
        if len(then) != len(self._order.rows):
            self._order = order_for(then)
            self._scratch = np.empty(len(then), np.uint32), np.empty(len(then), np.uint32)
        own, present, count = self._own.first(len(now)), roster.ids if present is None else present, 0
        while True:
            out = self._detections.reserve(count + 1)
            if (count := self._scan(self._order, *self._scratch, roster, then, present, now, age, own, out)) < len(out):
                return own, out[:count]
