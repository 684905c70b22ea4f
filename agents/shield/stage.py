"""The shield as a stage: what each vehicle remembers, and its step."""

import math

import numpy as np

from lanefree.agents.knowledge import Knowledge
from lanefree.agents.shield import heard
from lanefree.agents.shield.choice import choose
from lanefree.agents.shield.neighbours import LEADER_COLUMNS, NOBODY, survey
from lanefree.agents.stage import Turn
from lanefree.model.arrays import Buffer, Flags, Floats, Ints
from lanefree.model.bicycle import along_arc
from lanefree.model.binding import Bound
from lanefree.model.compiled import inline, kernel
from lanefree.model.motion.drivetrain import travel
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import locate, metres, place
from lanefree.model.shield import plans
from lanefree.model.shield.plans import Pose
from lanefree.model.shield.rules import WIDEST_STEERING, Car, Rules, car_of, make_rules
from lanefree.model.trig import atan, tan
from lanefree.protocol import tables as t

#: What a vehicle remembers: its strip, its drivetrain's acceleration, for how many more periods a blackout
#: tells, its last `along`, and how far it has come. Then come the commands that it sent, the newest first, as
#: pairs of acceleration and curvature, and how far it had come in each of the last periods.
LOW, HIGH, _DRIVE, _WAIT, _ALONG, _COME, _SENT = range(7)


@inline
def _in_flight(rules: Rules, delay: float) -> tuple[int, float]:
    """How many commands have yet to act, and for how long the one before them still does."""
    whole = math.floor(delay / rules.period + 1e-9)
    return whole, max(delay - whole * rules.period, 0.0)


@inline
def _forward(road: Geometry, start: float, end: float) -> float:
    return end - start if end - start > -1e-6 or road.lap == math.inf else end - start + road.lap


@kernel
def _begin(road: Geometry, rules: Rules, car: Car, own: Floats, row: Floats) -> None:
    pose = plans.pose_of(road, own[t.OWN_ALONG], own[t.OWN_ACROSS], own[t.OWN_HEADING], own[t.OWN_SPEED], 0.0)
    for column in range(len(row)):
        row[column] = 0.0
    _, row[LOW], row[HIGH] = plans.first_plan(road, rules, car, pose)
    row[_ALONG] = pose.along
    for sent in range(_in_flight(rules, car.delay)[0] + 1):
        row[_SENT + 2 * sent + 1] = pose.lane


@kernel
def _foresee(road: Geometry, rules: Rules, car: Car, own: Floats, row: Floats) -> tuple[float, ...]:
    """along, across, heading, speed and drive when this period's command starts to act."""
    x, y, heading = place(road, own[t.OWN_ALONG], own[t.OWN_ACROSS])
    heading, speed, drive, path = heading + own[t.OWN_HEADING], own[t.OWN_SPEED], row[_DRIVE], 0.0
    whole, rest = _in_flight(rules, car.delay)
    for sent in range(whole, -1, -1):
        span = rest if sent == whole else rules.period
        length, speed, drive = travel(speed, drive, row[_SENT + 2 * sent], car.lag, span, True)
        x, y, heading = along_arc(x, y, heading, row[_SENT + 2 * sent + 1], length)
        path += length
    along, across, heading = locate(road, x, y, heading, own[t.OWN_ALONG] + path / metres(road, own[t.OWN_ACROSS]))
    return along, across, heading, speed, drive


@inline
def _pose(road: Geometry, rules: Rules, car: Car, own: Floats, row: Floats) -> Pose:
    along, across, heading, speed = own[t.OWN_ALONG], own[t.OWN_ACROSS], own[t.OWN_HEADING], own[t.OWN_SPEED]
    drive = row[_DRIVE]
    if car.delay > 0.0:
        along, across, heading, speed, drive = _foresee(road, rules, car, own, row)
    return plans.pose_of(road, along, across, heading, speed, drive)


@inline
def _sight(road: Geometry, rules: Rules, car: Car, step: int, along: float, row: Floats) -> float:
    """How far from here a plan may go, for the sake of those not heard of. Notes how far the vehicle has come."""
    row[_COME], row[_ALONG] = row[_COME] + _forward(road, row[_ALONG], along), along
    # Those whose commands act later must be able to count on it too.
    back = math.ceil((rules.memory + rules.longest_delay - car.delay) / rules.period - 1e-9)
    if back == 0:
        return rules.sight
    slot = len(row) - 1 - step % back
    then, row[slot] = row[slot], row[_COME]
    return then + rules.sight - row[_COME]


@inline
def _send(rules: Rules, car: Car, speed: float, acceleration: float, curvature: float, row: Floats) -> None:
    """Remember a command, and follow the drivetrain to the next period."""
    whole, rest = _in_flight(rules, car.delay)
    ending = row[_SENT + 2 * whole]
    for column in range(_SENT + 2 * whole + 1, _SENT + 1, -1):
        row[column] = row[column - 2]
    row[_SENT], row[_SENT + 1] = acceleration, curvature
    if car.lag > 0.0:
        _, speed, drive = travel(speed, row[_DRIVE], ending, car.lag, rest, True)
        row[_DRIVE] = travel(speed, drive, row[_SENT + 2 * whole], car.lag, rules.period - rest, True)[2]


