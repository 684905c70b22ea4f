"""The table of estimates: all that a built-in controller knows of its neighbours, whichever tracker made it."""

import math

from lanefree.base.arrays import Floats
from lanefree.base.jit import inline
from lanefree.model.bicycle import wrap
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import drift, to_law

#: DISTANCE is as measured, and SPEED and HEADING are NaN if withheld. An estimate that `moves` has in ALONG and
#: ACROSS a place on the road at the time MEASURED. Any other has NaN for its rates, and an offset from the observer.
ID, TYPE, MEASURED, DELIVERED, ALONG, ACROSS, DISTANCE, SPEED, HEADING, RATE_ALONG, RATE_ACROSS = range(11)
COLUMNS = 11


@inline
def moves(estimate: Floats) -> bool:
    return not math.isnan(estimate[RATE_ALONG])


@inline
def rates(road: Geometry, along: float, across: float, heading: float, speed: float) -> tuple[float, float]:
    """Of along and across."""
    heading, speed = to_law(road, along, across, heading, speed)
    return drift(road, across, math.cos(heading), math.sin(heading), speed)


@inline
def offset(road: Geometry, estimate: Floats, time: float, along: float, across: float) -> tuple[float, float]:
    """Where a vehicle at (along, across) believes a neighbour to be, from itself."""
    if not moves(estimate):
        return estimate[ALONG], estimate[ACROSS]
    age = time - estimate[MEASURED]
    ahead = estimate[ALONG] - along + estimate[RATE_ALONG] * age
    return wrap(ahead, road.lap), estimate[ACROSS] - across + estimate[RATE_ACROSS] * age
