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
from lanefree.model.roads.kernels import locate, metres, place
from lanefree.model.shield import plans
from lanefree.model.shield.invariant import Strip, store_strip
from lanefree.model.shield.plans import Pose
from lanefree.model.shield.rules import Car, Rules, unheard_for
from lanefree.protocol.tables import Own


class Sighting:
    """The newest measurement of a neighbour. Rows rise by observer, then by id."""

    observer: float
    id: float
    type: float
    measured: float  # the time
    along: float  # its place on the road then
    across: float
    speed: float


class Status:
    """What a vehicle carries from one period to the next."""

    begun: float  # 0 until its first turn
    strip: Strip  # of its last claim
    recovering: float  # for so many more periods, it falls back because of a blackout
    known_at: float  # the time by which all have heard that it entered
    acceleration: float  # its drivetrain's
    along: float
    odometer: float  # the `along` that it has covered


class Sent:
    """A command that has been sent."""

    acceleration: float
    curvature: float


SIGHTING, STATUS, SENT = dtype_of(Sighting), dtype_of(Status), dtype_of(Sent)


class History(NamedTuple):
    """Tables with a row for each vehicle of a batch."""

    status: Table
    sent: Table  # its last commands, the newest first
    odometers: Floats  # in each of the last periods, as a ring buffer


def empty_history(rules: Rules) -> History:
    commands = _in_flight(rules.period, rules.longest_delay)[0] + 1
    periods = math.ceil(unheard_for(rules) / rules.period)
    return History(np.empty(0, STATUS), np.empty((0, commands), SENT), np.empty((0, periods)))


@inline
def merge(
    rules: Rules, time: float, own: Own, detections: Table, old: Table, link: Link, new: Table
) -> tuple[Link, int]:
    """Fill in one vehicle's `new` sightings, from `link` on. Returns the link after them, and their number."""
    count = 0
    while link.observer < own.vehicle:  # These observers have left.
        link = next_link(old, detections, link)
    while link.observer == own.vehicle:
        if link.in_new and (not link.in_old or time - detections[link.new].age >= old[link.old].measured):
            seen, row = detections[link.new], new[count]
            row.observer, row.id, row.type = seen.observer, seen.id, seen.type
            row.measured = time - seen.age
            row.along = own.along - seen.moved_along + seen.along
            row.across = own.across - seen.moved_across + seen.across
            row.speed = seen.speed
            count += 1
        elif time - old[link.old].measured <= rules.max_age + 1e-6:
            new[count] = old[link.old]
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
def begin(road: Geometry, rules: Rules, car: Car, time: float, own: Own, status: Status, sent: Table) -> None:
    """Start a vehicle's rows, which are 0, on its first plan."""
    pose = plans.pose_of(road, own.along, own.across, own.heading, own.speed, 0.0)
    status.begun = True
    store_strip(plans.first_plan(road, rules, car, pose)[1], status.strip)
    status.known_at = time + unheard_for(rules) if time > 0.0 else 0.0
    status.along = own.along
    for command in sent:
        command.curvature = pose.lane_curvature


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
def sight(road: Geometry, rules: Rules, car: Car, time: float, own: Own, pose: Pose, history: History, i: int) -> float:
    """Advance the ith vehicle's odometer, and return how far from the `pose` rule 4 lets a plan go."""
    status = history.status[i]
    status.odometer += _forward(road, status.along, own.along)
    status.along = own.along
    left = rules.sight - _forward(road, own.along, pose.along)
    # Those whose commands act later must be able to count on it too.
    periods = math.ceil((unheard_for(rules) - car.delay) / rules.period - 1e-9)
    if periods == 0:
        return left
    slot = int(time / rules.period + 0.5) % periods
    then, history.odometers[i, slot] = history.odometers[i, slot], status.odometer
    return left - (status.odometer - then)


@inline
def send(rules: Rules, car: Car, speed: float, command: tuple[float, float], status: Status, sent: Table) -> None:
    """Remember an acceleration and a curvature, and follow the drivetrain to the next period."""
    whole, rest = _in_flight(rules.period, car.delay)
    ending = sent[whole].acceleration
    for k in range(whole, 0, -1):
        sent[k] = sent[k - 1]
    sent[0].acceleration, sent[0].curvature = command
    if car.lag > 0.0:
        _, speed, acceleration = travel(speed, status.acceleration, ending, car.lag, rest, True)
        status.acceleration = travel(speed, acceleration, sent[whole].acceleration, car.lag, rules.period - rest, True)[
            2
        ]
