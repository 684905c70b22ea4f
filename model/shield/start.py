"""Whether the shield's invariant holds for vehicles that have only their first plans: at time 0, or as one enters."""

import math
from enum import IntEnum

import numpy as np

from lanefree.base.arrays import Flags, Ints, Table, dtype_of
from lanefree.base.jit import kernel
from lanefree.model.bicycle import wrap
from lanefree.model.motion.state import State
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import window
from lanefree.model.shield import invariant, plans
from lanefree.model.shield.invariant import Course, Strip, behind, beside, foremost, hindmost, max_drift, room_behind
from lanefree.model.shield.rules import ROUNDING, Car, Rules, reach_at, unheard_for


class Fault(IntEnum):
    """The rule that a vehicle's first plan breaks."""

    NONE = 0
    SIDEWAYS = 1
    EDGE = 2
    BEND = 3
    SIGHT = 4


class FirstClaim:
    """A vehicle as it starts, the course of its first plan from there, and its first strip."""

    type: float
    along: float
    across: float
    speed: float
    course: Course
    strip: Strip
    fault: float


FIRST_CLAIM = dtype_of(FirstClaim)


def slack(road: Geometry, rules: Rules) -> float:
    """No vehicle further than this beyond another's stopping point matters to it."""
    sag = 0.125 * float(rules.cars["braking"].max()) * rules.longest_delay**2
    return 4.0 * window(road, float(rules.room_along.max())) + sag * road.progress


@kernel
def _keeps_rules_1_and_3(rules: Rules, car: Car, pose: plans.Pose, plan: plans.Plan, strip: Strip) -> bool:
    within_reach = max(strip.high - pose.across, pose.across - strip.low) <= reach_at(rules, car, pose.speed)
    return plans.follows_bend(plan) and plans.keeps_limits(rules, plan, pose.heading) and within_reach


@kernel
def first_claim(road: Geometry, rules: Rules, state: State, claim: FirstClaim) -> Fault:
    """Fill in a `claim` whose type is set, and return its fault."""
    car = rules.cars[int(claim.type)]
    pose = plans.pose_of(road, state.along, state.across, state.relative_heading, state.speed, 0.0)
    plan, strip = plans.first_plan(road, rules, car, pose)
    claim.along, claim.across, claim.speed = state.along, state.across, state.speed
    invariant.store_course(plan.course, claim.course)
    invariant.store_strip(strip, claim.strip)
    if not _keeps_rules_1_and_3(rules, car, pose, plan, strip):
        aligned = plans.pose_of(road, state.along, state.across, 0.0, state.speed, 0.0)
        plan, strip = plans.first_plan(road, rules, car, aligned)
        return Fault.SIDEWAYS if _keeps_rules_1_and_3(rules, car, aligned, plan, strip) else Fault.BEND
    if not plans.on_road(road, car, pose, plan, strip):
        return Fault.EDGE
    return Fault.NONE if plans.stops_in_sight(plan, rules.sight) else Fault.SIGHT


@kernel
def _fill_claims(road: Geometry, rules: Rules, state: Table, claims: Table) -> None:
    for i in range(len(state)):
        claims[i].fault = first_claim(road, rules, state[i], claims[i]).value


def first_claims(road: Geometry, rules: Rules, types: Ints | int, state: Table) -> Table:
    claims = np.empty(len(state), FIRST_CLAIM)
    claims["type"] = types
    _fill_claims(road, rules, state, claims)
    return claims


@kernel
def _starts_behind(
    road: Geometry, rules: Rules, rear: FirstClaim, kind: int, lead: float, across: float, speed: float
) -> bool:
    """Whether a first claim is Behind a vehicle of this type, which is `lead` ahead of it."""
    span = rules.cars[int(rear.type)].delay
    front = hindmost(road, rules, rules.cars[kind], lead, Strip(across, across), speed, 0.0, span)
    return behind(rear.course, front, room_behind(road, rules, int(rear.type), kind, rear.strip.low, span))


@kernel
def covers(road: Geometry, rules: Rules, one: FirstClaim, other: FirstClaim) -> bool:
    """Whether two vehicles are Beside, or one is Behind the other. On a closed road each must be Behind the other."""
    if beside(one.strip, other.strip, rules.room_beside[int(one.type), int(other.type)]):
        return True
    lead = wrap(other.along - one.along, road.lap)
    if lead < 0.0:
        one, other, lead = other, one, -lead
    if not _starts_behind(road, rules, one, int(other.type), lead, other.across, other.speed):
        return False
    rest = road.lap - lead
    return rest == math.inf or _starts_behind(road, rules, other, int(one.type), rest, one.across, one.speed)


@kernel
def cover_pairs(road: Geometry, rules: Rules, claims: Table, pairs: Ints, covered: Flags) -> None:
    for row in range(len(pairs)):
        covered[row] = covers(road, rules, claims[pairs[row, 0]], claims[pairs[row, 1]])


@kernel
def rule_out_entries(
    road: Geometry, rules: Rules, headway: float, claims: Table, types: Ints, state: Table, free: Flags
) -> None:
    """Leave `free` only those of an entrant's `claims` that are safe, whatever those do who have not heard of it.

    The claims differ only in `across`. They get `headway` seconds and the sensor's error on top, so that the entrant
    need not brake at once.
    """
    entrant, kind = claims[0], int(claims[0].type)
    error = 2.0 * rules.position_error
    mine = hindmost(road, rules, rules.cars[kind], 0.0, Strip(road.low, road.high), entrant.speed, 0.0, rules.period)
    for j in range(len(state)):
        other, car = state[j], rules.cars[types[j]]
        lead = other.along - entrant.along
        slowest = other.speed - car.braking * unheard_for(rules) - car.acceleration * max(rules.period, car.delay)
        aside = max_drift(rules, car, other.speed, unheard_for(rules)) + reach_at(rules, car, slowest)
        strip = Strip(other.across - aside, other.across + aside)
        course = foremost(road, rules, car, lead, strip, other.speed, unheard_for(rules))
        if behind(course, mine, rules.room_along[types[j], kind] + ROUNDING):
            continue
        lead -= (entrant.speed * headway + error) * road.progress
        for k in range(len(claims)):
            if free[k] and not beside(claims[k].strip, strip, rules.room_beside[kind, types[j]] + error):
                free[k] = _starts_behind(road, rules, claims[k], types[j], lead, other.across, other.speed)
