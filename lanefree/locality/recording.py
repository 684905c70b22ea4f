"""The run that is audited: all controllers in one process, where sharing is easiest, fed from real messages."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from lanefree.agents.pipeline.agent import Agent
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.stepping.local import act_in_time, agent_for
from lanefree.locality.files import Use, watching
from lanefree.locality.leftovers import watching_environment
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
    files: dict[str, Use] = field(default_factory=dict)
    #: The environment variables that were looked up after the first period.
    variables: set[str] = field(default_factory=set)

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


def record(scenario: Scenario, timeout: float) -> Recording:
    count, recording = len(scenario.start), Recording(timeout)
    world, agent = World(scenario), agent_for(scenario, range(count))
    exchange = Exchange(bytes(SECRET_BYTES * count), Welcomer(scenario))
    for vehicle in range(count):
        exchange.receive(b"\0%d" % vehicle, [codec.encode(Hello([vehicle], bytes(SECRET_BYTES)))])
    with (
        watching(lambda: (world.step, getattr(agent, "current", 0))) as recording.files,
        watching_environment() as recording.variables,
    ):
        while not world.over:
            messages = [data for _, data in exchange.open_period(world.observe())]
            parts = [decoded(data) for data in messages]
            own, detections = np.vstack([part.own for part in parts]), np.vstack([part.detections for part in parts])
            commands = recording.act(agent, Observations(world.step, world.time, own, detections))
            recording.messages.append(messages)
            recording.commands.append(commands)
            recording.motion.append(world.advance(commands))
            if world.step == 1:
                recording.variables.clear()
    recording.time, recording.violation = world.time, world.violation is not None
    return recording
