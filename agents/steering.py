"""Steering onto a line along the road, for stages that have no law of their own for that."""

import math

from lanefree.base.jit import inline
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import across_sign, lane_curvature, metres
from lanefree.protocol.tables import Own


@inline
def steer_to(road: Geometry, own: Own, line: float, length: float, period: float, delay: float) -> float:
    """The steering angle towards `across` = `line`. It works by distance, so at any speed, and does not overshoot."""
    across, speed = own.across, own.speed
    reach, steepest = max(speed * max(0.4, 2.0 * period + 3.0 * delay), 1.0), 0.6 * road.heading_limit
    to_the_left = (line - across) * across_sign(road)
    heading = min(max(to_the_left / (4.0 * reach), -steepest), steepest)
    midway = own.along + speed * (delay + 0.5 * period) / metres(road, across)
    curvature = lane_curvature(road, midway, across) + (heading - own.heading) / reach
    return math.atan(length * curvature)
