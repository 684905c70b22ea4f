"""The run that is audited: all controllers in one process, where sharing is easiest, and every message kept."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace

import numpy as np

from lanefree.base.arrays import Floats
from lanefree.base.errors import RunError
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.stepping.local import LocalDriver
from lanefree.engines.stepping.stepper import Job, Stepper
from lanefree.model.controllers import USER
from lanefree.model.motion.past import Segment
from lanefree.protocol import codec
from lanefree.protocol.exchange import Exchange
from lanefree.protocol.messages import FEATURES, SECRET_BYTES, Hello, Observations
from lanefree.scenarios.scenario import Scenario
from lanefree.usercode import UserCode
from lanefree.usercode.imports import is_installed
from lanefree.usercode.watching import watching
from lanefree.world.sensing.sensors import Sensors
from lanefree.world.serving.welcome import Welcomer


def _stamp(path: str) -> tuple[int, int] | None:
    """A value that changes when a file is written, or None if there is no such file."""
    return (os.stat(path).st_mtime_ns, os.stat(path).st_size) if os.path.isfile(path) else None


@dataclass
class FileUse:
    """What the vehicles of a run did with a file."""

    before: tuple[int, int] | None
    changed: bool = False
    readers: set[int] = field(default_factory=set)
    writers: set[int] = field(default_factory=set)
    #: Whether it was used after the first period, in which controllers load their data.
    late: bool = False


@dataclass
class Recording:
    timeout: float
    #: These lists have an item for each step. A step's messages are by id, for the vehicles on the road.
    messages: list[dict[int, bytes]] = field(default_factory=list)
    commands: list[Floats] = field(default_factory=list)
    missed: list[Sequence[int]] = field(default_factory=list)
    motion: list[list[Segment]] = field(default_factory=list)
    time: float = 0.0
    violation: bool = False
    files: dict[str, FileUse] = field(default_factory=dict)
    #: The environment variables that were looked up after the first period.
    variables: set[str] = field(default_factory=set)

    @property
    def vehicles(self) -> list[int]:
        """The ids of all vehicles that were ever on the road."""
        return sorted(set().union(*self.messages))

    @property
    def written(self) -> frozenset[str]:
        return frozenset(path for path, use in self.files.items() if use.changed)

    def command(self, step: int, vehicle: int) -> Floats:
        return self.commands[step][self.motion[step][0].roster.rows([vehicle])[0]]

    def driver(self, scenario: Scenario, vehicles: range | None = None) -> LocalDriver:
        return LocalDriver(scenario, Interrupts(), self.timeout, vehicles)


def same(commands: Floats, others: Floats) -> bool:
    return np.array_equal(commands, others, equal_nan=True)


def sensed(
    scenario: Scenario, motion: list[list[Segment]], commands: list[Floats], missed: Sequence[Sequence[int]] = ()
) -> Iterator[Observations]:
    """What the scenario's sensors make of some motion, and of the messages that left with these commands."""
    sensor = Sensors(scenario)
    for step, segments in enumerate(motion):
        yield sensor.observe(step, segments[0].roster, segments[0].state)._replace(
            missed=missed[step] if missed else ()
        )
        sensor.moved(segments, commands[step])


class _Idle:
    def __init__(self, _setup: object) -> None: ...

    def act(self, _observation: object) -> tuple[float, float]:
        return 0.0, 0.0


def load_kernels(scenario: Scenario, timeout: float) -> None:
    """Take a step without the user's classes, so that the clean processes need not each load what it takes."""
    controllers = {key: code for key, code in scenario.code.items() if key.endswith(".kind")}
    classes = {key: UserCode("", "", live=_Idle) for key, code in controllers.items() if code.kind == USER}
    idle = replace(scenario, code=controllers | classes)
    with closing(Stepper(Job(idle, None, timeout))) as stepper, suppress(RunError):
        stepper.step(LocalDriver(idle, Interrupts(), timeout))


def record(scenario: Scenario, timeout: float) -> Recording:
    count = len(scenario.types)
    recording = Recording(timeout)
    driver = recording.driver(scenario)
    exchange = Exchange(bytes(SECRET_BYTES * count), Welcomer(scenario))
    for vehicle in range(count):
        exchange.receive(b"\0%d" % vehicle, [codec.encode(Hello([vehicle], bytes(SECRET_BYTES), list(FEATURES)))])

    def overheard(observations: Observations) -> tuple[Floats, None]:
        sent = {seat.selection[0]: data for seat, data in exchange.open_period(observations)}
        recording.messages.append({vehicle: sent[vehicle] for vehicle in stepper.world.roster.ids.tolist()})
        recording.missed.append(observations.missed)
        recording.commands.append(driver(observations)[0].copy())
        if observations.step == 0:
            recording.variables.clear()
        return recording.commands[-1], None

    def on_file(path: str, writing: bool) -> None:
        vehicle = driver.agent.current
        if vehicle is not None and not is_installed(path):
            use = recording.files.setdefault(os.path.abspath(path), FileUse(before=_stamp(path)))
            (use.writers if writing else use.readers).add(vehicle)
            use.late |= stepper.world.step > 0

    with closing(Stepper(Job(scenario, None, timeout))) as stepper, watching(on_file, recording.variables.add):
        while not stepper.world.over:
            recording.motion.append(stepper.step(overheard))
    for path, use in recording.files.items():
        use.changed = _stamp(path) != use.before
    recording.time = stepper.world.time
    recording.violation = stepper.world.violation is not None
    return recording
