"""What a vehicle remembers of itself, and where that says it will be when its next command acts."""

import math

from lanefree.base.arrays import Floats
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import along_arc
from lanefree.model.motion.drivetrain import travel
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import locate, metres, place
from lanefree.model.shield import plans
from lanefree.model.shield.plans import Pose
from lanefree.model.shield.rules import Car, Rules, unknown_for

#: Its strip, for how many more periods a blackout tells, the time by which all have heard that it entered, its
#: drivetrain's acceleration, its last `along`, and how far it has come. Then come the commands that it sent, the
#: newest first, as pairs of acceleration and curvature, and how far it had come in each of the last periods.
LOW, HIGH, WAIT, KNOWN, _DRIVE, _ALONG, _COME, _SENT = range(8)


def columns(rules: Rules) -> int:
    sent = math.floor(rules.longest_delay / rules.period + 1e-9) + 1
    return _SENT + 2 * sent + math.ceil((rules.memory + rules.longest_delay) / rules.period)


@inline
def _in_flight(rules: Rules, delay: float) -> tuple[int, float]:
    """How many commands have yet to act, and for how long the one before them still does."""
    whole = math.floor(delay / rules.period + 1e-9)
    return whole, max(delay - whole * rules.period, 0.0)


@inline
def _forward(road: Geometry, start: float, end: float) -> float:
    return end - start if end - start > -1e-6 or road.lap == math.inf else end - start + road.lap


@kernel
def begin(road: Geometry, rules: Rules, car: Car, time: float, own: Floats, row: Floats) -> None:
    pose = plans.pose_of(road, own.along, own.across, own.heading, own.speed, 0.0)
    for column in range(len(row)):
        row[column] = 0.0
    _, row[LOW], row[HIGH] = plans.first_plan(road, rules, car, pose)
    row[KNOWN], row[_ALONG] = time + unknown_for(rules) if time > 0.0 else 0.0, pose.along
    for sent in range(_in_flight(rules, car.delay)[0] + 1):
        row[_SENT + 2 * sent + 1] = pose.lane


@kernel
def _foresee(road: Geometry, rules: Rules, car: Car, own: Floats, row: Floats) -> tuple[float, ...]:
    x, y, heading = place(road, own.along, own.across)
    heading, speed, drive, path = heading + own.heading, own.speed, row[_DRIVE], 0.0
    whole, rest = _in_flight(rules, car.delay)
    for sent in range(whole, -1, -1):
        span = rest if sent == whole else rules.period
        length, speed, drive = travel(speed, drive, row[_SENT + 2 * sent], car.lag, span, True)
        x, y, heading = along_arc(x, y, heading, row[_SENT + 2 * sent + 1], length)
        path += length
    along, across, heading = locate(road, x, y, heading, own.along + path / metres(road, own.across))
    return along, across, heading, speed, drive


@inline
def next_pose(road: Geometry, rules: Rules, car: Car, own: Floats, row: Floats) -> Pose:
    """When this period's command starts to act."""
    along, across, heading, speed = own.along, own.across, own.heading, own.speed
    drive = row[_DRIVE]
    if car.delay > 0.0:
        along, across, heading, speed, drive = _foresee(road, rules, car, own, row)
    return plans.pose_of(road, along, across, heading, speed, drive)


@inline
def sight(road: Geometry, rules: Rules, car: Car, step: int, along: float, pose: Pose, row: Floats) -> float:
    """How far from the `pose` a plan may go, for the sake of those not heard of. Notes that it has come to `along`."""
    row[_COME], row[_ALONG] = row[_COME] + _forward(road, row[_ALONG], along), along
    left = rules.sight - _forward(road, along, pose.along)
    # Those whose commands act later must be able to count on it too.
    back = math.ceil((rules.memory + rules.longest_delay - car.delay) / rules.period - 1e-9)
    if back == 0:
        return left
    slot = len(row) - 1 - step % back
    then, row[slot] = row[slot], row[_COME]
    return left - (row[_COME] - then)


@inline
def send(rules: Rules, car: Car, speed: float, acceleration: float, curvature: float, row: Floats) -> None:
    """Remember a command, and follow the drivetrain to the next period."""
    whole, rest = _in_flight(rules, car.delay)
    ending = row[_SENT + 2 * whole]
    for column in range(_SENT + 2 * whole + 1, _SENT + 1, -1):
        row[column] = row[column - 2]
    row[_SENT], row[_SENT + 1] = acceleration, curvature
    if car.lag > 0.0:
        _, speed, drive = travel(speed, row[_DRIVE], ending, car.lag, rest, True)
        row[_DRIVE] = travel(speed, drive, row[_SENT + 2 * whole], car.lag, rules.period - rest, True)[2]
