"""Whether the shield's invariant holds at time 0, for vehicles that have only their first plans."""

import math

from lanefree.model.arrays import Floats, Ids, Ints
from lanefree.model.bicycle import wrap
from lanefree.model.compiled import inline, kernel
from lanefree.model.motion.state import ACROSS, ALONG, RELATIVE_HEADING, SPEED
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import window
from lanefree.model.shield import plans
from lanefree.model.shield.bends import spacing
from lanefree.model.shield.courses import Course, gap, hindmost, sag
from lanefree.model.shield.rules import ROUNDING, Car, Rules, car_of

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
    car, across = car_of(rules, kind), state[ACROSS]
    pose = plans.pose_of(road, state[ALONG], across, state[RELATIVE_HEADING], state[SPEED], 0.0)
    plan, low, high = plans.first_plan(road, rules, car, pose)
    claim[_NOW], claim[_LATER], claim[_SPEED], claim[_BRAKING], claim[STOP] = plan.course
    claim[_LOW], claim[_HIGH] = low, high
    if not (plans.keeps_rules(rules, plan, pose.tilt) and max(high - across, across - low) <= rules.reach):
        level, _, high = plans.first_plan(road, rules, car, plans.Pose(pose.along, across, 0.0, *pose[3:]))
        return SIDEWAYS if plans.keeps_rules(rules, level, 0.0) and high - across <= rules.reach else BEND
    if not road.low < low <= high < road.high:
        return EDGE
    return FINE if plan.course.stop <= rules.sight else SIGHT


@inline
def _behind(
    road: Geometry, rules: Rules, types: Ints, state: Floats, claims: Floats, i: int, j: int, lead: float
) -> bool:
    rear, claim, across = car_of(rules, types[i]), claims[i], state[j, ACROSS]
    front = hindmost(road, rules, car_of(rules, types[j]), lead, across, across, state[j, SPEED], 0.0, rear.delay)
    keep = spacing(road, rules.safety[types[i], types[j]], rules.beside[types[i], types[j]], claim[_LOW])
    plan = Course(claim[_NOW], claim[_LATER], claim[_SPEED], claim[_BRAKING], claim[STOP])
    return gap(plan, front) > keep + ROUNDING + sag(rear.braking, rear.delay) * road.progress


@kernel
def covers(road: Geometry, rules: Rules, types: Ints, state: Floats, claims: Floats, i: int, j: int) -> bool:
    """Whether two vehicles are Beside, or one is Behind the other; on a closed road, each Behind the other."""
    apart = max(claims[i, _LOW] - claims[j, _HIGH], claims[j, _LOW] - claims[i, _HIGH])
    if apart > rules.beside[types[i], types[j]]:
        return True
    lead = wrap(state[j, ALONG] - state[i, ALONG], road.lap)
    if lead < 0.0:
        i, j, lead = j, i, -lead
    round_the_back = road.lap == math.inf or _behind(road, rules, types, state, claims, j, i, road.lap - lead)
    return round_the_back and _behind(road, rules, types, state, claims, i, j, lead)


@kernel
def first_claims(road: Geometry, rules: Rules, types: Ints, state: Floats, claims: Floats, faults: Ints) -> None:
    for i in range(len(state)):
        faults[i] = first_claim(road, rules, types[i], state[i], claims[i])


@kernel
def uncovered(road: Geometry, rules: Rules, types: Ints, state: Floats, claims: Floats, pairs: Ids) -> int:
    """Move the `pairs` that are not covered to the top, and return their number."""
    count = 0
    for row in range(len(pairs)):
        i, j = int(pairs[row, 0]), int(pairs[row, 1])
        if not covers(road, rules, types, state, claims, i, j):
            pairs[count, 0], pairs[count, 1] = i, j
            count += 1
    return count
