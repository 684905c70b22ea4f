"""The way of commands to their vehicles, with its loss and delay, and the controls that are in force."""

from collections import deque
from functools import partial
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats, Ints
from lanefree.model import draws
from lanefree.model.motion.limits import DELAY, LAG, LOSS
from lanefree.model.motion.past import Segment, in_periods
from lanefree.model.motion.roster import Roster, carried
from lanefree.model.motion.state import CONTROLS
from lanefree.protocol import tables as t
from lanefree.protocol.commands import check_commands, first_invalid
from lanefree.scenarios.scenario import Scenario
from lanefree.world.actuation.controls import engage, first_controls, follow_drivetrain


class Actuators:
    def __init__(self, scenario: Scenario) -> None:
        settings, limits, road = scenario.settings, scenario.limits, scenario.road.geometry
        self._seed, self._loss = settings.seed, limits[:, LOSS] if limits[:, LOSS].any() else None
        self._engage, self._first_invalid = (
            partial(engage, road.standstill, scenario.fleet.length, limits),
            first_invalid,
        )
        self._follow = partial(follow_drivetrain, road.standstill) if road.standstill or limits[:, LAG].any() else None
        #: Each delay, as whole periods and a rest, and which types have it.
        self._delays = [
            (*in_periods(delay, settings.period), limits[:, DELAY] == delay) for delay in set(limits[:, DELAY].tolist())
        ]
        #: The times within a period at which controls can change.
        self.offsets = sorted({0.0, *(rest for _, rest, _ in self._delays)})
        self._at_once = not limits[:, DELAY].any()
        self._sent: deque[Floats] = deque(maxlen=min(max(whole for whole, _, _ in self._delays), settings.steps) + 1)
        self._counts = dict.fromkeys(("sent", "lost", "late", "saturated"), 0)
        #: The largest acceleration that a command has asked of a vehicle.
        self.asked = 0.0
        self._model = road, scenario.fleet.length, limits
        self.controls = self._first_controls(scenario.roster.types, scenario.start)

    def send(self, step: int, time: float, roster: Roster, commands: Floats, late: Ints | None) -> None:
        """Take the commands of a step. Those of the `late` vehicles never came."""
        commands = (commands[:, : t.MESSAGE] if commands.shape[1] > t.MESSAGE else commands).astype(float, "C")
        if self._first_invalid(commands) >= 0:
            check_commands(commands, roster.ids, time)
        self._counts["sent"] += len(commands)
        if late is not None:
            missing = np.isin(roster.ids, late)
            commands[missing] = np.nan
            self._counts["late"] += int(missing.sum())
        if self._loss is not None:
            chances = draws.for_each(self._seed, draws.COMMAND_LOSS, step, roster.ids)
            lost = (chances < self._loss[roster.types]) & ~np.isnan(commands[:, 0])
            commands[lost] = np.nan
            self._counts["lost"] += int(lost.sum())
        self._sent.append(commands)

    def receive(self, offset: float, span: float, roster: Roster, state: Floats) -> None:
        """Put in force the commands that arrive at this time of the period, for the `span` until the next do."""
        old, self.controls = self.controls, np.empty(self.controls.shape)
        due = self._sent[-1] if self._at_once else self._due(offset, roster)
        saturated, asked = self._engage(roster.types, state, span, due, old, self.controls)
        self._counts["saturated"] += saturated
        if asked > self.asked:
            self.asked = asked

    def moved(self, segment: Segment) -> None:
        if self._follow:
            self.controls = self.controls.copy()
            self._follow(segment.state, segment.span, self.controls)

    def regroup(self, former: Ints, roster: Roster, state: Floats) -> None:
        """Follow vehicles' entering and leaving."""
        self.controls, fresh = carried(self.controls, former, 0.0), former < 0
        self.controls[fresh] = self._first_controls(roster.types[fresh], state[fresh])
        self._sent = deque((carried(commands, former, np.nan) for commands in self._sent), self._sent.maxlen)

    def _first_controls(self, types: Ints, state: Floats) -> Floats:
        controls = np.empty((len(state), CONTROLS))
        first_controls(*self._model, types, state, controls)
        return controls

    def _due(self, offset: float, roster: Roster) -> Floats:
        arriving = [(whole, types) for whole, rest, types in self._delays if rest == offset and whole < len(self._sent)]
        if arriving and len(self._delays) == 1:
            return self._sent[-1 - arriving[0][0]]
        due = np.full((len(roster.ids), len(t.COMMAND_COLUMNS)), np.nan)
        for whole, types in arriving:
            np.copyto(due, self._sent[-1 - whole], where=types[roster.types, None])
        return due

    def report(self) -> dict[str, Any]:
        counts = self._counts
        return counts | {"loss": (counts["lost"] + counts["late"]) / counts["sent"] if counts["sent"] else None}
