"""Nothing reverses, so a vehicle that stops against a narrowing stays there. This is for progress, not for safety."""

from lanefree.base.jit import inline, kernel
from lanefree.model.roads.edges import narrowest
from lanefree.model.roads.geometry import Geometry
from lanefree.model.shield.plans import Plan, Pose, curvature_for
from lanefree.model.shield.rules import Car, Rules

#: A vehicle is taken to get round an edge with this share of the heading limit, after so many metres.
_SLOPE, _STANDOFF = 0.5, 3.0
_SAMPLES = 8


@kernel
def closing_side(road: Geometry, rules: Rules, car: Car, pose: Pose, stop: float) -> float:
    """1 if the high edge would shut in a vehicle that stopped `stop` further along its line, −1 if the low, else 0."""
    slope = _SLOPE * rules.heading
    start = pose.along + stop + _STANDOFF + slope / car.sharpest
    low, high = narrowest(road, pose.along, start + (road.high - road.low) / slope)
    depth = max(pose.across - high, low - pose.across)
    for sample in range(_SAMPLES if depth > 0.0 else 0):
        shift = depth * sample / _SAMPLES
        low, high = narrowest(road, pose.along, start + shift / slope)
        if not low <= pose.across + shift or not pose.across - shift <= high:
            return 1.0 if pose.across - high > low - pose.across else -1.0
    return 0.0


@inline
def away_from(road: Geometry, rules: Rules, pose: Pose, plan: Plan, side: float) -> float:
    """The curvature that turns a vehicle from that side."""
    tilt = min(0.9 * plan.steepest, _SLOPE * rules.heading)
    return curvature_for(road, pose, plan.length, -side * tilt, plan.sharpest)
