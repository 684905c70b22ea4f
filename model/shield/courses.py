"""Bounds on a vehicle's progress along the road, and the least gap between two of them."""

from typing import NamedTuple

from lanefree.base.jit import inline
from lanefree.model.roads.bends import anywhere
from lanefree.model.roads.geometry import Geometry
from lanefree.model.shield.rules import SIDEWAYS, Car, Rules


class Course(NamedTuple):
    """A value of `along` now and one a span later, from which on it slows to a stop at a constant rate."""

    now: float
    later: float
    speed: float
    braking: float
    stop: float


@inline
def course(start: float, rate: float, now: float, later: float, speed: float, braking: float) -> Course:
    """From a motion in metres, each of which is `rate` of `along`."""
    stop = later + speed * speed / (2.0 * braking)
    return Course(start + rate * now, start + rate * later, rate * speed, rate * braking, start + rate * stop)


@inline
def gap(rear: Course, front: Course) -> float:
    """The least by which `front` leads: now, a span later, and at any time from then on."""
    least = min(front.now - rear.now, front.later - rear.later, front.stop - rear.stop)
    closing, harder = rear.speed - front.speed, rear.braking - front.braking
    # A rear that is faster but stops sooner comes nearest when the two speeds are equal.
    if closing > 0.0 and rear.speed * front.braking < front.speed * rear.braking:
        return min(least, front.later - rear.later - closing * closing / (2.0 * harder))
    return least


@inline
def sag(braking: float, span: float) -> float:
    """By how much the gap can be less within the span than at its ends, if the rear brakes no harder than this."""
    return 0.125 * braking * span * span


@inline
def _braked(speed: float, braking: float, time: float) -> float:
    slower = max(speed - braking * time, 0.0)
    return (speed * speed - slower * slower) / (2.0 * braking)


@inline
def _pushed(speed: float, push: float, limit: float, time: float) -> float:
    over = max(speed + push * time - limit, 0.0)
    return (speed + 0.5 * push * time) * time - over * over / (2.0 * push)


@inline
def hindmost(
    road: Geometry, rules: Rules, car: Car, along: float, low: float, high: float, speed: float, age: float, span: float
) -> Course:
    """The least progress, whatever it does, of a vehicle that had at least this `along` and `speed` `age` ago."""
    aside = min(SIDEWAYS, 0.5 * rules.sin * speed) * speed / car.braking
    rate = rules.cos / anywhere(road, rules.bends, low - aside, high + aside).long
    now, later = _braked(speed, car.braking, age), _braked(speed, car.braking, age + span)
    return course(along, rate, now, later, max(speed - car.braking * (age + span), 0.0), car.braking)


@inline
def foremost(
    road: Geometry, rules: Rules, car: Car, along: float, low: float, high: float, speed: float, age: float
) -> Course:
    """The most progress in the plan of a vehicle that had at most this `along` and `speed` `age` ago.

    It has stayed, and its plan stays, between `low` and `high`.
    """
    limit, end = road.speed_limit, age + rules.period
    now, later = _pushed(speed, car.push, limit, age), _pushed(speed, car.push, limit, end)
    top = min(speed + car.push * end, limit) + car.lag * (car.push + car.braking)
    return course(along, 1.0 / anywhere(road, rules.bends, low, high).short, now, later, top, car.braking)


@inline
def wander(rules: Rules, car: Car, speed: float, after: float, before: float) -> float:
    """How far sideways a vehicle can be, up to so long `after` or `before` it had at most this `speed`."""
    path = max((speed + 0.5 * car.push * after) * after, (speed + 0.5 * car.braking * before) * before)
    return min(SIDEWAYS * max(after, before), rules.sin * path)
