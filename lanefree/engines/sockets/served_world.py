"""A world that serves agents over ZeroMQ: for Ray's actors, or for agents that someone else starts."""

import os
from contextlib import closing
from typing import Any, Protocol

import numpy as np

from lanefree.engines.stepping.stepper import Job, Outcome, Stepper, engine_details, simulate
from lanefree.protocol.access import Access
from lanefree.protocol.tables import COMMAND_COLUMNS
from lanefree.scenarios.scenario import Scenario
from lanefree.world.serving.server import Server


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

    status = "failed"
    try:
        _rehearse(job.scenario)
        host.listening(server.access)
        outcome = simulate(job, server.commands, details, host.at, lambda: server.gather(host.patience), host.finishing)
        status = outcome.summary["status"]
    finally:
        server.close(status)
    return outcome
