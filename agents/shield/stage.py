"""The shield as a stage of the pipeline."""

import math
from functools import partial

import numpy as np

from lanefree.agents.knowledge import Knowledge
from lanefree.agents.shield import heard
from lanefree.agents.shield import memory as m
from lanefree.agents.shield.choice import choose
from lanefree.agents.shield.neighbours import LEADER_COLUMNS, NOBODY, Claimant, survey
from lanefree.agents.stage import Memory, Stage, Turn
from lanefree.base.arrays import Flags, Floats, Ints
from lanefree.base.jit import kernel
from lanefree.model.motion.roster import carried, former_rows
from lanefree.model.roads.geometry import Geometry
from lanefree.model.shield import plans
from lanefree.model.shield.rules import WIDEST_STEERING, Rules, car_of, make_rules
from lanefree.model.trig import atan, tan
from lanefree.protocol import tables as t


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
        if math.isnan(row[m.LOW]):
            m.begin(road, rules, car, time, me, row)
        seen, cursor, count = heard.merge(time, rules.memory, me, detections, seen, old, cursor, new[kept:])
        near = new[kept : kept + count]
        kept += count if rules.recovery else 0
        row[m.WAIT] = rules.recovery + 1 if blind[i] else max(row[m.WAIT] - 1.0, 0.0)
        pose = m.next_pose(road, rules, car, me, row)
        sight = m.sight(road, rules, car, step, me.along, pose, row)
        # A vehicle is outside its strip only if an assumption has broken.
        low = max(min(row[m.LOW], pose.across), pose.across - rules.reach)
        high = min(max(row[m.HIGH], pose.across), pose.across + rules.reach)

        acceleration = min(max(command[t.ACCELERATION], -car.braking), car.push)
        steering = min(max(command[t.STEERING], -car.steering), car.steering)
        curvature, blame = tan(steering) / lengths[types[i]], math.nan
        # The world refuses what is no command, and names its sender. One who stays at rest needs no check.
        valid = abs(command[t.ACCELERATION]) < 1e30 and abs(command[t.STEERING]) < 0.5 * math.pi
        if valid and (acceleration > 0.0 or plans.ceiling(car, pose.speed, pose.drive) > 0.0):
            wanted, curvature, blame = (acceleration, curvature), math.nan, NOBODY
            if row[m.WAIT] == 0.0:
                bend, longest = plans.bend_before(road, rules, car, pose, rules.period)
                then = time + car.delay
                claimant = Claimant(types[i], low, high, longest / bend.short, then, max(row[m.KNOWN] - then, 0.0))
                walls, count = survey(road, rules, claimant, pose, near, leaders)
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
        row[m.LOW], row[m.HIGH], blames[i] = low, high, blame
        m.send(rules, car, me.speed, acceleration, curvature, row)
    return kept


class Shield(Stage):
    def __init__(self, known: Knowledge) -> None:
        road, welcome = known.road.geometry, known.welcome
        rules = make_rules(road, known.fleet, known.limits, welcome.sensing, welcome.period)
        rules = rules._replace(exit=known.road.end)
        self.rules, self._shield = rules, partial(_shield, road, rules, known.fleet.length)
        #: A row for each of the `ids`, which is NaN until its first turn.
        self.memory: Floats = np.empty((0, m.columns(rules)))
        self.ids: Ints = np.empty(0, np.int64)
        self._heard: Floats = np.empty((0, heard.COLUMNS))

    def act(self, turn: Turn) -> None:
        if turn.ids is not self.ids:
            self.memory, self.ids = carried(self.memory, former_rows(self.ids, turn.ids), np.nan), turn.ids
        rows = len(self._heard) + len(turn.detections)
        new, leaders = np.empty((rows, heard.COLUMNS)), np.empty((rows, LEADER_COLUMNS))
        turn.shielded = np.empty(len(turn.own))
        kept = self._shield(
            turn.time, turn.own, turn.types, turn.blind, turn.detections, self._heard, new, leaders,
            self.memory, turn.commands, turn.shielded,
        )  # fmt: skip
        self._heard = new[:kept]

    def save(self, last: Turn) -> Memory:
        return {"shield": np.column_stack([self.ids, self.memory]), "heard": self._heard}

    def load(self, last: Turn, memory: Memory) -> None:
        self.ids, self.memory, self._heard = last.ids, memory["shield"][:, 1:].copy(), memory["heard"]
