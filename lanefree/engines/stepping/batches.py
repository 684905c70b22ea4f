"""Steps some runs of a study as one table, and gives each the summary that it would have had alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats, Ints, as_matrix
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.stepping.local import LocalDriver
from lanefree.model.motion.past import Segment
from lanefree.model.motion.roster import Roster
from lanefree.model.motion.state import CONTROLS, STATE
from lanefree.protocol.tables import SHIELDED
from lanefree.results.measures.measure import END, Stretch, tidy
from lanefree.results.summary import summarize
from lanefree.results.tallies import Tallies
from lanefree.results.timing import Spent, run_clock
from lanefree.scenarios.batches import together
from lanefree.scenarios.scenario import Scenario
from lanefree.world.world import World

#: The measures are told of the motion once it has this many rows.
_ROWS = 320_000


class _Measures:
    """Each run has its own measures. The motion is kept by id, and each run is told of its columns now and then."""

    def __init__(self, world: World) -> None:
        members, count = world.scenario.members, len(world.scenario.start)
        self._size = world.scenario.runs.size
        self.tallies = [Tallies(*each) for each in zip(members, world.registers, strict=True)]
        #: By run: who has been on the road, with its own ids, and since which of the kept segments.
        self._rosters = {run: member.roster for run, member in enumerate(members)}
        self._since = [0] * len(members)
        self._members = members
        self._roster = world.roster
        length = max(_ROWS // count, 2) + 1  # One row is left free for a run's last instant.
        steps, begins = np.empty(length, np.int64), np.empty(length, bool)
        times, offsets, spans = np.empty((3, length))
        # These are plain matrices, which NumPy copies much faster than tables.
        states, controls = (np.empty((length + 1, count, dtype.itemsize // 8)) for dtype in (STATE, CONTROLS))
        ends = states[1:]  # A segment starts where the last one ended.
        stays = np.empty((length, count))
        self._kept: Any = Stretch(self._roster, steps, times, begins, offsets, spans, states, controls, ends, stays)
        self._length = 0

    def add(self, step: int, when: float, begins: bool, segment: Segment) -> None:
        if self._length == len(self._kept.steps) - 1:
            for run in self._rosters:
                self._tell(run, self._length)
            self._length, self._since = 0, [0] * len(self._since)
        if segment.roster is not self._roster:
            self._follow(segment.roster)
        kept, k = self._kept, self._length
        kept.steps[k], kept.times[k], kept.begins[k] = step, tidy(when), begins
        kept.offsets[k], kept.spans[k] = segment.offset, segment.span
        ids = segment.roster.ids if len(segment.state) < kept.stays.shape[1] else slice(None)
        if k == 0:
            kept.states[k, ids] = as_matrix(segment.state)
        kept.ends[k, ids] = as_matrix(segment.end)
        kept.controls[k, ids], kept.stays[k, ids] = as_matrix(segment.controls), segment.stays
        self._length += 1

    def _follow(self, roster: Roster) -> None:
        """Begin a new stretch for each run that has lost vehicles."""
        self._roster = roster
        counts = np.bincount(roster.runs, minlength=len(self._members))
        for run, before in self._rosters.items():
            if counts[run] != len(before.ids):
                self._tell(run, self._length)
                self._rosters[run] = self._members[run].vehicles.only(roster.ids[roster.runs == run] % self._size)

    def _tell(self, run: int, until: int, stopped_in: int | None = None) -> None:
        """Tell a run's measures of its segments before this one. The segment that it `stopped_in` is cut short."""
        roster, rows = self._rosters[run], slice(self._since[run], until)
        self._since[run] = until
        if rows.start == rows.stop:
            return
        kept, ids = self._kept, roster.ids + run * self._size
        steps, times, begins, offsets, spans = (column[rows].copy() for column in kept[1:6])
        stays = kept.stays[rows].take(ids, axis=1)
        if stopped_in is not None and stopped_in >= rows.start:
            spans[stopped_in - rows.start] = kept.stays[stopped_in, ids[0]]
        states = kept.states[rows.start : until + 1].take(ids, axis=1).view(STATE)[..., 0]
        controls = kept.controls[rows].take(ids, axis=1).view(CONTROLS)[..., 0]
        stretch = Stretch(roster, steps, times, begins, offsets, spans, states[:-1], controls, states[1:], stays)
        for measure in self.tallies[run].measures:
            measure.add(stretch)

    def end(self, run: int, when: float, last: Segment, stopped: bool) -> None:
        """Tell a run's measures all that is left, with its last instant."""
        kept, k = self._kept, self._length
        stopped_in = k - 1 if stopped else None
        rows = slice(*last.roster.runs.searchsorted([run, run + 1]))
        ids = last.roster.ids[rows]
        if len(ids) != len(self._rosters[run].ids):
            self._tell(run, k, stopped_in)
            self._rosters[run] = self._members[run].vehicles.only(ids % self._size)
        kept.steps[k], kept.times[k], kept.begins[k] = END, tidy(when), True
        kept.offsets[k] = kept.spans[k] = 0.0
        kept.states[k, ids] = kept.ends[k, ids] = as_matrix(last.state[rows])
        kept.controls[k, ids], kept.stays[k, ids] = as_matrix(last.controls[rows]), last.stays[rows]
        self._tell(run, k + 1, stopped_in)
        del self._rosters[run]

    def going(self) -> list[int]:
        """The runs that have not ended."""
        return list(self._rosters)


def _count_interventions(ids: Ints, commands: Floats, counts: Ints) -> None:
    counts[ids[np.isfinite(commands[:, SHIELDED])]] += 1


def run_together(scenarios: Sequence[Scenario], timeout: float, interrupts: Interrupts) -> list[dict[str, Any]]:
    """The summaries of runs that differ only in seeds, drops and events. A RunError or Ctrl-C in any is raised."""
    began, batch = run_clock.now(), together(scenarios)
    world, driver = World(batch), LocalDriver(batch, interrupts, timeout)
    measures, shielded = _Measures(world), batch.shielded
    interventions = np.zeros(len(batch.start), np.int64)
    spent = Spent()
    while not world.over:
        interrupts.check()
        step, when, ids = world.step, world.time, world.roster.ids
        seen, asked = world.observe(), run_clock.now()
        commands, _ = driver(seen)
        share = (run_clock.now() - asked) / len(scenarios)
        spent = spent.plus(controllers=share) if step else spent.plus(waiting=share)
        if shielded:
            _count_interventions(ids, commands, interventions)
        segments = world.advance(commands)
        for number, segment in enumerate(segments):
            measures.add(step, when, number == 0, segment)
            # A stopped run's last segment is the last that has its vehicles.
            for run in world.stopped.keys() & measures.going() if world.stopped else ():
                if world.stopped[run].last.state is segment.end:
                    measures.end(run, world.stopped[run].time, world.stopped[run].last, stopped=True)
    for run in measures.going():
        measures.end(run, world.time, world.now, stopped=False)

    summaries = []
    seconds = (run_clock.now() - began) / len(scenarios)
    for run, tallies in enumerate(measures.tallies):
        tallies.interventions = interventions.reshape(len(scenarios), -1)[run]
        tallies.spent = spent
        status = "violation" if world.registers[run].first_violation else "ok"
        summaries.append(summarize(world.account(run), tallies, [], driver.details(), seconds, status, None))
    return summaries
