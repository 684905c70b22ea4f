"""A plan: one command for a span, then the fallback for ever. These are bounds on where it takes a vehicle.

A *tilt* is a heading, counted towards growing `across`. Along a path it changes at the steered curvature less
cos θ times the lane's. The bounds take the lane's as at the start of each period, and allow for the difference.
"""

import math
from typing import NamedTuple

from lanefree.base.jit import inline
from lanefree.model.motion.drivetrain import travel
from lanefree.model.roads.bends import Bend, ahead
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import across_sign, lane_curvature
from lanefree.model.shield.courses import Course, course
from lanefree.model.shield.rules import BEND_SHARE, ROUNDING, SIDEWAYS, Car, Rules

#: A command ends this far within the limits on tilt, so that the next one is free to accelerate.
_TILT_SHARE = 0.98


class Pose(NamedTuple):
    """A vehicle at the moment when a command starts to act."""

    along: float
    across: float
    tilt: float
    speed: float
    drive: float  # the drivetrain's acceleration
    lane: float  # the curvature that keeps its `across`


class Plan(NamedTuple):
    """All that follows from a command's acceleration."""

    length: float  # of the path in its span
    top: float  # no speed exceeds this, then or later
    sharpest: float  # the curvature that grip and steering allow in the span
    error: float  # of the tilt in the span
    stride: float  # no period of the fallback is longer than this
    righting: float  # the fallback's tilt falls by at least this in a metre
    creep: float  # how far the changes of a bend can push the fallback sideways
    steepest: float  # the tilt with which the span may end
    possible: bool  # whether some steering may make it keep the rules
    course: Course  # the most progress, from the pose


@inline
def pose_of(road: Geometry, along: float, across: float, heading: float, speed: float, drive: float) -> Pose:
    return Pose(along, across, across_sign(road) * heading, speed, drive, lane_curvature(road, along, across))


@inline
def ceiling(car: Car, speed: float, drive: float) -> float:
    """The speed that a lagging drivetrain can still bring, once no more is asked for."""
    return speed + car.lag * max(drive, 0.0)


@inline
def sharpest(car: Car, top: float) -> float:
    return car.sharpest if car.sharpest * top * top <= car.grip else car.grip / (top * top)


@inline
def bend_before(road: Geometry, rules: Rules, car: Car, pose: Pose, span: float) -> tuple[Bend, float]:
    """The bend that any plan from this pose stays on, and the longest path of any, in metres."""
    fast = pose.speed + car.push * span
    metres = fast * span + (fast + car.lag * (car.push + car.braking)) ** 2 / (2.0 * car.braking)
    return ahead(road, rules.bends, pose.along, metres, pose.across - rules.reach, pose.across + rules.reach), metres


@inline
def plan(road: Geometry, rules: Rules, car: Car, pose: Pose, bend: Bend, acceleration: float, span: float) -> Plan:
    length, speed, drive = travel(pose.speed, pose.drive, acceleration, car.lag, span, True)
    after = ceiling(car, speed, drive)
    top, stride = max(ceiling(car, pose.speed, pose.drive), after), after * rules.period
    # Under full braking this speed falls at exactly b, whatever the lag, and the real one stays below it.
    virtual = speed + car.lag * (drive + car.braking) if after > 0.0 else 0.0
    slip = 0.5 * bend.curvature * rules.heading * rules.heading
    error, drift = (slip + 0.5 * bend.twist * length) * length, slip + 0.5 * bend.twist * stride
    righting = sharpest(car, after) - bend.curvature - drift
    steepest = _TILT_SHARE * min(rules.heading, SIDEWAYS / (top + car.push * rules.period))
    steepest -= max(error, drift * stride)
    start = abs(pose.tilt) + error
    possible = (
        after <= max(road.speed_limit - ROUNDING, ceiling(car, pose.speed, pose.drive))
        and after * after * bend.curvature <= BEND_SHARE * car.grip
        and righting > 0.0
        and steepest > 0.0
        and start <= rules.heading
        and start * top <= SIDEWAYS
    )
    creep = drift * stride * virtual * virtual / (2.0 * car.braking)
    progress = course(0.0, 1.0 / bend.short, 0.0, length, virtual, car.braking)
    return Plan(length, top, sharpest(car, top), error, stride, righting, creep, steepest, possible, progress)


@inline
def overhang(plan: Plan, tilt: float) -> float:
    """How far towards growing `across` the fallback can go, after a span that was to end with this tilt."""
    tilt = max(tilt + plan.error, 0.0)
    return 0.5 * tilt * (tilt / plan.righting + plan.stride) + plan.creep


@inline
def sweep(plan: Plan, start: float, end: float) -> float:
    """How far towards growing `across` a plan can go, if the tilt goes from `start` to `end` in its span."""
    steepest = max(abs(start), abs(end)) + plan.error
    moved = plan.length * (0.5 * (start + end) + steepest * steepest * steepest / 6.0)
    crest = 0.5 * plan.length * start * start / (start - end) if start > 0.0 > end else 0.0
    return max(crest, moved + overhang(plan, end)) + plan.error * plan.length


@inline
def keeps_rules(rules: Rules, plan: Plan, end: float) -> bool:
    """Whether a plan whose span ends with this tilt keeps all the rules that do not involve a strip."""
    return plan.possible and abs(end) <= plan.steepest and overhang(plan, abs(end)) <= rules.reach


@inline
def curvature_for(road: Geometry, pose: Pose, length: float, end: float, limit: float) -> float:
    """The curvature within ±`limit` that comes nearest to this tilt at the `end` of so long a path."""
    turn = across_sign(road) * (end - pose.tilt) / length if length > 0.0 else 0.0
    return min(max(pose.lane + turn, -limit), limit)


@inline
def fallback_curvature(road: Geometry, rules: Rules, car: Car, pose: Pose) -> float:
    """The fallback brakes in full, and straightens up as fast as it can."""
    length = travel(pose.speed, pose.drive, -car.braking, car.lag, rules.period, True)[0]
    return curvature_for(road, pose, length, 0.0, sharpest(car, ceiling(car, pose.speed, pose.drive)))


@inline
def first_plan(road: Geometry, rules: Rules, car: Car, pose: Pose) -> tuple[Plan, float, float]:
    """What a vehicle does unless it is told otherwise, and the ends of its first strip.

    Until its first command acts, it keeps its speed and the curvature of its lane.
    """
    first = plan(road, rules, car, pose, bend_before(road, rules, car, pose, car.delay)[0], 0.0, car.delay)
    if not first.righting > 0.0:
        return first, -math.inf, math.inf
    low, high = sweep(first, -pose.tilt, -pose.tilt), sweep(first, pose.tilt, pose.tilt)
    return first, pose.across - low - ROUNDING, pose.across + high + ROUNDING
