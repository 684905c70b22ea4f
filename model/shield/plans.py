"""A plan is one command for a span, and then the fallback. These are bounds on its path, and the rules that it keeps.

Headings count towards growing `across` here. Along a path, the heading θ changes at the steered curvature less cos θ
times the lane's. The bounds take the lane's as at the start of each period, and allow for the difference.
"""

import math
from typing import NamedTuple

from lanefree.base.jit import inline, kernel
from lanefree.model.motion.drivetrain import travel
from lanefree.model.roads.bends import Bend, ahead
from lanefree.model.roads.edges import narrowest
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import across_sign, lane_curvature
from lanefree.model.shield.invariant import Course, Strip, course_of
from lanefree.model.shield.rules import BEND_SHARE, ROUNDING, SIDEWAYS, Car, Rules

#: A command ends this far within the limits on heading, so that the next one is free to accelerate.
_HEADING_SHARE = 0.98


class Pose(NamedTuple):
    """A vehicle at the moment when a command starts to act."""

    along: float
    across: float
    heading: float
    speed: float
    acceleration: float  # the drivetrain's
    lane_curvature: float  # which keeps its `across`


class Plan(NamedTuple):
    """All that follows from a command's acceleration."""

    length: float  # of the path in its span
    course: Course  # the most progress, from the pose
    max_curvature: float  # that grip and steering allow in the span
    max_heading: float  # with which the span may end
    heading_error: float  # in the span
    stride: float  # no period of the fallback is longer than this
    straightening: float  # the fallback's heading falls by at least this in a metre
    bend_drift: float  # how far the changes of a bend can move the fallback sideways
    front_drift: float  # how much further they can move the front of a box
    lead: float  # the length of a box's spine
    spare_grip: float  # what the bend leaves of its share of the grip
    starts_within_limits: bool  # the part of rule 1 that no steering changes


@inline
def keeps_limits(rules: Rules, plan: Plan, end: float) -> bool:
    """Rule 1: "Its sideways speed stays below w, and its heading and speed within the road's limits."

    The span ends with the heading `end`. The fallback must also be able to straighten up from that within B.
    """
    within = plan.starts_within_limits and abs(end) <= plan.max_heading
    return within and _fallback_excursion(plan, abs(end), 0.0) <= rules.reach


@inline
def between_edges(road: Geometry, car: Car, pose: Pose, plan: Plan) -> Strip:
    """A strip within this one keeps the whole body on the road, from here to the stopping point."""
    low, high = narrowest(road, pose.along - car.to_back, pose.along + plan.course.stop + car.to_front)
    return Strip(low + car.to_edge, high - car.to_edge)


@inline
def on_road(road: Geometry, car: Car, pose: Pose, plan: Plan, strip: Strip) -> bool:
    """Rule 2, for the edges: "Its strip keeps its body on the road from here to its stopping point." """
    edges = between_edges(road, car, pose, plan)
    return edges.low < strip.low <= strip.high < edges.high


@inline
def follows_bend(plan: Plan) -> bool:
    """Rule 3: "Following a bend takes at most 85% of its grip, anywhere up to its stopping point." """
    return plan.spare_grip >= 0.0 and plan.straightening > 0.0


@inline
def stops_in_sight(plan: Plan, sight: float) -> bool:
    """Rule 4: "It stops short of a standing vehicle at the edge of the radius, counted from where it was A ago." """
    return plan.course.stop <= sight


@inline
def pose_of(road: Geometry, along: float, across: float, heading: float, speed: float, acceleration: float) -> Pose:
    return Pose(along, across, across_sign(road) * heading, speed, acceleration, lane_curvature(road, along, across))


@inline
def coasting_speed(car: Car, speed: float, acceleration: float) -> float:
    """The speed that a lagging drivetrain can still bring, once no more is asked for."""
    return speed + car.lag * max(acceleration, 0.0)


@inline
def _max_curvature(car: Car, speed: float) -> float:
    return car.curvature if car.curvature * speed * speed <= car.grip else car.grip / (speed * speed)


@inline
def bend_before(road: Geometry, rules: Rules, car: Car, pose: Pose, span: float) -> tuple[Bend, float]:
    """The bend that any plan from this pose stays on, and the longest path of any, in metres."""
    fast = pose.speed + car.acceleration * span
    metres = fast * span + (fast + car.lag * (car.acceleration + car.braking)) ** 2 / (2.0 * car.braking)
    return ahead(road, rules.bends, pose.along, metres, pose.across - rules.reach, pose.across + rules.reach), metres


