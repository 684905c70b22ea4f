"""The way of commands to their vehicles, with its loss and delay, and the controls that are in force."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from lanefree.base.arrays import Flags, Floats, Ints, Table, copy_of, dtype_of
from lanefree.model import draws
from lanefree.model.motion.past import Segment, in_periods
from lanefree.model.motion.roster import Roster, carried
from lanefree.model.motion.state import CONTROLS
from lanefree.protocol.commands import check_commands
from lanefree.protocol.tables import COMMAND_COLUMNS, MESSAGE
from lanefree.scenarios.guarantee import rules_of
from lanefree.scenarios.scenario import Scenario
from lanefree.world.actuation.controls import engage, first_controls, follow_drivetrain
from lanefree.world.actuation.fallback import FALLBACK, fall_back


class Counts:
    """The commands of one run so far."""

    sent: float
    lost: float
    held: float  # lost, with the last command held in its place
    late: float
    saturated: float
    asked: float  # the largest acceleration that one has asked of a vehicle


class _Delay(NamedTuple):
    periods: int
    rest: float  # seconds beyond the whole periods
    types: Flags  # which types have this delay


class Actuators:
    def __init__(self, scenario: Scenario) -> None:
        settings, limits = scenario.settings, scenario.limits
        self._road, self._lengths, self._limits = scenario.road.geometry, scenario.fleet.length, limits
        self._runs = scenario.runs
        self._lossy = bool(limits["loss"].any())
        self._falls_back = scenario.falls_back
        self._rules = rules_of(scenario) if self._falls_back.any() else None
        #: The vehicles that fall back in place of the last step's command. Each is told so in the next.
        self.missed: list[int] = []
        #: Otherwise an acceleration stays as it is until the next command.
        self._accelerations_change = self._road.standstill or bool(limits["lag"].any())
        self._delays = [
            _Delay(*in_periods(delay, settings.period), limits["delay"] == delay)
            for delay in set(limits["delay"].tolist())
        ]
        #: The times within a period at which controls can change.
        self.offsets = sorted({0.0, *(delay.rest for delay in self._delays)})
        longest = min(max(delay.periods for delay in self._delays), settings.steps)
        #: The commands of the last steps, with NaN for one that never arrives.
        self._sent: deque[Floats] = deque(maxlen=longest + 1)
        #: The `Counts` of each run.
        self.tally = np.zeros(len(scenario.members), dtype_of(Counts))
        #: Never changed in place, so it can be kept.
        self.controls = self._first_controls(scenario.roster.types, scenario.start)

    def send(self, step: int, time: float, roster: Roster, commands: Floats, late: Ints | None) -> None:
        """Take the commands of a step. Those of the `late` vehicles never came."""
        commands = commands[:, :MESSAGE].astype(float, "C")
        check_commands(commands, roster.ids, time)
        self._count("sent", roster.runs)
        if late is not None:
            missing = np.isin(roster.ids, late)
            commands[missing] = np.nan
            self._count("late", roster.runs[missing])
        if self._lossy:
            chances = self._runs.draw_for_each(draws.COMMAND_LOSS, step, roster.ids)
            lost = (chances < self._limits["loss"][roster.types]) & ~np.isnan(commands[:, 0])
            falls_back = lost & self._falls_back[roster.types]
            commands[lost], commands[falls_back] = np.nan, FALLBACK
            self.missed = roster.ids[falls_back].tolist()
            self._count("lost", roster.runs[lost])
            self._count("held", roster.runs[lost & ~falls_back])
        self._sent.append(commands)

    def _count(self, name: str, runs: Ints) -> None:
        self.tally[name] += np.bincount(runs, minlength=len(self.tally))

    def receive(self, offset: float, span: float, roster: Roster, state: Table) -> None:
        """Put in force the commands that arrive at this time of the period, for the `span` until the next do."""
        due, self.controls = self._due(offset, roster), copy_of(self.controls)
        if self._rules:
            due = due.copy()
            fall_back(self._road, self._rules, roster.types, state, self.controls, due)
        engage(self._road.standstill, self._lengths, self._limits, roster, state, span, due, self.controls, self.tally)

    def moved(self, segment: Segment) -> None:
        if self._accelerations_change:
            self.controls = copy_of(self.controls)
            follow_drivetrain(self._road.standstill, segment.state, segment.stays, self.controls)

    def regroup(self, former: Ints, roster: Roster, state: Table) -> None:
        """Follow vehicles' entering and leaving."""
        fresh = former < 0
        self.missed = np.intersect1d(self.missed, roster.ids).astype(int).tolist() if self.missed else []
        self.controls = carried(self.controls, former, 0.0)
        self.controls[fresh] = self._first_controls(roster.types[fresh], state[fresh])
        self._sent = deque((carried(commands, former, np.nan) for commands in self._sent), self._sent.maxlen)

    def _first_controls(self, types: Ints, state: Table) -> Table:
        controls = np.empty(len(state), CONTROLS)
        first_controls(self._road, self._lengths, self._limits, types, state, controls)
        return controls

    def _due(self, offset: float, roster: Roster) -> Floats:
        """The commands that arrive at this time of the period, and NaN for the other vehicles."""
        arriving = [delay for delay in self._delays if delay.rest == offset and delay.periods < len(self._sent)]
        if arriving and len(self._delays) == 1:
            return self._sent[-1 - arriving[0].periods]
        due = np.full((len(roster.ids), len(COMMAND_COLUMNS)), np.nan)
        for delay in arriving:
            np.copyto(due, self._sent[-1 - delay.periods], where=delay.types[roster.types, None])
        return due

    def report(self, run: int) -> dict[str, Any]:
        counts = {name: int(self.tally[run][name]) for name in ("sent", "lost", "late", "saturated")}
        return counts | {"loss": (counts["lost"] + counts["late"]) / counts["sent"] if counts["sent"] else None}
