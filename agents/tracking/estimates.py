"""The table of estimates: all that a built-in controller knows of its neighbours, whichever tracker made it."""

import math

from lanefree.base.arrays import dtype_of
from lanefree.base.jit import inline
from lanefree.model.bicycle import wrap
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import drift, to_law


class Estimate:
    """What an observer believes of a neighbour. Rows rise by observer, then by id."""

    observer: float
    id: float
    type: float
    measured: float  # when its newest measurement was made
    delivered: float  # when a detection of it last came
    # For an estimate that `moves`, its place on the road when it was measured. Otherwise its offset from the observer.
    along: float
    across: float
    distance: float  # as measured
    speed: float  # NaN if withheld, and so is the heading
    heading: float
    rate_along: float  # NaN unless it moves
    rate_across: float


ESTIMATE = dtype_of(Estimate)


@inline
def moves(estimate: Estimate) -> bool:
    return not math.isnan(estimate.rate_along)


@inline
def rates(road: Geometry, along: float, across: float, heading: float, speed: float) -> tuple[float, float]:
    """The rates of along and across of a vehicle in this state."""
    heading, speed = to_law(road, along, across, heading, speed)
    return drift(road, across, math.cos(heading), math.sin(heading), speed)


@inline
def offset(road: Geometry, estimate: Estimate, time: float, along: float, across: float) -> tuple[float, float]:
    """Where a vehicle at (along, across) believes a neighbour to be, from itself."""
    if not moves(estimate):
        return estimate.along, estimate.across
    age = time - estimate.measured
    ahead = estimate.along - along + estimate.rate_along * age
    return wrap(ahead, road.lap), estimate.across - across + estimate.rate_across * age
