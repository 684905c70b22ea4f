"""Acts early and gently, so that the test seldom has to, and leaves neighbours their share of the road.

Safety does not depend on this file. It only lowers the wanted acceleration, and narrows the strip that is claimed.
"""

import math
from typing import NamedTuple

from lanefree.agents.shield.claims import Claimant
from lanefree.agents.shield.memory import Sighting
from lanefree.agents.shield.survey import strip_after
from lanefree.base.arrays import Table
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import wrap
from lanefree.model.roads import bends
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import metres
from lanefree.model.shield.invariant import Strip, beside, hindmost, room_behind, spine, widened
from lanefree.model.shield.rules import BEND_SHARE, Car, Rules

#: This stands for the road, a vehicle's own limits or the unseen, where a neighbour's id would.
NOBODY = -1.0
#: Gentle braking is at most so many m/s², and this share of full braking. It sets in at so many m/s³.
_GENTLE, _GENTLE_SHARE, _JERK = 3.0, 0.6, 15.0
#: Each of two vehicles takes this share of the gap between them. Their promises then stay apart, though both are late.
_SHARE_OF_GAP = 1.0 / 3.0
#: A neighbour is near while the rear one of the two has less than so many metres and seconds to spare.
_SPARE_METRES, _SPARE_SECONDS = 1.0, 0.2


class Manners(NamedTuple):
    acceleration: float  # the most that is gentle
    blame: float  # the neighbour who limits that, or NOBODY
    share: Strip  # the part of the road that it need not leave to its neighbours


@inline
def _gentle(car: Car) -> float:
    return min(_GENTLE, _GENTLE_SHARE * car.braking)


@inline
def _are_near(rules: Rules, rear: Car, gap: float, speed: float, front_speed: float) -> bool:
    """Whether the rear one of two will soon need to be sure that they are Beside."""
    closing = max(speed - front_speed, 0.0)
    needed = speed * (rules.usual_age + rules.period + rear.lag + rear.delay + _SPARE_SECONDS) + _SPARE_METRES
    ahead = 0.5 * (speed + front_speed) / _gentle(rear) + 2.0 * rules.promised_periods * rules.period + 0.5
    return gap < needed + closing * ahead


@inline
def _speed_to_stop_in(way: float, reaction: float, braking: float) -> float:
    lost = reaction * braking
    return math.sqrt(lost * lost + 2.0 * braking * max(way, 0.0)) - lost


@inline
def _following(road: Geometry, rules: Rules, me: Claimant, seen: Sighting, along: float) -> float:
    """The speed at the end of this period that stays Behind a neighbour, even if no news comes for the usual age.

    It also stays Behind if both brake gently, so a slower neighbour is approached gently.
    """
    car, kind, age = rules.cars[me.type], int(seen.type), me.time - seen.measured
    other, across = rules.cars[kind], Strip(seen.across, seen.across)
    least = along - rules.position_error * road.progress
    stop = hindmost(road, rules, other, least, across, max(seen.speed - rules.speed_error, 0.0), 0.0, 0.0).stop
    way = (stop - room_behind(road, rules, me.type, kind, me.widest.low, rules.period)) * me.bend.short
    way -= 0.5 * me.pose.speed * rules.period
    reaction = 0.5 * rules.period + max(rules.usual_age + car.delay - age, 0.0) + car.lag
    further = (car.braking / _gentle(car) - 1.0) * seen.speed * seen.speed / (2.0 * other.braking)
    return min(_speed_to_stop_in(way, reaction, car.braking), _speed_to_stop_in(way + further, reaction, _gentle(car)))


@inline
def _before_a_bend(road: Geometry, rules: Rules, me: Claimant) -> float:
    """The speed from which gentle braking meets rule 3 in time."""
    car, pose = rules.cars[me.type], me.pose
    seen_by_rule = me.farthest * me.bend.short
    speed = math.inf
    for share in (0.25, 0.5, 1.0):
        further = share * (pose.speed * pose.speed / (2.0 * _gentle(car)) + pose.speed)
        bend = bends.ahead(road, rules.bends, pose.along, seen_by_rule + further, me.widest.low, me.widest.high)
        if bend.curvature > me.bend.curvature:
            # That bend may begin where the look before this one ended.
            way = 0.5 * further if share > 0.25 else 0.0
            speed = min(speed, math.sqrt(BEND_SHARE * car.grip / bend.curvature + 2.0 * _gentle(car) * way))
    return speed


@kernel
def manners(road: Geometry, rules: Rules, me: Claimant, sightings: Table, last_acceleration: float) -> Manners:
    car, pose, scale = rules.cars[me.type], me.pose, metres(road, me.pose.across)
    body = spine(car, pose.across, pose.heading)
    low, high = -math.inf, math.inf
    speed, blame = _before_a_bend(road, rules, me) if road.twist else math.inf, NOBODY
    for seen in sightings:
        kind, age = int(seen.type), me.time - seen.measured
        along = wrap(seen.along - pose.along, road.lap)
        other, lead, room = rules.cars[kind], along * scale + seen.speed * age, rules.room_beside[me.type, kind]
        if lead > 0.0:
            near = _are_near(rules, car, lead - rules.room_along[me.type, kind], pose.speed, seen.speed)
        else:
            near = _are_near(rules, other, -lead - rules.room_along[kind, me.type], seen.speed, pose.speed)
        if not near:
            continue
        its_body = spine(other, seen.across, seen.heading)
        if other.shielded and its_body.low - room > body.high:
            high = min(high, body.high + _SHARE_OF_GAP * (its_body.low - room - body.high))
        elif other.shielded and its_body.high + room < body.low:
            low = max(low, body.low - _SHARE_OF_GAP * (body.low - room - its_body.high))
        leads = lead > rules.room_along[me.type, kind] and pose.along + lead / scale <= rules.exit
        usual = max(age, rules.usual_age + car.delay)
        if leads and not beside(widened(body, 1e-3), strip_after(road, rules, me, seen, usual), room):
            following = _following(road, rules, me, seen, along)
            speed, blame = (following, seen.id) if following < speed else (speed, blame)
    least = max(-_gentle(car), last_acceleration - _JERK * rules.period)
    return Manners(max((speed - pose.speed) / rules.period, least), blame, Strip(low, high))
