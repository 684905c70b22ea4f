"""Steering onto a line along the road, for stages that have no law of their own for that."""

import math

from lanefree.base.arrays import Floats
from lanefree.base.jit import inline
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import drift, lane_curvature, metres
from lanefree.protocol import tables as t


@inline
def steer_to(road: Geometry, own: Floats, line: float, length: float, period: float, delay: float) -> float:
    """The steering angle towards `across` = `line`. It works by distance, so at any speed, and does not overshoot."""
    across, speed = own[t.OWN_ACROSS], own[t.OWN_SPEED]
    reach, steepest = max(speed * max(0.4, 2.0 * period + 3.0 * delay), 1.0), 0.6 * road.heading_limit
    # On the ring `across` grows to the right.
    to_the_left = (line - across) * drift(road, across, 0.0, 1.0, 1.0)[1]
    heading = min(max(to_the_left / (4.0 * reach), -steepest), steepest)
    midway = own[t.OWN_ALONG] + speed * (delay + 0.5 * period) / metres(road, across)
    curvature = lane_curvature(road, midway, across) + (heading - own[t.OWN_HEADING]) / reach
    return math.atan(length * curvature)
