"""A world that serves agents over ZeroMQ: for Ray's actors, or for agents that someone else starts."""

import os
from contextlib import closing
from typing import Any, Protocol

import numpy as np

from lanefree.agents.pipeline.stages import stand_in
from lanefree.engines.stepping.stepper import Driver, Job, Outcome, Stepper, engine_details, simulate
from lanefree.model.arrays import Floats, Ints
from lanefree.protocol.access import Access
from lanefree.protocol.commands import check_commands
from lanefree.protocol.messages import Observations
from lanefree.protocol.tables import COMMAND_COLUMNS, VEHICLE
from lanefree.scenarios.scenario import Scenario
from lanefree.world.serving.server import Server
from lanefree.world.serving.welcome import Welcomer


class Host(Protocol):
    """What a serving world tells, and asks of, whoever started it."""

    engine: str
    #: Seconds to wait for the agents.
    patience: float
    #: The agents' part of the summary's `processes`.
    processes: dict[str, Any]

    def listening(self, access: Access) -> None:
        """Hand the credentials to the agents."""

    def at(self, when: float | None) -> None:
        """Is called at each step, and with None while waiting. Raises to stop the run."""

    def finishing(self) -> None:
        """The run is over, and saving it may take long."""


def _rehearse(scenario: Scenario) -> None:
    """Load or compile the kernels, which must count neither as lateness nor as silence."""
    with closing(Stepper(Job(scenario, None, 0.0))) as stepper:
        while stepper.world.step < 2 and not stepper.world.over:
            stepper.step(lambda seen: (np.zeros((len(seen.own), len(COMMAND_COLUMNS))), None))


def _completing(scenario: Scenario, outside: Driver) -> Driver:
    """Events and shields for agents that know nothing of them, from the same observations that those were sent."""
    if not (scenario.events or scenario.shielded):
        return outside
    welcome = Welcomer(scenario)(list(range(len(scenario.types))))
    agent = stand_in(welcome)

    def driver(observations: Observations) -> tuple[Floats, Ints | None]:
        commands, late = outside(observations)
        given = np.ascontiguousarray(commands[:, : len(COMMAND_COLUMNS)])
        check_commands(given, observations.own[:, VEHICLE], observations.time)
        return agent.act(observations, given), late

    return driver


def serve(job: Job, bind: str, host: Host) -> Outcome:
    server = Server(job.scenario, bind, job.timeout, job.realtime, lambda: host.at(None))

    def details() -> dict[str, Any]:
        processes = {
            "world": os.getpid(),
            "connections": server.connections,
            "encrypted": bool(server.access.server_key),
            **host.processes,
        }
        return engine_details(host.engine, processes) | server.report()

    driver = _completing(job.scenario, server.commands) if host.engine == "external" else server.commands
    status = "failed"
    try:
        _rehearse(job.scenario)
        host.listening(server.access)
        outcome = simulate(job, driver, details, host.at, lambda: server.gather(host.patience), host.finishing)
        status = outcome.summary["status"]
    finally:
        server.close(status)
    return outcome
