"""The true state of a run, one period at a time."""

from itertools import pairwise
from typing import Any

from lanefree.model.arrays import Floats, Ints
from lanefree.model.motion.past import Segment
from lanefree.protocol.messages import Observations
from lanefree.scenarios.scenario import Scenario
from lanefree.world.actuation.actuators import Actuators
from lanefree.world.safety.assumptions import Assumptions
from lanefree.world.safety.monitor import Monitor, Violation
from lanefree.world.sensing.sensor import Sensor


class World:
    """Call `observe` and `advance` in turn until it is `over`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        settings = scenario.settings
        self._period, self._duration, self._steps = settings.period, settings.duration, settings.steps
        self.step, self.time = 0, 0.0
        #: Never changed in place, so it can be kept.
        self.state: Floats = scenario.start
        self.roster = scenario.roster
        self.violation: Violation | None = None
        self._sensor, self._actuators = Sensor(scenario), Actuators(scenario)
        self._monitor = Monitor(scenario)
        self._assumptions = Assumptions(scenario) if scenario.shielded else None

    @property
    def over(self) -> bool:
        return self.violation is not None or self.step == self._steps

    @property
    def controls(self) -> Floats:
        """The controls in force."""
        return self._actuators.controls

    @property
    def now(self) -> Segment:
        return Segment(0.0, self.state, self.controls, self.roster)

    def observe(self) -> Observations:
        seen = self._sensor.observe(self.step, self.roster, self.state)
        if self._assumptions:
            self._assumptions.watch(seen, self.roster, self.state, self._sensor.worst_noise)
        return seen

    def advance(self, commands: Floats, late: Ints | None = None) -> list[Segment]:
        """Move every vehicle through one period, or to the first violation. Returns how they moved."""
        actuators, last = self._actuators, self.step + 1 == self._steps
        actuators.send(self.step, self.time, self.roster, commands, late)
        if self._assumptions:
            self._assumptions.sent(self.time, actuators.report())
        span = self._duration - self.time if last else self._period
        segments: list[Segment] = []
        for begin, end in pairwise([*(offset for offset in actuators.offsets if offset < span), span]):
            segments.append(segment := actuators.receive(begin, end - begin, self.roster, self.state))
            self.state, self.violation = self._monitor.move(segment, self.time + begin, end - begin)
            actuators.moved(segment, self.violation.time - self.time - begin if self.violation else end - begin)
            if self.violation:
                break
        self._sensor.past.add(segments)
        self.step += 1
        self.time = self.violation.time if self.violation else self._duration if last else self.step * self._period
        return segments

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
            "peak_commanded_acceleration": self._actuators.asked if self.step else None,
            "detections": self._sensor.report(),
            "commands": self._actuators.report(),
            "shield": self._assumptions and self._assumptions.report(),
        }
