"""The true state of a run, one period at a time."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

from lanefree.base.arrays import Floats, Ints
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


def _stretches(offsets: list[float], span: float) -> list[tuple[float, float]]:
    return list(pairwise([offset for offset in offsets if offset < span] + [span]))


class World:
    """Call `observe` and `advance` in turn until it is `over`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        settings = scenario.settings
        self._period, self._duration, self._steps = settings.period, settings.duration, settings.steps
        self.step, self.time, self._message_length = 0, 0.0, settings.sensing.message_length
        #: Never changed in place, so it can be kept.
        self.state: Floats = scenario.start
        self.roster = scenario.roster
        self.register = Register(scenario)
        self.over = self._steps == 0
        #: The first.
        self.violation: Violation | None = None
        self._stopped: Violation | None = None
        self._violations, self._stops = 0, settings.on_violation == "stop"
        self._sensor, self._actuators = Sensor(scenario), Actuators(scenario)
        self._monitor, self._stretches = Monitor(scenario), _stretches(self._actuators.offsets, self._period)
        self._assumptions = Assumptions(scenario) if scenario.shielded else None

    def use_threads(self, threads: int) -> None:
        """It changes no result."""
        self._sensor.use_threads(threads)
        self._monitor.aside = threads > 1

    @property
    def controls(self) -> Floats:
        """The controls in force."""
        return self._actuators.controls

    @property
    def now(self) -> Segment:
        return Segment(0.0, self.state, self.controls, self.roster, 0.0, self.state)

    def observe(self) -> Observations:
        seen = self._sensor.observe(self.step, self.roster, self.state)
        if self._assumptions:
            self._assumptions.watch(seen, self.roster, self.state, self._sensor.worst_noise)
        return seen

    def advance(
        self, commands: Floats, late: Ints | None = None, meanwhile: Callable[[], None] = lambda: None
    ) -> list[Segment]:
        """Move every vehicle through one period, or to a violation that ends the run. Returns how they moved.

        `meanwhile` is called just before the kernels, where another thread's Python gets in nobody's way.
        """
        actuators, last = self._actuators, self.step + 1 == self._steps
        actuators.send(self.step, self.time, self.roster, commands, late)
        if self._message_length:
            check_messages(messages_in(commands, self._message_length), self.roster.ids, self.time)
        if self._assumptions:
            self._assumptions.sent(self.time, actuators.report())
        span = self._duration - self.time if last else self._period
        segments: list[Segment] = []
        for begin, end in _stretches(actuators.offsets, span) if last else self._stretches:
            if not self._stopped:
                meanwhile()
                actuators.receive(begin, end - begin, self.roster, self.state)
                self._move(segments, begin, end)
        self._sensor.moved(segments, commands)
        self.step += 1
        self.over = last or self._stopped is not None
        self.time = self._stopped.time if self._stopped else self._duration if last else self.step * self._period
        if (
            self.register.has_gates
            and not self._stopped
            and (change := self.register.between_periods(self.time, self.roster, self.state, not last))
        ):
            self._take(change)
        if last:
            self._sensor.release()  # A large run needs that memory for its table of vehicles.
        return segments

    def _move(self, segments: list[Segment], begin: float, end: float) -> None:
        while True:
            controls = self._actuators.controls
            state, violation = self._monitor.move(self.roster, self.state, controls, self.time + begin, end - begin)
            until = min(max(violation.time - self.time, begin), end) if violation else end
            segments.append(segment := Segment(begin, self.state, controls, self.roster, until - begin, state))
            self._actuators.moved(segment)
            self.state, self.violation, begin = state, self.violation or violation, until
            self._violations += violation is not None
            if not violation or self._stops:
                self._stopped = violation
                return
            self._take(self.register.remove(violation.time, violation.vehicles, self.roster, self.state))

    def _take(self, change: Change) -> None:
        self.roster, self.state, former = change
        self._actuators.regroup(former, self.roster, self.state)

    def report(self) -> dict[str, Any]:
        """The world's part of the summary."""
        scenario, found = (
            self.scenario,
            {"violation": self.violation and self.violation._asdict(), **self._monitor.report()},
        )
        for event in (found["violation"], found["closest"]):
            if event and len(scenario.type_names) > 1:
                event["types"] = [scenario.type_names[kind] for kind in scenario.types[event["vehicles"]]]
        return {
            **found,
            "violations": self._violations,
            "peak_commanded_acceleration": self._actuators.asked if self.step else None,
            "detections": self._sensor.report(),
            "commands": self._actuators.report(),
            "shield": self._assumptions and self._assumptions.report(),
        }
