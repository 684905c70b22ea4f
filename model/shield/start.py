"""Whether the shield's invariant holds for vehicles that have only their first plans: at time 0, or as one enters."""

import math

from lanefree.base.arrays import Flags, Floats, Ints
from lanefree.base.jit import kernel
from lanefree.model.bicycle import wrap
from lanefree.model.roads.bends import spacing
from lanefree.model.roads.edges import narrowest
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import window
from lanefree.model.shield import plans
from lanefree.model.shield.courses import Course, foremost, gap, hindmost, sag, wander
from lanefree.model.shield.rules import ROUNDING, Car, Rules, car_of, unknown_for

#: What a vehicle's first plan can break on its own.
FINE, BEND, SIDEWAYS, EDGE, SIGHT = range(5)
#: A first claim: the plan's `Course` from the vehicle's place, and its strip.
_NOW, _LATER, _SPEED, _BRAKING, STOP, _LOW, _HIGH = range(CLAIM_COLUMNS := 7)


def slack(road: Geometry, rules: Rules) -> float:
    """No vehicle further than this beyond another's stopping point matters to it."""
    braking = max(Car(*row).braking for row in rules.cars.tolist())
    return 4.0 * window(road, float(rules.safety.max())) + sag(braking, rules.longest_delay) * road.progress


@kernel
def first_claim(road: Geometry, rules: Rules, kind: int, state: Floats, claim: Floats) -> int:
    """Fill in a vehicle's `claim`, and return what it breaks."""
    car, across = car_of(rules, kind), state.across
    pose = plans.pose_of(road, state.along, across, state.relative_heading, state.speed, 0.0)
    plan, low, high = plans.first_plan(road, rules, car, pose)
    claim[_NOW], claim[_LATER], claim[_SPEED], claim[_BRAKING], claim[STOP] = plan.course
    claim[_LOW], claim[_HIGH] = low, high
    if not (plans.keeps_rules(rules, plan, pose.tilt) and max(high - across, across - low) <= rules.reach):
        level, _, high = plans.first_plan(road, rules, car, plans.Pose(pose.along, across, 0.0, *pose[3:]))
        return SIDEWAYS if plans.keeps_rules(rules, level, 0.0) and high - across <= rules.reach else BEND
    right, left = narrowest(road, pose.along, pose.along + plan.course.stop)
    if not right < low <= high < left:
        return EDGE
    return FINE if plan.course.stop <= rules.sight else SIGHT


@kernel
def _behind(road: Geometry, rules: Rules, kind: int, claim: Floats, other: int, state: Floats, lead: float) -> bool:
    """Whether a first claim is Behind an `other` type of vehicle, which is in this `state` and has this `lead`."""
    rear, across = car_of(rules, kind), state.across
    front = hindmost(road, rules, car_of(rules, other), lead, across, across, state.speed, 0.0, rear.delay)
    keep = spacing(road, rules.safety[kind, other], rules.beside[kind, other], claim[_LOW])
    plan = Course(claim[_NOW], claim[_LATER], claim[_SPEED], claim[_BRAKING], claim[STOP])
    return gap(plan, front) > keep + ROUNDING + sag(rear.braking, rear.delay) * road.progress


@kernel
def covers(road: Geometry, rules: Rules, types: Ints, state: Floats, claims: Floats, i: int, j: int) -> bool:
    """Whether two vehicles are Beside, or one is Behind the other; on a closed road, each Behind the other."""
    apart = max(claims[i, _LOW] - claims[j, _HIGH], claims[j, _LOW] - claims[i, _HIGH])
    if apart > rules.beside[types[i], types[j]]:
        return True
    lead = wrap(state[j].along - state[i].along, road.lap)
    if lead < 0.0:
        i, j, lead = j, i, -lead
    if road.lap < math.inf and not _behind(road, rules, types[j], claims[j], types[i], state[i], road.lap - lead):
        return False
    return _behind(road, rules, types[i], claims[i], types[j], state[j], lead)


@kernel
def first_claims(road: Geometry, rules: Rules, types: Ints, state: Floats, claims: Floats, faults: Ints) -> None:
    for i in range(len(state)):
        faults[i] = first_claim(road, rules, types[i], state[i], claims[i])


@kernel
def uncovered(road: Geometry, rules: Rules, types: Ints, state: Floats, claims: Floats, pairs: Ints) -> int:
    """Move the `pairs` that are not covered to the top, and return their number."""
    count = 0
    for row in range(len(pairs)):
        i, j = int(pairs[row, 0]), int(pairs[row, 1])
        if not covers(road, rules, types, state, claims, i, j):
            pairs[count, 0], pairs[count, 1] = i, j
            count += 1
    return count


@kernel
def close_places(
    road: Geometry, rules: Rules, headway: float, kind: int, places: Floats, claims: Floats, types: Ints,
    state: Floats, free: Flags,
) -> None:  # fmt: skip
    """Keep `free` the places of one inflow at which an entrant is safe, whatever those do who have not heard of it.

    It gets `headway` seconds and the sensor's error on top, so that it need not brake at once.
    """
    car, period, time, doubt = car_of(rules, kind), rules.period, unknown_for(rules), 2.0 * rules.position_error
    along, speed = places[0].along, places[0].speed
    mine = hindmost(road, rules, car, 0.0, road.low, road.high, speed, 0.0, period)
    for j in range(len(state)):
        its, lead, across = car_of(rules, types[j]), state[j].along - along, state[j].across
        aside = wander(rules, its, state[j].speed, time, max(period, its.delay)) + rules.reach
        fore = foremost(road, rules, its, lead, across - aside, across + aside, state[j].speed, time)
        if gap(fore, mine) > rules.safety[kind, types[j]] + ROUNDING:
            continue
        lead -= (speed * headway + doubt) * road.progress
        for k in range(len(places)):
            apart = max(claims[k, _LOW] - across, across - claims[k, _HIGH]) - aside - doubt
            if free[k] and apart <= rules.beside[kind, types[j]]:
                free[k] = _behind(road, rules, kind, claims[k], types[j], state[j], lead)
