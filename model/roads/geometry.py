"""A road as kernels see it."""

from typing import NamedTuple

import numpy as np

from lanefree.base.arrays import Floats

STRAIGHT, RING, CURVE = range(3)


class Geometry(NamedTuple):
    """Road coordinates are (along, across): (x, y), (angle, radius) or (arc length, offset to the left)."""

    kind: int
    low: float  # the edges, as values of `across`; where they move, the furthest that they go
    high: float
    lap: float  # the period of `along`; infinite on an open road
    speed_limit: float
    heading_limit: float
    # The limits in the coordinates that the laws work in. They are tighter on a curve.
    law_speed_limit: float
    law_heading_limit: float
    law_heading_cosine: float
    # Bounds for a vehicle on the road, with speed v and acceleration a in the plane. The monitor needs them.
    progress: float  # |along′| ≤ progress · v
    bend: float  # the curvature of a line of constant `across`; |across″| ≤ a + bend · v²
    twist: float  # the rate at which that curvature changes, per metre
    chord_acceleration: float  # a vehicle adds at most chord_acceleration · a + chord_bend · v² to |chord″|
    chord_bend: float
    spline: Floats  # a curve's centreline; no rows on other roads
    standstill: bool = False  # speed 0 is allowed
    # Rows of (along, across) through which the high and the low edge run; none if the edges do not move.
    left: Floats = np.empty((0, 2))
    right: Floats = np.empty((0, 2))
