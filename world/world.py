"""The true state of a run, one period at a time."""

from itertools import pairwise
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats, Ints, Table
from lanefree.model.motion.past import Segment
from lanefree.protocol.commands import check_messages
from lanefree.protocol.messages import Observations
from lanefree.protocol.tables import messages_in
from lanefree.scenarios.scenario import Scenario
from lanefree.world.actuation.actuators import Actuators
from lanefree.world.safety.assumptions import Assumptions
from lanefree.world.safety.monitor import Monitor, Violation
from lanefree.world.sensing.sensor import Sensor
from lanefree.world.traffic.register import Change, Register


class World:
    """Call `observe` and `advance` in turn until it is `over`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        settings = scenario.settings
        self._period, self._duration, self._steps = settings.period, settings.duration, settings.steps
        self._message_length = settings.sensing.message_length
        self._stops_at_violation = settings.on_violation == "stop"

        self.step, self.time = 0, 0.0
        self.over = self._steps == 0
        #: Never changed in place, so it can be kept.
        self.state: Table = scenario.start
        self.roster = scenario.roster
        #: The first violation of the run.
        self.violation: Violation | None = None

        self.register = Register(scenario)
        self._sensor = Sensor(scenario)
        self._actuators = Actuators(scenario)
        self._monitor = Monitor(scenario)
        self._assumptions = Assumptions(scenario) if scenario.shielded else None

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
        return seen

    def advance(self, commands: Floats, late: Ints | None = None) -> list[Segment]:
        """Move every vehicle through one period, or to a violation that ends the run. Returns how they moved."""
        self._actuators.send(self.step, self.time, self.roster, commands, late)
        if self._message_length:
            check_messages(messages_in(commands, self._message_length), self.roster.ids, self.time)
        if self._assumptions:
            self._assumptions.sent(self.time, self._actuators.report())

        last = self.step + 1 == self._steps
        span = self._duration - self.time if last else self._period
        offsets = [offset for offset in self._actuators.offsets if offset < span]
        segments: list[Segment] = []
        for begin, end in pairwise([*offsets, span]):
            self._actuators.receive(begin, end - begin, self.roster, self.state)
            if stop := self._move(segments, begin, end):
                break
        self._sensor.moved(segments, commands)

        self.step += 1
        if stop:
            self.over, self.time = True, stop.time
            return segments
        self.over, self.time = last, self._duration if last else self.step * self._period
        if change := self.register.between_periods(self.time, self.roster, self.state, more=not last):
            self._take(change)
        return segments

    def _move(self, segments: list[Segment], begin: float, end: float) -> Violation | None:
        """Move through a part of the period in which no command arrives. Returns the violation that stops the run."""
        segment, violations = self._monitor.move(self.roster, self.state, self.controls, self.time, begin, end - begin)
        segments.append(segment)
        self._actuators.moved(segment)
        self.state = segment.end
        if not violations:
            return None
        self.violation = self.violation or violations[0]
        for violation in violations:
            self.register.note_violation(violation.time, violation.vehicles, self.roster, self.state)
        if self._stops_at_violation:
            return violations[0]
        self._take(self.register.remove(violations, self.roster, self.state))
        return None

    def _take(self, change: Change) -> None:
        self.roster, self.state, former = change
        self._actuators.regroup(former, self.roster, self.state)

    def report(self) -> dict[str, Any]:
        """The world's part of the summary."""
        scenario = self.scenario
        found = {"violation": self.violation and self.violation._asdict(), **self._monitor.report()}
        for event in (found["violation"], found["closest"]):
            if event and len(scenario.type_names) > 1:
                event["types"] = [scenario.type_names[kind] for kind in scenario.types[event["vehicles"]]]
        return {
            **found,
            "violations": len(self.register.violations),
            "peak_commanded_acceleration": self._actuators.asked if self.step else None,
            "detections": self._sensor.report(),
            "commands": self._actuators.report(),
            "shield": self._assumptions and self._assumptions.report(),
        }
