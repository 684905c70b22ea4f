"""The shield as a stage of the pipeline: "If no claim passes, the vehicle falls back, and keeps its strip." """

import math
from typing import NamedTuple

import numpy as np

from lanefree.agents.knowledge import Knowledge
from lanefree.agents.shield import memory, promises
from lanefree.agents.shield.claims import NEIGHBOUR, Claim, Claimant, passes, widest_strip
from lanefree.agents.shield.manners import Manners, manners
from lanefree.agents.shield.memory import SIGHTING, History, News
from lanefree.agents.shield.search import propose
from lanefree.agents.shield.survey import survey
from lanefree.agents.stage import Memory, Stage, Turn
from lanefree.base.arrays import Flags, Floats, Ints, Table, as_matrix, as_table
from lanefree.base.jit import inline, kernel
from lanefree.model.links import first_link
from lanefree.model.motion.roster import carried, former_rows
from lanefree.model.roads.geometry import Geometry
from lanefree.model.shield import plans
from lanefree.model.shield.invariant import Strip, common, hull, spine, widened
from lanefree.model.shield.plans import Pose
from lanefree.model.shield.rules import WIDEST_STEERING, Car, Rules, make_rules, reach_at
from lanefree.protocol.tables import ACCELERATION, PROMISE_COLUMNS, STEERING


class _Batch(NamedTuple):
    """A turn, as the kernel sees it."""

    news: News
    own: Table
    types: Ints
    blind: Flags
    missed: Flags
    commands: Floats
    shielded: Floats  # is filled in for each command that is changed
    promised: Floats  # is filled in


@inline
def claimant(
    road: Geometry, rules: Rules, kind: int, time: float, pose: Pose, sight: float, history: History, i: int
) -> Claimant:
    car, status = rules.cars[kind], history.status[i]
    here = Strip(pose.across, pose.across)
    # A vehicle is outside its strip only if an assumption has broken.
    strip = common(
        hull(spine(car, pose.across, math.sin(pose.heading)), status.strip),
        widened(here, reach_at(rules, car, pose.speed)),
    )
    widest = common(widest_strip(road, rules, car, pose), promises.standing(history.promised[i]))
    bend, longest = plans.bend_before(road, rules, car, pose, rules.period)
    unheard = max(status.known_at - (time + car.delay), 0.0)
    sideways_for = plans.sideways_for(rules, car, pose, bend)
    return Claimant(
        kind, pose, strip, widest, bend, longest / bend.short, sight, time + car.delay, unheard, sideways_for
    )


@inline
def _decide(
    road: Geometry, rules: Rules, me: Claimant, sightings: Table, neighbours: Table, wanted: Claim, polite: Manners
) -> tuple[bool, Claim, float]:
    """Whether a claim passes, that claim, and the neighbour for whom it may differ from what was wanted."""
    neighbours = neighbours[: survey(road, rules, me, sightings, neighbours)]
    gentle = Claim(min(wanted.acceleration, polite.acceleration), wanted.curvature, polite.share)
    found, claim, blame = propose(road, rules, me, neighbours, gentle)
    if found and claim.acceleration == gentle.acceleration < wanted.acceleration:
        blame = polite.blame
    return found and passes(road, rules, me, neighbours, claim), claim, blame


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
    road: Geometry, rules: Rules, batch: _Batch, history: History, old: Table, new: Table, scratch: Table, keeps: bool
) -> int:
    """Mend the commands in place. Returns how many of the `new` sightings are to be the next period's `old` ones."""
    time, link = batch.news.time, first_link(old, batch.news.detections)
    kept = 0
    for i in range(len(batch.own)):
        own, car, command = batch.own[i], rules.cars[batch.types[i]], batch.commands[i]
        status, sent, promised = history.status[i], history.sent[i], history.promised[i]
        if status.begun:
            memory.catch_up(rules, car, batch.missed[i], status, sent)
        else:
            memory.begin(road, rules, car, time, own, status, sent, promised)
            history.looked_at[i, :] = time
        link, count = memory.merge(road, rules, batch.news, own, batch.blind[i], old, link, new[kept:])
        sightings = new[kept : kept + count]
        pose = memory.next_pose(road, rules, car, own, status, sent)
        sight = memory.sight(road, rules, car, time, own, batch.blind[i], pose, history, i)
        me = claimant(road, rules, batch.types[i], time, pose, sight, history, i)
        polite = manners(road, rules, me, sightings, sent[0].acceleration)
        fallback = Claim(-car.braking, plans.fallback_curvature(road, rules, car, pose), me.strip)

        claim = wanted = _wanted(car, command, me.strip)
        if _needs_test(car, pose, command):
            passed, claim, blame = _decide(road, rules, me, sightings, scratch, wanted, polite)
            claim = claim if passed else fallback
            if _differs(car, command, wanted, claim):
                command[ACCELERATION], command[STEERING] = claim.acceleration, math.atan(claim.curvature * car.length)
                batch.shielded[i] = blame
        elif pose.speed == 0.0:
            # A vehicle that stands gives up the rest of its strip, which would hinder its neighbours for ever.
            needed = hull(spine(car, pose.across, pose.heading), polite.share)
            claim = Claim(wanted.acceleration, wanted.curvature, common(me.strip, needed))

        status.speed = own.speed
        memory.send((claim.acceleration, claim.curvature), claim.strip, fallback.curvature, me.strip, status, sent)
        promises.promise(road, rules, car, me.time, polite.share, sent, promised, batch.promised[i])
        kept += count if keeps else 0
    return kept


