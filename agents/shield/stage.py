"""The shield as a stage of the pipeline: "If no claim passes, the vehicle falls back, and keeps its strip." """

import math
from typing import NamedTuple

import numpy as np

from lanefree.agents.knowledge import Knowledge
from lanefree.agents.shield import memory
from lanefree.agents.shield.claims import NEIGHBOUR, Claim, Claimant, passes, survey, widest_strip
from lanefree.agents.shield.memory import SENT, SIGHTING, STATUS, History, Status
from lanefree.agents.shield.search import NOBODY, propose
from lanefree.agents.stage import Memory, Stage, Turn
from lanefree.base.arrays import Flags, Floats, Ints, Table, as_matrix, as_table
from lanefree.base.jit import inline, kernel
from lanefree.model.links import first_link
from lanefree.model.motion.roster import carried, former_rows
from lanefree.model.roads.geometry import Geometry
from lanefree.model.shield import plans
from lanefree.model.shield.invariant import Strip, store_strip
from lanefree.model.shield.plans import Pose
from lanefree.model.shield.rules import WIDEST_STEERING, Car, Rules, make_rules
from lanefree.protocol.tables import ACCELERATION, STEERING


class _Batch(NamedTuple):
    """A turn, as the kernel sees it."""

    time: float
    own: Table
    types: Ints
    blind: Flags
    detections: Table
    commands: Floats
    shielded: Floats  # is filled in for each command that is changed


@inline
def _claimant(
    road: Geometry, rules: Rules, kind: int, time: float, pose: Pose, sight: float, status: Status
) -> Claimant:
    car = rules.cars[kind]
    # A vehicle is outside its strip only if an assumption has broken.
    low = max(min(status.strip.low, pose.across), pose.across - rules.reach)
    high = min(max(status.strip.high, pose.across), pose.across + rules.reach)
    widest = widest_strip(road, rules, pose.across)
    bend, longest = plans.bend_before(road, rules, car, pose, rules.period)
    unheard = max(status.known_at - (time + car.delay), 0.0)
    return Claimant(kind, pose, Strip(low, high), widest, bend, longest / bend.short, sight, time + car.delay, unheard)


@inline
def _decide(
    road: Geometry, rules: Rules, me: Claimant, recovering: bool, sightings: Table, neighbours: Table, wanted: Claim
) -> tuple[Claim, float]:
    """A claim that passes or else the fallback, and the neighbour for whom that may differ from what was wanted."""
    car, blame = rules.cars[me.type], NOBODY
    if not recovering:
        neighbours = neighbours[: survey(road, rules, me, sightings, neighbours)]
        found, claim, blame = propose(road, rules, me, neighbours, wanted)
        if found and passes(road, rules, me, neighbours, claim):
            return claim, blame
    return Claim(-car.braking, plans.fallback_curvature(road, rules, car, me.pose), me.strip), blame


@inline
def _needs_test(car: Car, pose: Pose, command: Floats) -> bool:
    """A vehicle that stays at rest needs no test. The world refuses what is no command, and names its sender."""
    valid = abs(command[ACCELERATION]) < 1e30 and abs(command[STEERING]) < 0.5 * math.pi
    return valid and (command[ACCELERATION] > 0.0 or plans.coasting_speed(car, pose.speed, pose.acceleration) > 0.0)


@inline
def _wanted(car: Car, command: Floats, strip: Strip) -> Claim:
    """A command, as the actuators would clip it."""
    steering = min(max(command[STEERING], -car.steering), car.steering)
    return Claim(
        min(max(command[ACCELERATION], -car.braking), car.acceleration), math.tan(steering) / car.length, strip
    )


@inline
def _differs(car: Car, command: Floats, wanted: Claim, claim: Claim) -> bool:
    # Where the actuator would not clip a steering as far as the shield does, the shield must.
    clipped = car.steering == WIDEST_STEERING < abs(command[STEERING])
    return clipped or claim.acceleration != wanted.acceleration or claim.curvature != wanted.curvature


