"""What each neighbour may have done since it was measured: the word *surely* of docs/shield.md."""

import math
from typing import NamedTuple

from lanefree.agents.shield.claims import Claimant, Neighbour
from lanefree.agents.shield.memory import Sighting
from lanefree.base.arrays import Table
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import wrap
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import metres
from lanefree.model.shield import invariant
from lanefree.model.shield.invariant import Course, Strip, behind, common, room_behind, shifted, widened
from lanefree.model.shield.rules import ROUNDING, Car, Rules, reach_at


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
def _by_the_rules(rules: Rules, car: Car, was: _Bounds, seen: Sighting, time: float) -> tuple[Strip, Strip]:
    """Where a shielded neighbour may be up to so long after it was measured, and where its strip may be."""
    place = widened(was.across, invariant.max_drift(rules, car, was.most_speed, time))
    slowest = was.least_speed - car.braking * time - car.acceleration * max(rules.period, car.delay)
    strip = widened(place, reach_at(rules, car, slowest))
    if seen.promised_until >= seen.measured + time - 1e-9:
        return common(place, seen.promised), common(strip, seen.promised)
    return place, strip


@inline
def _farthest_aside(road: Geometry, car: Car, was: _Bounds, heading: float, time: float) -> float:
    """How far a body can get to one side within its limits, if it had at most this heading to that side."""
    path = (was.most_speed + 0.5 * car.acceleration * time) * time
    top, slowest = was.most_speed + car.acceleration * time, was.least_speed - car.braking * time
    turn = min(car.curvature * path, car.grip * time / slowest if slowest > 0.0 else math.inf) + road.bend * path
    steepest = min(max(heading + turn, 0.0), road.heading_limit)
    # Its sideways speed changes by its grip, by a bend, and by a change of speed at an angle.
    sway = car.grip + road.bend * top * top + car.acceleration * steepest
    by_force = (was.most_speed * max(heading, 0.0) + 0.5 * sway * time) * time
    return min(path * steepest, by_force) + car.lead * steepest


@inline
def _by_its_limits(road: Geometry, rules: Rules, car: Car, was: _Bounds, seen: Sighting, time: float) -> Strip:
    """Where the body of a neighbour without a shield may be, up to so long after it was measured."""
    below = _farthest_aside(road, car, was, rules.heading_error - seen.heading, time)
    above = _farthest_aside(road, car, was, rules.heading_error + seen.heading, time)
    return Strip(was.across.low - below, was.across.high + above)


@inline
def _later(rules: Rules, me: Claimant, kind: int) -> float:
    """For how long after this claim the bounds on a type must hold. One without a shield will not heed the claim."""
    return me.unheard if rules.cars[kind].shielded else me.sideways_for


@inline
def strip_after(road: Geometry, rules: Rules, me: Claimant, seen: Sighting, age: float) -> Strip:
    """What would be sure of a neighbour's strip in this period, if its measurement were this old."""
    car, was = rules.cars[int(seen.type)], _bounds(road, rules, me, seen)
    if car.shielded:
        return _by_the_rules(rules, car, was, seen, age + me.unheard)[1]
    return _by_its_limits(road, rules, car, was, seen, age + rules.period)


@inline
def _foremost(road: Geometry, rules: Rules, car: Car, was: _Bounds, strip: Strip, later: float) -> Course:
    # Its first plan lasts for its actuation delay, and began no later than it was measured.
    age = max(was.age, car.delay - rules.period) + later
    return invariant.foremost(road, rules, car, was.most_along, strip, was.most_speed, age)


@inline
def _may_have_cut_in(road: Geometry, rules: Rules, me: Claimant, seen: Sighting, foremost: Course) -> bool:
    """Whether a neighbour without a shield was in front when it was measured, or may have got there in a blackout."""
    overdue = me.time - seen.measured > rules.max_age + rules.cars[me.type].delay + 1e-6
    return seen.lead + rules.position_error * road.progress > 0.0 or (overdue and foremost.now > 0.0)


@inline
def _assess(road: Geometry, rules: Rules, me: Claimant, mine: Course, seen: Sighting, out: Neighbour) -> bool:
    """Fill in what is sure of a neighbour, and return whether it can fail a claim. `mine` is the hindmost course."""
    kind, was = int(seen.type), _bounds(road, rules, me, seen)
    my_room = room_behind(road, rules, me.type, kind, me.widest.low, rules.period)
    if was.least_along - my_room > me.farthest and road.lap == math.inf:
        return False  # Every plan is surely Behind it.
    car, room_beside, later = rules.cars[kind], rules.room_beside[me.type, kind], _later(rules, me, kind)
    if car.shielded:
        place, strip = _by_the_rules(rules, car, was, seen, was.age + later)
        below, above = place.low + room_beside < me.strip.low, place.high - room_beside > me.strip.high
    else:
        strip = _by_its_limits(road, rules, car, was, seen, was.age + later)
        below, above = strip.low + room_beside < me.widest.high, strip.high - room_beside > me.widest.low
    if invariant.beside(me.widest, strip, room_beside + 2.0 * ROUNDING):
        return False  # Every claim is surely Beside it.
    course = _foremost(road, rules, car, was, strip, 0.0)
    unaware = _foremost(road, rules, car, was, strip, later) if later > 0.0 else course
    its_room = room_behind(road, rules, kind, me.type, strip.low, rules.period)
    least_room = rules.room_along[me.type, kind] / metres(road, me.widest.high)

    # On a closed road it is there in every lap. These go from the first that can matter.
    shift = 0.0 if road.lap == math.inf else road.lap * math.ceil((-its_room - unaware.stop) / road.lap)
    ahead = alongside = False
    while shift < math.inf and was.least_along + shift - my_room <= me.farthest:
        if not behind(shifted(unaware, shift), mine, its_room):
            # A neighbour in front can be Beside on neither side only if it is ahead, or an assumption has broken.
            in_front = was.least_along + shift > 0.0 and not (below or above)
            cut_in = not car.shielded and shift == 0.0 and _may_have_cut_in(road, rules, me, seen, course)
            ahead = in_front or cut_in or behind(mine, shifted(course, shift), least_room)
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
    out.id, out.across, out.unshielded = seen.id, seen.across, not car.shielded
    invariant.store_strip(strip, out.strip)
    if not car.shielded:
        strip = _by_its_limits(road, rules, car, was, seen, was.age + rules.period)
    invariant.store_strip(strip, out.strip_now)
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
        stop = _foremost(road, rules, rules.cars[kind], worst, whole, _later(rules, me, kind)).stop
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