@kernel
def _shield(
    road: Geometry,
    rules: Rules,
    lengths: Floats,
    time: float,
    own: Floats,
    types: Ints,
    blind: Flags,
    detections: Floats,
    old: Floats,
    new: Floats,
    leaders: Floats,
    memory: Floats,
    commands: Floats,
    blames: Floats,
) -> int:
    """Mend the commands in place. Returns how many rows of `new` are to be the next period's `old`."""
    seen = cursor = kept = 0
    step = int(time / rules.period + 0.5)
    for i in range(len(own)):
        me, row, command, car = own[i], memory[i], commands[i], car_of(rules, types[i])
        if math.isnan(row[LOW]):
            _begin(road, rules, car, me, row)
        seen, cursor, count = heard.merge(time, rules.memory, me, detections, seen, old, cursor, new[kept:])
        near = new[kept : kept + count]
        kept += count if rules.recovery else 0
        row[_WAIT] = rules.recovery + 1 if blind[i] else max(row[_WAIT] - 1.0, 0.0)
        pose = _pose(road, rules, car, me, row)
        sight = _sight(road, rules, car, step, me[t.OWN_ALONG], row) - _forward(road, me[t.OWN_ALONG], pose.along)
        # A vehicle is outside its strip only if an assumption has broken.
        low = max(min(row[LOW], pose.across), pose.across - rules.reach)
        high = min(max(row[HIGH], pose.across), pose.across + rules.reach)

        acceleration = min(max(command[t.ACCELERATION], -car.braking), car.push)
        steering = min(max(command[t.STEERING], -car.steering), car.steering)
        curvature, blame = tan(steering) / lengths[types[i]], math.nan
        # The world refuses what is no command, and names its sender. One who stays at rest needs no check.
        valid = abs(command[t.ACCELERATION]) < 1e30 and abs(command[t.STEERING]) < 0.5 * math.pi
        if valid and (acceleration > 0.0 or plans.ceiling(car, pose.speed, pose.drive) > 0.0):
            wanted, curvature, blame = (acceleration, curvature), math.nan, NOBODY
            if row[_WAIT] == 0.0:
                bend, longest = plans.bend_before(road, rules, car, pose, rules.period)
                farthest, then = longest / bend.short, time + car.delay
                walls, count = survey(road, rules, types[i], pose, (low, high), farthest, then, near, leaders)
                choice = choose(road, rules, car, pose, bend, sight, walls, leaders[:count], wanted)
                acceleration, curvature, blame = choice.acceleration, choice.curvature, choice.blame
                if not math.isnan(curvature):
                    low, high = choice.low, choice.high
            if math.isnan(curvature):
                acceleration, curvature = -car.braking, plans.fallback_curvature(road, rules, car, pose)
            # Where the actuator would not clip a steering as far as the shield does, the shield must.
            if math.isnan(blame) and steering != command[t.STEERING] and car.steering == WIDEST_STEERING:
                blame = NOBODY
            if (acceleration, curvature) == wanted and steering == command[t.STEERING]:
                blame = math.nan
            if not math.isnan(blame):
                command[t.ACCELERATION], command[t.STEERING] = acceleration, atan(curvature * lengths[types[i]])
        row[LOW], row[HIGH], blames[i] = low, high, blame
        _send(rules, car, me[t.OWN_SPEED], acceleration, curvature, row)
    return kept


class Shield:
    def __init__(self, known: Knowledge) -> None:
        road, welcome = known.road.geometry, known.welcome
        self.rules = rules = make_rules(road, known.fleet, known.limits, welcome.sensing, welcome.period)
        self._shield = Bound(_shield, road, rules, known.fleet.length)
        sent = math.floor(rules.longest_delay / rules.period + 1e-9) + 1
        columns = _SENT + 2 * sent + math.ceil((rules.memory + rules.longest_delay) / rules.period)
        #: A row for each of the `_vehicles`.
        self.memory: Floats = np.empty((0, columns))
        self._vehicles: Floats = np.empty(0)
        self._spare, self._current, self._leaders = Buffer(heard.COLUMNS), Buffer(heard.COLUMNS), Buffer(LEADER_COLUMNS)
        self._heard: Floats = self._current.rows

    def _follow(self, vehicles: Floats) -> None:
        """Keep the rows of those who are still there, and give each newcomer an empty one."""
        memory = np.full((len(vehicles), self.memory.shape[1]), np.nan)
        memory[np.isin(vehicles, self._vehicles)] = self.memory[np.isin(self._vehicles, vehicles)]
        self.memory, self._vehicles = memory, vehicles.copy()

    def act(self, turn: Turn) -> None:
        if not np.array_equal(turn.own[:, t.VEHICLE], self._vehicles):
            self._follow(turn.own[:, t.VEHICLE])
        rows = len(self._heard) + len(turn.detections)
        new, leaders, turn.shielded = self._current.reserve(rows), self._leaders.reserve(rows), np.empty(len(turn.own))
        kept = self._shield(
            turn.time, turn.own, turn.types, turn.blind, turn.detections, self._heard, new, leaders,
            self.memory, turn.commands, turn.shielded,
        )  # fmt: skip
        self._heard, self._current, self._spare = new[:kept], self._spare, self._current