@kernel
def _shield(
    road: Geometry, rules: Rules, batch: _Batch, history: History, old: Table, new: Table, scratch: Table
) -> int:
    """Mend the commands in place. Returns how many of the `new` sightings are to be the next period's `old` ones."""
    link = first_link(old, batch.detections)
    kept = 0
    for i in range(len(batch.own)):
        own, car, command = batch.own[i], rules.cars[batch.types[i]], batch.commands[i]
        status, sent = history.status[i], history.sent[i]
        if not status.begun:
            memory.begin(road, rules, car, batch.time, own, status, sent)
        link, count = memory.merge(rules, batch.time, own, batch.detections, old, link, new[kept:])
        status.recovering = rules.recovery + 1 if batch.blind[i] else max(status.recovering - 1.0, 0.0)
        pose = memory.next_pose(road, rules, car, own, status, sent)
        sight = memory.sight(road, rules, car, batch.time, own, pose, history, i)
        me = _claimant(road, rules, batch.types[i], batch.time, pose, sight, status)

        claim = wanted = _wanted(car, command, me.strip)
        if _needs_test(car, pose, command):
            claim, blame = _decide(road, rules, me, status.recovering > 0.0, new[kept : kept + count], scratch, wanted)
            if _differs(car, command, wanted, claim):
                command[ACCELERATION], command[STEERING] = claim.acceleration, math.atan(claim.curvature * car.length)
                batch.shielded[i] = blame

        store_strip(claim.strip, status.strip)
        memory.send(rules, car, own.speed, (claim.acceleration, claim.curvature), status, sent)
        # A channel that needs no recovery delivers everything again in each period.
        kept += count if rules.recovery else 0
    return kept


class Shield(Stage):
    def __init__(self, known: Knowledge) -> None:
        self._road = known.road.geometry
        if Shield not in known.shared:
            rules = make_rules(self._road, known.fleet, known.limits, known.welcome.sensing, known.welcome.period)
            known.shared[Shield] = rules._replace(exit=known.road.end)
        self.rules: Rules = known.shared[Shield]
        self.ids: Ints = np.empty(0, np.int64)
        self.history = memory.empty_history(self.rules)
        self._sightings: Table = np.empty(0, SIGHTING)
        self._neighbours: Table = np.empty(0, NEIGHBOUR)

    def act(self, turn: Turn) -> None:
        if turn.ids is not self.ids:
            former = former_rows(self.ids, turn.ids)
            # NumPy picks rows from a matrix several times faster than from records.
            status, sent, odometers = self.history
            status = as_table(carried(as_matrix(status), former, 0.0), STATUS)
            sent = carried(sent.view(float), former, 0.0).view(SENT)
            self.history = History(status, sent, carried(odometers, former, 0.0))
            self.ids = turn.ids
        turn.shielded = np.full(len(turn.own), np.nan)
        batch = _Batch(turn.time, turn.own, turn.types, turn.blind, turn.detections, turn.commands, turn.shielded)
        rows = len(self._sightings) + len(turn.detections)
        new = np.empty(rows, SIGHTING)
        if len(self._neighbours) < rows:
            self._neighbours = np.empty(2 * rows, NEIGHBOUR)
        turn.wanted = turn.commands.copy()
        kept = _shield(self._road, self.rules, batch, self.history, self._sightings, new, self._neighbours)
        turn.wanted[np.isnan(turn.shielded)] = np.nan
        self._sightings = new[:kept]

    def save(self, last: Turn) -> Memory:
        status, sent, odometers = self.history
        rows = np.column_stack([self.ids, as_matrix(status), sent.view(float), odometers])
        return {"shield": rows, "sightings": as_matrix(self._sightings)}

    def load(self, last: Turn, memory: Memory) -> None:
        self.ids = last.ids
        self._sightings = as_table(memory["sightings"], SIGHTING)
        widths = [1, as_matrix(self.history.status).shape[1], self.history.sent.view(float).shape[1]]
        _, status, sent, odometers = (part.copy() for part in np.hsplit(memory["shield"], np.cumsum(widths)))
        self.history = History(as_table(status, STATUS), sent.view(SENT), odometers)
