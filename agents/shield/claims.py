"""Whether a claim passes: the test on which safety rests. The quotations are from docs/shield.md.

`survey` bounds what each neighbour may have done since it was measured. `passes` holds a claim to the rules, and to
those bounds. Every `along` of a course counts from the claimant.
"""

import math
from typing import NamedTuple

from lanefree.agents.shield.memory import Sighting
from lanefree.base.arrays import Table, dtype_of
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import wrap
from lanefree.model.roads.bends import Bend
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import metres
from lanefree.model.shield import invariant, plans
from lanefree.model.shield.invariant import Course, Strip, behind, beside, room_behind, shifted, widened
from lanefree.model.shield.plans import Pose
from lanefree.model.shield.rules import ROUNDING, Car, Rules


class Claim(NamedTuple):
    """A command for one period, and a strip for the plan that it begins."""

    acceleration: float
    curvature: float
    strip: Strip


class Claimant(NamedTuple):
    """A vehicle that is about to claim, as it will be when the command starts to act."""

    type: int
    pose: Pose
    strip: Strip  # of its last claim
    widest: Strip  # no strip may reach beyond this
    bend: Bend  # no plan leaves it
    farthest: float  # no plan goes further in `along`
    sight: float  # the `along` that rule 4 allows
    time: float
    unheard: float  # for so many more seconds, others may act without having heard that it entered


class Neighbour:
    """What is sure of a neighbour, whatever it has done. On a closed road it can be both ahead and alongside."""

    id: float
    across: float  # as measured
    strip: Strip  # holds its strip now, and any that it may claim in this period
    room_beside: float
    ahead: float  # 1 if the claimant may be Behind it now; only then are the next two set
    hindmost: Course
    room_behind: float
    below: float  # 1 if it is alongside, and may be Beside the claimant at a lower `across`
    above: float


NEIGHBOUR = dtype_of(Neighbour)


@kernel
def passes(road: Geometry, rules: Rules, me: Claimant, neighbours: Table, claim: Claim) -> bool:
    """Whether a claim keeps the four rules, and passes for each neighbour."""
    car = rules.cars[me.type]
    plan = plans.plan_of(road, rules, car, me.pose, me.bend, claim.acceleration, rules.period)
    end = plans.heading_after(road, me.pose, plan, claim.curvature)
    if not (
        -car.braking <= claim.acceleration <= car.acceleration
        and abs(claim.curvature) <= plan.max_curvature
        and plans.follows_bend(plan)
        and plans.keeps_limits(rules, plan, end)
        and plans.stops_in_sight(plan, me.sight)
        and plans.on_road(road, me.pose, plan, claim.strip)
        and _holds(me.widest, claim.strip)
        and _holds(claim.strip, plans.swept(me.pose, plan, end))
    ):
        return False
    for other in neighbours:  # noqa: SIM110, since a kernel cannot hold a generator
        if not _passes_for(other, me.strip, claim.strip, plan.course):
            return False
    return True


@inline
def _passes_for(other: Neighbour, old: Strip, new: Strip, course: Course) -> bool:
    """The test for one neighbour. Those that are surely Behind the claimant pass by (a), and `survey` left them out.

    "(a) It is surely Beside or Behind that neighbour, or that neighbour is surely Behind it."
    "(b) The vehicle certainly is not Behind it now, and its strip does not widen on any side on which the neighbour
    may be."
    """
    if beside(new, other.strip, other.room_beside):
        return True
    if other.ahead and not behind(course, other.hindmost, other.room_behind):
        return False
    return not (other.below and new.low < old.low) and not (other.above and new.high > old.high)


@inline
def _holds(outer: Strip, inner: Strip) -> bool:
    return outer.low <= inner.low and inner.high <= outer.high


@inline
def widest_strip(road: Geometry, rules: Rules, across: float) -> Strip:
    """Rule 2, for the width: "Its strip lies within B of where it is." """
    return Strip(max(across - rules.reach, road.low + ROUNDING), min(across + rules.reach, road.high - ROUNDING))


class _Bounds(NamedTuple):
    """A measurement of a neighbour, widened by its errors."""

    age: float
    least_along: float
    most_along: float
    across: Strip
    least_speed: float
    most_speed: float


@inline
def _bounds(road: Geometry, rules: Rules, me: Claimant, seen: Sighting) -> _Bounds:
    along = wrap(seen.along - me.pose.along, road.lap)
    return _Bounds(
        age=me.time - seen.measured,
        least_along=along - rules.position_error * road.progress,
        most_along=along + rules.position_error * road.progress,
        across=widened(Strip(seen.across, seen.across), rules.position_error),
        least_speed=max(seen.speed - rules.speed_error, 0.0),
        most_speed=min(max(seen.speed + rules.speed_error, 0.0), road.speed_limit),
    )


