"""What a shield remembers of its neighbours and of its own vehicle. It trusts no tracker, since those guess."""

import math
from typing import NamedTuple

import numpy as np

from lanefree.base.arrays import Floats, Table, dtype_of
from lanefree.base.jit import inline, kernel, plain
from lanefree.model.bicycle import along_arc
from lanefree.model.links import Link, next_link
from lanefree.model.motion.drivetrain import travel
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import across_sign, locate, metres, place
from lanefree.model.shield import plans
from lanefree.model.shield.invariant import Strip, behind, foremost, hindmost, store_strip
from lanefree.model.shield.plans import Pose
from lanefree.model.shield.rules import Car, Rules, unheard_for
from lanefree.protocol.tables import Own


class Sighting:
    """The newest measurement of a neighbour. Rows rise by observer, then by id."""

    observer: float
    id: float
    type: float
    measured: float  # the time
    expires: float  # the time after which it has been out of range since, if nothing newer has come
    lead: float  # its `along` less the observer's, then
    along: float  # its place on the road then
    across: float
    heading: float  # towards growing `across`
    speed: float
    promised: Strip
    promised_until: float  # NaN if it has promised nothing


class Status:
    """What a vehicle carries from one period to the next."""

    begun: float  # 0 until its first turn
    strip: Strip  # of its last claim
    known_at: float  # the time by which all have heard that it entered
    acceleration: float  # its drivetrain's
    speed: float  # in the last period
    along: float
    odometer: float  # the `along` that it has covered
    looks: float  # the periods in which its sensor was not blacked out
    trusted: float  # the odometer of A ago, counting only those periods
    trusted_at: float  # the time of that reading


class Sent:
    """A command that has been sent."""

    acceleration: float
    curvature: float
    strip: Strip
    fallback: float  # the curvature that takes its place if it is lost
    kept: Strip  # and the strip


SIGHTING, STATUS, SENT, STRIP = dtype_of(Sighting), dtype_of(Status), dtype_of(Sent), dtype_of(Strip)


class History(NamedTuple):
    """Tables with a row for each vehicle of a batch."""

    status: Table
    sent: Table  # its last commands, the newest first
    promised: Table  # the bands of its promises that have not run out, the newest first
    odometers: Floats  # at each of its last looks, as a ring buffer
    looked_at: Floats  # the times of those looks


def empty_history(rules: Rules) -> History:
    commands = _in_flight(rules.period, rules.longest_delay)[0] + 2
    periods = math.ceil(unheard_for(rules) / rules.period)
    promised = np.empty((0, rules.promised_periods), STRIP)
    odometers, looked_at = np.empty((0, periods)), np.empty((0, periods))
    return History(np.empty(0, STATUS), np.empty((0, commands), SENT), promised, odometers, looked_at)


class News(NamedTuple):
    """What the vehicles of a batch have just been sent of their neighbours."""

    time: float
    detections: Table
    promises: Floats  # a row for each detection


@inline
def _sight(road: Geometry, news: News, k: int, own: Own, row: Sighting) -> None:
    seen = news.detections[k]
    row.observer, row.id, row.type = seen.observer, seen.id, seen.type
    row.measured, row.lead = news.time - seen.age, seen.along
    row.along = own.along - seen.moved_along + seen.along
    row.across = own.across - seen.moved_across + seen.across
    row.heading, row.speed = across_sign(road) * seen.heading, seen.speed
    store_strip(Strip(news.promises[k, 0], news.promises[k, 1]), row.promised)
    row.promised_until = news.promises[k, 2]


@inline
def merge(
    road: Geometry, rules: Rules, news: News, own: Own, blind: bool, old: Table, link: Link, new: Table
) -> tuple[Link, int]:
    """Fill in one vehicle's `new` sightings, from `link` on. Returns the link after them, and their number."""
    count, detections = 0, news.detections
    while link.observer < own.vehicle:  # These observers have left.
        link = next_link(old, detections, link)
    while link.observer == own.vehicle:
        # A blackout stops the clock by which A is counted.
        expires = old[link.old].expires + blind * rules.period if link.in_old else -math.inf
        if link.in_new and (not link.in_old or news.time - detections[link.new].age >= old[link.old].measured):
            _sight(road, news, link.new, own, new[count])
            new[count].expires = max(expires, new[count].measured + rules.max_age)
            count += 1
        elif news.time <= expires + 1e-6:
            new[count] = old[link.old]
            new[count].expires = expires
            count += 1
        link = next_link(old, detections, link)
    return link, count


@plain
def _in_flight(period: float, delay: float) -> tuple[int, float]:
    """How many commands have yet to act, and for how long the one before them still does."""
    whole = math.floor(delay / period + 1e-9)
    return whole, max(delay - whole * period, 0.0)


@inline
def _forward(road: Geometry, start: float, end: float) -> float:
    return end - start if end - start > -1e-6 or road.lap == math.inf else end - start + road.lap