@inline
def plan_of(road: Geometry, rules: Rules, car: Car, pose: Pose, bend: Bend, acceleration: float, span: float) -> Plan:
    """The plan that asks for this acceleration for a span."""
    length, speed, drive = travel(pose.speed, pose.acceleration, acceleration, car.lag, span, True)
    before, after = coasting_speed(car, pose.speed, pose.acceleration), coasting_speed(car, speed, drive)
    top = max(before, after)
    # Under full braking this speed falls at exactly b, whatever the lag, and the real one stays below it.
    virtual = speed + car.lag * (drive + car.braking) if after > 0.0 else 0.0
    stride = after * rules.period
    # The heading strays from what the lane's curvature foretells: by `error` in the span, then by `drift` in a metre.
    slip = 0.5 * bend.curvature * rules.heading_limit * rules.heading_limit
    error = (slip + 0.5 * bend.twist * length) * length
    drift = slip + 0.5 * bend.twist * stride
    steepest = _HEADING_SHARE * min(rules.heading_limit, SIDEWAYS / (top + car.acceleration * rules.period))
    start = abs(pose.heading) + error
    return Plan(
        length=length,
        course=course_of(0.0, 1.0 / bend.short, 0.0, length, virtual, car.braking),
        max_curvature=_max_curvature(car, top),
        max_heading=steepest - max(error, drift * stride),
        heading_error=error,
        stride=stride,
        straightening=_max_curvature(car, after) - bend.curvature - drift,
        bend_drift=drift * stride * virtual * virtual / (2.0 * car.braking),
        front_drift=drift * stride * car.lead,
        lead=car.lead,
        spare_grip=BEND_SHARE * car.grip - after * after * bend.curvature,
        starts_within_limits=(
            after <= max(road.speed_limit - ROUNDING, before)
            and start <= rules.heading_limit
            and start * top <= SIDEWAYS
        ),
    )


@inline
def _fallback_excursion(plan: Plan, heading: float, lead: float) -> float:
    """How far towards growing `across` the fallback can take a point `lead` ahead of the position.

    The span was to end with this heading. The point stands `lead` times the heading to the side, and as the vehicle
    straightens up it swings back. So it moves on only while the heading exceeds `lead` times the curvature.
    """
    heading = max(heading + plan.heading_error, 0.0)
    excess = max(heading - lead * plan.straightening, 0.0)
    moved = 0.5 * (excess * excess / plan.straightening + heading * max(plan.stride - lead, 0.0))
    return lead * heading + moved + plan.bend_drift + (plan.front_drift if lead else 0.0)


@inline
def _excursion(plan: Plan, start: float, end: float, lead: float) -> float:
    """The same for a whole plan, if the heading goes from `start` to `end` in its span."""
    steepest = max(abs(start), abs(end)) + plan.heading_error
    moved = plan.length * (0.5 * (start + end) + steepest * steepest * steepest / 6.0)
    crest = lead * max(start, 0.0)
    turn = (start - end) / plan.length if plan.length > 0.0 else 0.0
    if start > lead * turn > end:
        crest += 0.5 * (start - lead * turn) ** 2 / turn
    return (
        max(crest + lead * plan.heading_error, moved + _fallback_excursion(plan, end, lead))
        + plan.heading_error * plan.length
    )


@inline
def swept(pose: Pose, plan: Plan, end: float) -> Strip:
    """A strip that holds the spine throughout a plan that follows the bend, and whose span ends with this heading."""
    below, above = _excursion(plan, -pose.heading, -end, 0.0), _excursion(plan, pose.heading, end, 0.0)
    if plan.lead:
        below = max(below, _excursion(plan, -pose.heading, -end, plan.lead))
        above = max(above, _excursion(plan, pose.heading, end, plan.lead))
    return Strip(pose.across - below, pose.across + above)


@inline
def sideways_for(rules: Rules, car: Car, pose: Pose, bend: Bend) -> float:
    """The longest that any plan from this pose can take until it has straightened up or stands."""
    top = coasting_speed(car, pose.speed, pose.acceleration) + car.acceleration * rules.period
    heading = min(abs(pose.heading) + _max_curvature(car, pose.speed) * top * rules.period, rules.heading_limit)
    way = heading / max(_max_curvature(car, top) - bend.curvature, 1e-12) + top * rules.period
    slow = max(pose.speed - car.braking * rules.period, 0.0)
    spare = slow * slow - 2.0 * car.braking * way
    if spare > 0.0:
        return rules.period + (slow - math.sqrt(spare)) / car.braking
    return rules.period + top / car.braking + car.lag * (1.0 + car.acceleration / car.braking)


@inline
def heading_after(road: Geometry, pose: Pose, plan: Plan, curvature: float) -> float:
    """The heading at the end of a plan's span."""
    return pose.heading + across_sign(road) * (curvature - pose.lane_curvature) * plan.length


@inline
def curvature_for(road: Geometry, pose: Pose, length: float, end: float, limit: float) -> float:
    """The curvature within ±`limit` that comes nearest to this heading at the `end` of so long a path."""
    turn = across_sign(road) * (end - pose.heading) / length if length > 0.0 else 0.0
    return min(max(pose.lane_curvature + turn, -limit), limit)


@inline
def fallback_curvature(road: Geometry, rules: Rules, car: Car, pose: Pose) -> float:
    """The fallback brakes in full, and straightens up as fast as it can."""
    length = travel(pose.speed, pose.acceleration, -car.braking, car.lag, rules.period, True)[0]
    limit = _max_curvature(car, coasting_speed(car, pose.speed, pose.acceleration))
    return curvature_for(road, pose, length, 0.0, limit)


@kernel
def first_plan(road: Geometry, rules: Rules, car: Car, pose: Pose) -> tuple[Plan, Strip]:
    """A vehicle's first plan and strip. Until its first command acts, it keeps its speed and its lane's curvature."""
    plan = plan_of(road, rules, car, pose, bend_before(road, rules, car, pose, car.delay)[0], 0.0, car.delay)
    if not plan.straightening > 0.0:
        return plan, Strip(-math.inf, math.inf)
    path = swept(pose, plan, pose.heading)
    return plan, Strip(path.low - ROUNDING, path.high + ROUNDING)