@inline
def _foremost(road: Geometry, rules: Rules, car: Car, was: _Bounds, strip: Strip, later: float) -> Course:
    # Its first plan lasts for its actuation delay, and began no later than it was measured.
    age = max(was.age, car.delay - rules.period) + later
    return invariant.foremost(road, rules, car, was.most_along, strip, was.most_speed, age)


@inline
def _assess(road: Geometry, rules: Rules, me: Claimant, mine: Course, seen: Sighting, out: Neighbour) -> bool:
    """Fill in what is sure of a neighbour, and return whether it can fail a claim. `mine` is the hindmost course."""
    kind, was = int(seen.type), _bounds(road, rules, me, seen)
    my_room = room_behind(road, rules, me.type, kind, me.widest.low, rules.period)
    if was.least_along - my_room > me.farthest and road.lap == math.inf:
        return False  # Every plan is surely Behind it.
    car, room_beside = rules.cars[kind], rules.room_beside[me.type, kind]
    place = widened(was.across, invariant.max_drift(rules, car, was.most_speed, was.age + me.unheard))
    strip = widened(place, rules.reach)
    below, above = place.low + room_beside < me.strip.low, place.high - room_beside > me.strip.high
    course = _foremost(road, rules, car, was, strip, 0.0)
    unaware = _foremost(road, rules, car, was, strip, me.unheard) if me.unheard > 0.0 else course
    its_room = room_behind(road, rules, kind, me.type, strip.low, rules.period)
    least_room = rules.room_along[me.type, kind] / metres(road, me.widest.high)

    # On a closed road it is there in every lap. These go from the first that can matter.
    shift = 0.0 if road.lap == math.inf else road.lap * math.ceil((-its_room - course.stop) / road.lap)
    ahead = alongside = False
    while shift < math.inf and was.least_along + shift - my_room <= me.farthest:
        if not behind(shifted(unaware, shift), mine, its_room):
            # A neighbour in front can be Beside on neither side only if it is ahead, or an assumption has broken.
            in_front = was.least_along + shift > 0.0 and not (below or above)
            ahead = in_front or behind(mine, shifted(course, shift), least_room)
            if ahead:
                break  # The laps further on ask less.
            alongside = True
        shift += road.lap
    if ahead:
        along = was.least_along + shift
        course = invariant.hindmost(road, rules, car, along, was.across, was.least_speed, was.age, rules.period)
        invariant.store_course(course, out.hindmost)
        # One that is surely beyond the exit has left the road.
        ahead = me.pose.along + course.now <= rules.exit + road.speed_limit * rules.period
    if not (ahead or alongside):
        return False
    out.id, out.across = seen.id, seen.across
    invariant.store_strip(strip, out.strip)
    out.room_beside, out.room_behind = room_beside, my_room
    out.ahead, out.below, out.above = ahead, alongside and below, alongside and above
    return True


@inline
def _horizon(road: Geometry, rules: Rules, me: Claimant, sightings: Table) -> tuple[float, float]:
    """How far back and how far ahead a neighbour can have been measured, and yet fail a claim.

    Beyond the first it is surely Behind the claimant, even if it is of the worst type, as fast as the fastest and
    measured as long ago as any. Beyond the second, every plan is surely Behind it.
    """
    if len(sightings) <= len(rules.cars):
        return math.inf, math.inf  # It is less work to assess them all.
    measured, speed = me.time, 0.0
    for seen in sightings:
        measured, speed = min(measured, seen.measured), max(speed, seen.speed)
    error, whole = rules.position_error * road.progress + ROUNDING, Strip(road.low, road.high)
    worst = _Bounds(me.time - measured, -error, error, whole, 0.0, min(speed + rules.speed_error, road.speed_limit))
    back = front = 0.0
    for kind in range(len(rules.cars)):
        stop = _foremost(road, rules, rules.cars[kind], worst, whole, me.unheard).stop
        back = max(back, stop + room_behind(road, rules, kind, me.type, road.low, rules.period))
        front = max(front, me.farthest + error + room_behind(road, rules, me.type, kind, road.low, rules.period))
    return back, front


@kernel
def survey(road: Geometry, rules: Rules, me: Claimant, sightings: Table, neighbours: Table) -> int:
    """Fill in those `neighbours` that can fail a claim, and return their number."""
    here = Strip(me.pose.across, me.pose.across)
    mine = invariant.hindmost(road, rules, rules.cars[me.type], 0.0, here, me.pose.speed, 0.0, rules.period)
    back, front = _horizon(road, rules, me, sightings)
    count = 0
    for seen in sightings:
        along = wrap(seen.along - me.pose.along, road.lap)
        # On a closed road it is both behind and ahead.
        to_back, to_front = (road.lap - along, along) if along > 0.0 else (-along, road.lap + along)
        if not (to_back > back and to_front > front):
            count += _assess(road, rules, me, mine, seen, neighbours[count])
    return count
