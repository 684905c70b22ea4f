"""The run that is audited: all controllers in one process, where sharing is easiest, fed from real messages."""

import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lanefree.agents.controllers.users import Custom
from lanefree.agents.pipeline.agent import Agent
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.stepping.local import act_in_time, agent_for
from lanefree.model.arrays import Floats
from lanefree.model.motion.past import Segment
from lanefree.protocol import codec
from lanefree.protocol.exchange import Exchange
from lanefree.protocol.messages import SECRET_BYTES, Hello, Observations
from lanefree.scenarios.scenario import Scenario
from lanefree.world.sensing.sensor import Sensor
from lanefree.world.serving.welcome import Welcomer
from lanefree.world.world import World


@dataclass
class Recording:
    timeout: float
    #: By step. `messages` and `commands` are then by vehicle.
    messages: list[list[bytes]] = field(default_factory=list)
    commands: list[Floats] = field(default_factory=list)
    motion: list[list[Segment]] = field(default_factory=list)
    time: float = 0.0
    violation: bool = False
    #: The first reader, time, writer and path of a file that went from one vehicle to another.
    shared_file: tuple[int, float, int, str] | None = None

    def act(self, agent: Agent, observations: Observations) -> Floats:
        return act_in_time(agent, observations, Interrupts(), self.timeout).copy()


def decoded(message: bytes) -> Observations:
    observations = codec.decode(message)
    assert isinstance(observations, Observations)
    return observations


def sensed(scenario: Scenario, motion: Iterable[list[Segment]]) -> Iterator[Observations]:
    """What the scenario's sensors make of some motion."""
    sensor = Sensor(scenario)
    for step, segments in enumerate(motion):
        yield sensor.observe(step, segments[0].state)
        sensor.past.add(segments)


def _watch_files(agent: Custom, world: World, recording: Recording) -> None:
    """A file outlives a process, so a replay could find in it what it found the first time."""
    writers: dict[str, set[int]] = {}

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("open", "os.rename") or isinstance(name := arguments[event == "os.rename"], int):
            return
        path = os.path.abspath(os.fsdecode(name))
        access = arguments[2] & os.O_ACCMODE if event == "open" else os.O_WRONLY
        others = writers.get(path, set()) - {agent.current}
        if others and access != os.O_WRONLY and not recording.shared_file:
            recording.shared_file = (agent.current, world.time, min(others), path)
        if access != os.O_RDONLY and not path.endswith((".pyc", ".nbi", ".nbc")):
            writers.setdefault(path, set()).add(agent.current)

    sys.addaudithook(hook)


def record(scenario: Scenario, timeout: float) -> Recording:
    count, recording = len(scenario.start), Recording(timeout)
    world, agent = World(scenario), agent_for(scenario, range(count))
    exchange = Exchange(bytes(SECRET_BYTES * count), Welcomer(scenario))
    for vehicle in range(count):
        exchange.receive(b"\0%d" % vehicle, [codec.encode(Hello([vehicle], bytes(SECRET_BYTES)))])
    if isinstance(agent, Custom):
        _watch_files(agent, world, recording)
    while not world.over:
        messages = [data for _, data in exchange.open_period(world.observe())]
        parts = [decoded(data) for data in messages]
        own, detections = np.vstack([part.own for part in parts]), np.vstack([part.detections for part in parts])
        commands = recording.act(agent, Observations(world.step, world.time, own, detections))
        recording.messages.append(messages)
        recording.commands.append(commands)
        recording.motion.append(world.advance(commands))
    recording.time, recording.violation = world.time, world.violation is not None
    return recording
