"""The invariant: two vehicles are Beside each other, or one is Behind the other. These are its terms."""

import math
from typing import Any, NamedTuple

from lanefree.base.jit import inline
from lanefree.model.roads.bends import anywhere, spacing
from lanefree.model.roads.geometry import Geometry
from lanefree.model.shield.rules import ROUNDING, SIDEWAYS, Car, Rules


class Strip(NamedTuple):
    """A range of `across`."""

    low: float
    high: float


class Course(NamedTuple):
    """A value of `along` now and one a span later, from which on it slows to a stop at a constant rate."""

    now: float
    later: float
    speed: float
    braking: float
    stop: float


@inline
def beside(one: Strip, other: Strip, room: float) -> bool:
    """Beside: "Their strips are more than the room beside apart." """
    return max(one.low - other.high, other.low - one.high) > room


@inline
def behind(rear: Course, front: Course, room: float) -> bool:
    """Behind: "The rear one's plan stays more than the room along behind the front one's hindmost course." """
    least = min(front.now - rear.now, front.later - rear.later, front.stop - rear.stop)
    closing = rear.speed - front.speed
    # A rear that is faster but stops sooner comes nearest when the two speeds are equal.
    if closing > 0.0 and rear.speed * front.braking < front.speed * rear.braking:
        least = min(least, front.later - rear.later - closing * closing / (2.0 * (rear.braking - front.braking)))
    return least > room


@inline
def room_behind(road: Geometry, rules: Rules, rear: int, front: int, low: float, span: float) -> float:
    """The `room` of `behind` for two types, if the rear one's `across` is at least `low`.

    `behind` looks at the two ends of the span, and between them the gap can be less by b span²/8.
    """
    room = spacing(road, rules.room_along[rear, front], rules.room_beside[rear, front], low)
    return room + ROUNDING + 0.125 * rules.cars[rear].braking * span * span * road.progress


@inline
def store_strip(strip: Strip, record: Any) -> None:
    record.low, record.high = strip.low, strip.high


@inline
def store_course(course: Course, record: Any) -> None:
    record.now, record.later, record.speed, record.braking, record.stop = course


@inline
def widened(strip: Strip, by: float) -> Strip:
    return Strip(strip.low - by, strip.high + by)


@inline
def holds(outer: Strip, inner: Strip) -> bool:
    return outer.low <= inner.low and inner.high <= outer.high


@inline
def common(one: Strip, other: Strip) -> Strip:
    return Strip(max(one.low, other.low), min(one.high, other.high))


@inline
def hull(one: Strip, other: Strip) -> Strip:
    return Strip(min(one.low, other.low), max(one.high, other.high))


@inline
def spine(car: Car, across: float, heading: float) -> Strip:
    """The strip that a body needs where it is. The heading counts towards growing `across`."""
    front = across + car.lead * heading
    return Strip(min(across, front), max(across, front))


@inline
def shifted(course: Course, by: float) -> Course:
    return Course(course.now + by, course.later + by, course.speed, course.braking, course.stop + by)


@inline
def course_of(start: float, rate: float, now: float, later: float, speed: float, braking: float) -> Course:
    """The course of a motion in metres, each of which is `rate` of `along`."""
    stop = later + speed * speed / (2.0 * braking)
    return Course(start + rate * now, start + rate * later, rate * speed, rate * braking, start + rate * stop)


@inline
def _braked(speed: float, braking: float, time: float) -> float:
    slower = max(speed - braking * time, 0.0)
    return (speed * speed - slower * slower) / (2.0 * braking)


@inline
def _accelerated(speed: float, acceleration: float, limit: float, time: float) -> float:
    over = max(speed + acceleration * time - limit, 0.0)
    return (speed + 0.5 * acceleration * time) * time - over * over / (2.0 * acceleration)


@inline
def _lost_sideways(rules: Rules, speed: float) -> float:
    """The most forward speed that moving sideways can cost on average, while braking from this speed.

    By rule 1 the forward speed is at least √(v² − w²), and at least v cos Θ. This is the mean of the loss down to rest.
    """
    slow = SIDEWAYS / rules.sin
    if speed <= slow:
        return speed * (1.0 - rules.cos)
    return SIDEWAYS * SIDEWAYS * (1.0 + math.log(speed / slow)) / ((1.0 + rules.cos) * speed)


@inline
def hindmost(
    road: Geometry, rules: Rules, car: Car, along: float, across: Strip, speed: float, age: float, span: float
) -> Course:
    """The least progress, whatever it does, of a vehicle that had at least this `along` and `speed` `age` ago."""
    if car.shielded:
        aside = min(SIDEWAYS, 0.5 * rules.sin * speed) * speed / car.braking
        share, speed = (rules.cos, speed) if rules.widest_heading else (1.0, speed - _lost_sideways(rules, speed))
    else:
        aside = road.heading_limit * speed * speed / (2.0 * car.braking)
        share = math.cos(road.heading_limit)
    rate = share / anywhere(road, rules.bends, across.low - aside, across.high + aside).long
    now, later = _braked(speed, car.braking, age), _braked(speed, car.braking, age + span)
    return course_of(along, rate, now, later, max(speed - car.braking * (age + span), 0.0), car.braking)


@inline
def foremost(road: Geometry, rules: Rules, car: Car, along: float, strip: Strip, speed: float, age: float) -> Course:
    """The most progress in any plan within `strip` of a vehicle that had at most this `along` and `speed` `age` ago."""
    now = _accelerated(speed, car.acceleration, road.speed_limit, age)
    later = _accelerated(speed, car.acceleration, road.speed_limit, age + rules.period)
    top = min(speed + car.acceleration * (age + rules.period), road.speed_limit)
    rate = 1.0 / anywhere(road, rules.bends, strip.low, strip.high).short
    return course_of(along, rate, now, later, top + car.lag * (car.acceleration + car.braking), car.braking)


@inline
def max_drift(rules: Rules, car: Car, speed: float, after: float) -> float:
    """How far sideways a vehicle can claim a strip from where it had at most this `speed`, up to so long `after`.

    It may also still hold a strip that it claimed up to a period before, or when it began.
    """
    before = max(rules.period, car.delay)
    path = max((speed + 0.5 * car.acceleration * after) * after, (speed + 0.5 * car.braking * before) * before)
    return min(SIDEWAYS * max(after, before), rules.sin * path)