def _flat(table: Table) -> Floats:
    """A table as a matrix with a row for each vehicle. NumPy picks rows from that several times faster."""
    return table.view(float).reshape(len(table), math.prod(table.shape[1:]) * table.itemsize // 8)


def _like(table: Table, matrix: Floats) -> Table:
    return np.ascontiguousarray(matrix).view(table.dtype).reshape(len(matrix), *table.shape[1:])


class Shield(Stage):
    def __init__(self, known: Knowledge) -> None:
        self._road, welcome = known.road.geometry, known.welcome
        if Shield not in known.shared:
            rules = make_rules(self._road, known.fleet, known.limits, welcome.sensing, welcome.period, welcome.shields)
            known.shared[Shield] = rules._replace(exit=known.road.end)
        self.rules: Rules = known.shared[Shield]
        #: A complete channel delivers everything again in each period, so no sighting need be kept.
        self._keeps = not welcome.complete
        self.ids: Ints = np.empty(0, np.int64)
        self.history = memory.empty_history(self.rules)
        self._sightings: Table = np.empty(0, SIGHTING)
        self._neighbours: Table = np.empty(0, NEIGHBOUR)

    def act(self, turn: Turn) -> None:
        if turn.ids is not self.ids:
            former = former_rows(self.ids, turn.ids)
            self.history = History(*(_like(table, carried(_flat(table), former, 0.0)) for table in self.history))
            self.ids = turn.ids
        count, heard = len(turn.own), turn.promises
        if heard is None:
            heard = np.full((len(turn.detections), len(PROMISE_COLUMNS)), np.nan)
        turn.shielded, turn.promised = np.full(count, np.nan), np.empty((count, len(PROMISE_COLUMNS)))
        news = News(turn.time, turn.detections, heard)
        batch = _Batch(news, turn.own, turn.types, turn.blind, turn.missed, turn.commands, turn.shielded, turn.promised)
        rows = len(self._sightings) + len(turn.detections)
        new = np.empty(rows, SIGHTING)
        if len(self._neighbours) < rows:
            self._neighbours = np.empty(2 * rows, NEIGHBOUR)
        turn.wanted = turn.commands.copy()
        kept = _shield(self._road, self.rules, batch, self.history, self._sightings, new, self._neighbours, self._keeps)
        turn.wanted[np.isnan(turn.shielded)] = np.nan
        self._sightings = new[:kept]

    def save(self, last: Turn) -> Memory:
        return {
            "shield": np.column_stack([self.ids, *map(_flat, self.history)]),
            "sightings": as_matrix(self._sightings),
        }

    def load(self, last: Turn, memory: Memory) -> None:
        self.ids = last.ids
        self._sightings = as_table(memory["sightings"], SIGHTING)
        ends = np.cumsum([1, *(_flat(table).shape[1] for table in self.history)])
        parts = np.hsplit(memory["shield"], ends)[1:-1]
        self.history = History(*(_like(table, part.copy()) for table, part in zip(self.history, parts, strict=True)))
