"""The true state of a run, or of a batch of runs, one period at a time."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lanefree.base.arrays import Floats, Ints, Table
from lanefree.model.motion.past import Segment
from lanefree.protocol.commands import check_messages
from lanefree.protocol.messages import Observations
from lanefree.protocol.tables import messages_in
from lanefree.scenarios.scenario import Scenario
from lanefree.world.actuation.actuators import Actuators
from lanefree.world.safety.assumptions import Assumptions
from lanefree.world.safety.fault import Judge
from lanefree.world.safety.monitor import Monitor, Violation
from lanefree.world.sensing.sensors import Sensors
from lanefree.world.traffic.register import Change, Register, Traffic, shields_at_fault, without


class Account(NamedTuple):
    """How one run stands."""

    scenario: Scenario
    register: Register
    steps: int
    time: float
    over: bool
    figures: dict[str, Any]  # the world's part of the summary
    last: Segment  # the last instant, which has the vehicles of all runs


class World:
    """Call `observe` and `advance` in turn until it is `over`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        settings = scenario.settings
        self._period, self._duration, self._steps = settings.period, settings.duration, settings.steps
        self._message_length = settings.sensing.message_length
        self._on_violation = settings.on_violation

        self.step, self.time = 0, 0.0
        self.over = self._steps == 0
        #: Never changed in place, so it can be kept.
        self.state: Table = scenario.start
        self.roster = scenario.roster
        #: The runs that a violation has stopped.
        self.stopped: dict[int, Account] = {}

        self._traffic = Traffic(scenario)
        self.registers = self._traffic.registers
        self._sensor = Sensors(scenario)
        self._actuators = Actuators(scenario)
        self._monitor = Monitor(scenario)
        self._assumptions = Assumptions(scenario) if scenario.shielded else None
        self._judge = Judge(scenario) if scenario.shielded else None

    @property
    def violation(self) -> Violation | None:
        """The first violation of a run that is on its own."""
        return self.registers[0].first_violation

    @property
    def controls(self) -> Table:
        """The controls in force."""
        return self._actuators.controls

    @property
    def now(self) -> Segment:
        return Segment(0.0, self.state, self.controls, self.roster, 0.0, self.state, np.zeros(len(self.state)))

    def observe(self) -> Observations:
        seen = self._sensor.observe(self.step, self.roster, self.state)
        if self._assumptions:
            self._assumptions.watch(seen, self.roster, self.state, self._sensor.worst_noise)
        return seen._replace(missed=self._actuators.missed) if self._actuators.missed else seen

    def lost_messages(self) -> list[tuple[float, int, int]]:
        """What this period's observations lost: when each was measured, its observer and its target."""
        return self._sensor.lost_in(self.step)

    def advance(self, commands: Floats, late: Ints | None = None) -> list[Segment]:
        """Move every vehicle through one period, or to a violation that ends its run. Returns how they moved."""
        self._actuators.send(self.step, self.time, self.roster, commands, late)
        if self._message_length:
            check_messages(messages_in(commands, self._message_length), self.roster.ids, self.time)
        if self._assumptions:
            self._assumptions.sent(self.time, self._actuators.tally)

        self.step += 1
        last = self.step == self._steps
        span = self._duration - self.time if last else self._period
        offsets = [offset for offset in self._actuators.offsets if offset < span]
        segments: list[Segment] = []
        for begin, end in pairwise([*offsets, span]):
            if not self.over:
                segments.append(self._move(begin, end - begin))
        self._sensor.moved(segments, commands)

        if not self.over:
            self.over, self.time = last, self._duration if last else self.step * self._period
            if change := self._traffic.between_periods(self.time, self.roster, self.state, more=not last):
                self._take(change)
        return segments

    def _move(self, offset: float, span: float) -> Segment:
        """Move through a part of the period in which no command arrives."""
        self._actuators.receive(offset, span, self.roster, self.state)
        segment, violations = self._monitor.move(self.roster, self.state, self.controls, self.time, offset, span)
        self._actuators.moved(segment)
        self.state = segment.end
        if judge := self._judge:
            judge.moved(self.time + offset, segment)
            violations = [violation._replace(at_fault=judge.at_fault(violation)) for violation in violations]
        for violation in violations:
            self._traffic.note(violation, self.roster, self.state)
        if violations and self._on_violation == "stop":
            self._stop(violations)
        elif violations and self._on_violation == "remove":
            removed = np.isin(self.roster.ids, [vehicle for each in violations for vehicle in each.vehicles])
            self._take(without(removed, self.roster, self.state))
        return segment

    def _stop(self, violations: list[Violation]) -> None:
        """End the runs of these violations. If others go on, their vehicles leave the table."""
        runs = self.scenario.vehicles.runs[[violation.vehicles[0] for violation in violations]].tolist()
        for run, violation in zip(runs, violations, strict=True):
            self.stopped[run] = self.account(run)._replace(time=violation.time, over=True)
        if len(self.stopped) == len(self.registers):
            self.over, self.time = True, violations[-1].time
        else:
            self._take(without(np.isin(self.roster.runs, runs), self.roster, self.state))

    def _take(self, change: Change) -> None:
        self.roster, self.state, former = change
        self._actuators.regroup(former, self.roster, self.state)

    def account(self, run: int = 0) -> Account:
        if run in self.stopped:
            return self.stopped[run]
        scenario = self.scenario.members[run]
        return Account(scenario, self.registers[run], self.step, self.time, self.over, self.report(run), self.now)

    def report(self, run: int = 0) -> dict[str, Any]:
        """The world's part of a run's summary."""
        scenario, register = self.scenario.members[run], self.registers[run]
        violation = register.first_violation
        first = violation and {name: value for name, value in violation._asdict().items() if value is not None}
        found = {"violation": first, **self._monitor.report(run)}
        for event in (found["violation"], found["closest"]):
            if event and len(scenario.type_names) > 1:
                event["types"] = [scenario.type_names[kind] for kind in scenario.types[event["vehicles"]]]
        if self._sensor.log:
            found["outages"] = self._sensor.log.report(run)
        return {
            **found,
            "violations": len(register.violations),
            "peak_commanded_acceleration": float(self._actuators.tally[run].asked) if self.step else None,
            "detections": self._sensor.report(run),
            "commands": self._actuators.report(run),
            "shield": self._assumptions
            and self._assumptions.report(run) | {"at_fault": shields_at_fault(scenario, register)},
        }
