"""What each neighbour asks of a vehicle's next claim, whatever it has done since it was measured."""

import math
from typing import NamedTuple

from lanefree.agents.shield import heard as h
from lanefree.base.arrays import Floats
from lanefree.base.jit import inline
from lanefree.model.bicycle import wrap
from lanefree.model.roads.bends import spacing
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import metres
from lanefree.model.shield.courses import Course, foremost, gap, hindmost, sag, wander
from lanefree.model.shield.plans import Pose
from lanefree.model.shield.rules import ROUNDING, Rules, car_of

#: Stands for the road, a vehicle's own limits or the unseen, where a neighbour's id would.
NOBODY = -1.0
#: A leader is a neighbour that the vehicle may be Behind. Its row is its hindmost `Course`, less the gap to
#: keep, then the range of `across` that is surely Beside it.
_NOW, _LATER, _SPEED, _BRAKING, _STOP, _LOW, _HIGH, _ID = range(LEADER_COLUMNS := 8)


class Claimant(NamedTuple):
    """A vehicle that is about to choose a command."""

    kind: int
    low: float  # its strip so far
    high: float
    farthest: float  # no plan goes further in `along`
    time: float  # when the command starts to act
    unknown: float  # for so much longer, others may act without having heard that it entered


class Walls(NamedTuple):
    """The range of `across` that may be claimed, and for whom it ends on each side."""

    low: float
    high: float
    below: float
    above: float


@inline
def within(walls: Walls, low: float, high: float, neighbour: float) -> Walls:
    below, above = neighbour if low > walls.low else walls.below, neighbour if high < walls.high else walls.above
    return Walls(max(walls.low, low), min(walls.high, high), below, above)


@inline
def _moved(course: Course, shift: float) -> Course:
    return Course(course.now + shift, course.later + shift, course.speed, course.braking, course.stop + shift)


@inline
def survey(road: Geometry, rules: Rules, me: Claimant, pose: Pose, heard: Floats, leaders: Floats) -> tuple[Walls, int]:
    """The walls that hold for any command, and the number of `leaders` filled in."""
    kind, farthest = me.kind, me.farthest
    car, across, period = car_of(rules, kind), pose.across, rules.period
    inner, outer = max(across - rules.reach, road.low + ROUNDING), min(across + rules.reach, road.high - ROUNDING)
    walls, count = Walls(inner, outer, NOBODY, NOBODY), 0
    mine = hindmost(road, rules, car, 0.0, across, across, pose.speed, 0.0, period)
    for row in heard:
        other = int(row[h.TYPE])
        safety, beside = rules.safety[kind, other], rules.beside[kind, other]
        low, high = row[h.ACROSS] - rules.position_error, row[h.ACROSS] + rules.position_error
        along, error = wrap(row[h.ALONG] - pose.along, road.lap), rules.position_error * road.progress
        keep = spacing(road, safety, beside, inner) + ROUNDING + sag(car.braking, period) * road.progress
        if along - error - keep > farthest and road.lap == math.inf:
            continue

        its, age = car_of(rules, other), me.time - row[h.MEASURED]
        fast = min(max(row[h.SPEED] + rules.speed_error, 0.0), road.speed_limit)
        # It claimed its strip up to a period ago, or when it began, and is inside it.
        drift = wander(rules, its, fast, age + me.unknown, max(period, its.delay))
        least, most = low - drift - rules.reach, high + drift + rules.reach
        # Its first plan lasts for its actuation delay, and began no later than it was measured.
        until = max(age, its.delay - period)
        fore = reckless = foremost(road, rules, its, along + error, least, most, fast, until)
        if me.unknown > 0.0:
            reckless = foremost(road, rules, its, along + error, least, most, fast, until + me.unknown)
        follow = spacing(road, safety, beside, least) + ROUNDING + sag(its.braking, period) * road.progress

        # On a closed road it is both behind and ahead: go through its images, from the first that can matter.
        shift = 0.0 if road.lap == math.inf else road.lap * math.ceil((-follow - fore.stop) / road.lap)
        while shift < math.inf and along + shift - error - keep <= farthest:
            image = _moved(fore, shift)
            if gap(_moved(reckless, shift), mine) <= follow:  # It is not surely Behind.
                below, above = low - drift + beside < me.low, high + drift - beside > me.high
                under, over = most + beside + ROUNDING, least - beside - ROUNDING
                # The second case arises only once an assumption has broken.
                if gap(mine, image) > safety / metres(road, outer) or (along + shift > error and not (below or above)):
                    slow = max(row[h.SPEED] - rules.speed_error, 0.0)
                    hind = hindmost(road, rules, its, along + shift - error - keep, low, high, slow, age, period)
                    if pose.along + hind.now + keep > rules.exit + road.speed_limit * period:
                        break  # It has left the road.
                    leader, lower = leaders[count], row[h.ACROSS] < across
                    leader[_NOW], leader[_LATER], leader[_SPEED], leader[_BRAKING], leader[_STOP] = hind
                    leader[_LOW], leader[_HIGH] = under if lower else -math.inf, math.inf if lower else over
                    leader[_ID], count = row[h.ID], count + 1
                    break  # Images further on ask less.
                floor, roof = min(under, me.low) if below else -math.inf, max(over, me.high) if above else math.inf
                walls = within(walls, floor, roof, row[h.ID])
            shift += road.lap
    return walls, count


@inline
def walls_for(course: Course, walls: Walls, leaders: Floats) -> Walls:
    """The walls of a plan with this course: it must be surely Beside each leader that it is not surely Behind."""
    for row in leaders:
        if not gap(course, Course(row[_NOW], row[_LATER], row[_SPEED], row[_BRAKING], row[_STOP])) > 0.0:
            walls = within(walls, row[_LOW], row[_HIGH], row[_ID])
    return walls