@kernel
def begin(
    road: Geometry, rules: Rules, car: Car, time: float, own: Own, status: Status, sent: Table, promised: Table
) -> None:
    """Start a vehicle's rows, which are 0, on its first plan."""
    pose = plans.pose_of(road, own.along, own.across, own.heading, own.speed, 0.0)
    status.begun = True
    store_strip(plans.first_plan(road, rules, car, pose)[1], status.strip)
    status.known_at = time + unheard_for(rules) if time > 0.0 else 0.0
    status.along = own.along
    for command in sent:
        command.curvature = pose.lane_curvature
        store_strip(status.strip, command.strip)
    for band in promised:
        store_strip(Strip(-math.inf, math.inf), band)


@kernel
def catch_up(rules: Rules, car: Car, missed: bool, status: Status, sent: Table) -> None:
    """Follow the drivetrain through the last period. If its command was `missed`, the fallback has taken its place."""
    if missed:
        sent[0].acceleration, sent[0].curvature = -car.braking, sent[0].fallback
        store_strip(sent[0].kept, status.strip)
        store_strip(sent[0].kept, sent[0].strip)
    if car.lag > 0.0:
        whole, rest = _in_flight(rules.period, car.delay)
        _, speed, acceleration = travel(
            status.speed, status.acceleration, sent[whole + 1].acceleration, car.lag, rest, True
        )
        _, _, status.acceleration = travel(
            speed, acceleration, sent[whole].acceleration, car.lag, rules.period - rest, True
        )


@kernel
def next_pose(road: Geometry, rules: Rules, car: Car, own: Own, status: Status, sent: Table) -> Pose:
    """Where a vehicle will be when this period's command starts to act, if all that it has sent arrives."""
    speed, acceleration = own.speed, status.acceleration
    if car.delay == 0.0:
        return plans.pose_of(road, own.along, own.across, own.heading, speed, acceleration)
    x, y, heading = place(road, own.along, own.across)
    heading += own.heading
    path = 0.0
    whole, rest = _in_flight(rules.period, car.delay)
    for k in range(whole, -1, -1):
        span = rest if k == whole else rules.period
        length, speed, acceleration = travel(speed, acceleration, sent[k].acceleration, car.lag, span, True)
        x, y, heading = along_arc(x, y, heading, sent[k].curvature, length)
        path += length
    along, across, heading = locate(road, x, y, heading, own.along + path / metres(road, own.across))
    return plans.pose_of(road, along, across, heading, speed, acceleration)


@inline
def _unheard_are_behind(road: Geometry, rules: Rules, car: Car, pose: Pose, covered: float, age: float) -> bool:
    """Whether all are surely Behind a vehicle that were out of range behind it `age` ago, when it was `covered` back.

    Their rule 4 counts real seconds. So after a blackout they may come alongside, or cut in, before they are heard of.
    """
    here, whole = Strip(pose.across, pose.across), Strip(road.low, road.high)
    mine = hindmost(road, rules, car, 0.0, here, pose.speed, 0.0, rules.period)
    for other in rules.cars:
        # The room along has been taken off `rules.sight`.
        course = foremost(road, rules, other, -rules.sight - covered, whole, road.speed_limit, age)
        if not behind(course, mine, 0.125 * other.braking * rules.period**2 * road.progress):
            return False
    return True


@inline
def sight(
    road: Geometry, rules: Rules, car: Car, time: float, own: Own, blind: bool, pose: Pose, history: History, i: int
) -> float:
    """Advance the ith vehicle's odometer, and return how far from the `pose` rule 4 lets a plan go."""
    status = history.status[i]
    status.odometer += _forward(road, status.along, own.along)
    status.along = own.along
    # Those whose commands act later must be able to count on it too.
    periods = math.ceil((unheard_for(rules) - car.delay) / rules.period - 1e-9)
    if not blind and periods == 0:
        status.trusted, status.trusted_at = status.odometer, time
    elif not blind:
        slot = int(status.looks) % periods
        status.trusted, history.odometers[i, slot] = history.odometers[i, slot], status.odometer
        status.trusted_at, history.looked_at[i, slot] = history.looked_at[i, slot], time
        status.looks += 1.0
    covered, age = _forward(road, own.along, pose.along) + (status.odometer - status.trusted), time - status.trusted_at
    clock_stopped = age > (periods + 0.5) * rules.period
    if clock_stopped and not _unheard_are_behind(road, rules, car, pose, covered, age + car.delay):
        return -1.0  # No plan passes.
    return rules.sight - covered


@inline
def send(command: tuple[float, float], strip: Strip, fallback: float, kept: Strip, status: Status, sent: Table) -> None:
    """Remember an acceleration and a curvature, the strip that was claimed for them, and the fallback's."""
    for k in range(len(sent) - 1, 0, -1):
        sent[k] = sent[k - 1]
    sent[0].acceleration, sent[0].curvature = command
    sent[0].fallback = fallback
    store_strip(kept, sent[0].kept)
    store_strip(strip, sent[0].strip)
    store_strip(strip, status.strip)
