"""What each vehicle's sensor measures. The radius and the withheld fields are enforced here."""

import math

import numpy as np

from lanefree.base.arrays import Ints, Table
from lanefree.base.jit import kernel
from lanefree.model import body
from lanefree.model.bicycle import wrap
from lanefree.model.body import Fleet
from lanefree.model.motion.neighbours import Neighbours, Order, neighbours_within, order_for
from lanefree.model.motion.roster import Roster, row_of
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import window
from lanefree.protocol.tables import DETECTION, OWN


@kernel
def _fill_own(ids: Ints, state: Table, out: Table) -> None:
    for i in range(len(ids)):
        own, true = out[i], state[i]
        own.vehicle, own.along, own.across = ids[i], true.along, true.across
        own.heading, own.speed = true.relative_heading, true.speed


def own_states(ids: Ints, state: Table) -> Table:
    """What these vehicles know of themselves, which is exact and never late."""
    own = np.empty(len(ids), OWN)
    _fill_own(ids, state, own)
    return own


@kernel
def _detect(
    road: Geometry,
    fleet: Fleet,
    radius: float,
    states: bool,
    roster: Roster,
    then: Table,
    near: Neighbours,
    observers: Table,
    age: float,
    out: Table,
) -> int:
    """Fill in a detection for each neighbour within the radius, and return how many there are."""
    count = 0
    for now in observers:
        i = row_of(roster.ids, now.vehicle)
        if i < 0:
            continue  # It had not entered yet.
        observer = then[i]
        for j in near.rows[near.starts[i] : near.starts[i + 1]]:
            target = then[j]
            along, across = wrap(target.along - observer.along, road.lap), target.across - observer.across
            ellipse = body.ellipse_of(fleet, roster.types[i], roster.types[j])
            distance = body.distance(road, ellipse, observer.across, along, across)
            if distance <= radius:
                seen = out[count]
                seen.observer, seen.id, seen.type = now.vehicle, roster.ids[j], roster.types[j]
                seen.age = age
                seen.along, seen.across, seen.distance = along, across, distance
                seen.moved_along = wrap(now.along - observer.along, road.lap)
                seen.moved_across = now.across - observer.across
                seen.speed = target.speed if states else math.nan
                seen.heading = target.relative_heading if states else math.nan
                count += 1
    return count


class Scanner:
    """A perfect sensor with a radius. It tells the neighbours' speed and heading only with `states`."""

    def __init__(self, road: Geometry, fleet: Fleet, radius: float, states: bool) -> None:
        self._road, self._fleet = road, fleet
        self._radius, self._window = float(radius), window(road, float(radius))
        self._states = states
        self._order: Order | None = None

    def scan(self, observers: Table, roster: Roster, then: Table, age: float) -> Table:
        """The detections of the observers with these own states, as of `age` ago, when the states were `then`."""
        self._order = order_for(then, self._order, roster.runs)
        near = neighbours_within(self._order, then, self._road.lap, self._window)
        out = np.empty(len(near.rows), DETECTION)
        count = _detect(self._road, self._fleet, self._radius, self._states, roster, then, near, observers, age, out)
        return out[:count]
