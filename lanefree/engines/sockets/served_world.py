"""A world that serves agents over ZeroMQ: for Ray's actors, or for agents that someone else starts."""

import os
import time
from typing import Any, Protocol

from lanefree.agents.pipeline.stages import stand_in
from lanefree.base.arrays import Floats, Ints
from lanefree.engines.stepping.compiling import rehearse
from lanefree.engines.stepping.stepper import Driver, Job, Outcome, engine_details, simulate
from lanefree.protocol.access import Access
from lanefree.protocol.commands import check_commands
from lanefree.protocol.messages import Observations
from lanefree.protocol.tables import VEHICLE
from lanefree.scenarios.scenario import Scenario
from lanefree.world.serving.server import Server
from lanefree.world.serving.welcome import Welcomer

#: Seconds that the agents get after Ctrl-C, to end the period and give their part of a last checkpoint.
_LAST_CHECKPOINT = 10.0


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


def _completing(scenario: Scenario, outside: Driver) -> Driver:
    """Events and shields for agents that know nothing of them, from the same observations that those were sent."""
    if not (scenario.events or scenario.shielded):
        return outside
    welcome = Welcomer(scenario)(list(range(len(scenario.types))))
    agent = stand_in(welcome)

    def driver(observations: Observations) -> tuple[Floats, Ints | None]:
        commands, late = outside(observations)
        check_commands(commands, observations.own[:, VEHICLE], observations.time)
        return agent.act(observations, commands), late

    return driver


class _Watch:
    """Between a world and its host. It lets a period end after Ctrl-C if that can be saved, and times the world."""

    def __init__(self, job: Job, host: Host) -> None:
        self._host, self._grace = host, min(_LAST_CHECKPOINT, job.timeout) if job.checkpoint else 0.0
        self._deadline: float | None = None
        self.when, self.waited, self.first, self.last = 0.0, 0.0, 0.0, 0.0

    def waiting(self) -> None:
        try:
            self._host.at(None)
        except KeyboardInterrupt:
            self._deadline = self._deadline or time.monotonic() + self._grace * bool(self.first)
            if time.monotonic() >= self._deadline:
                raise

    def each_step(self, when: float) -> None:
        self.when, self.last = when, time.monotonic()
        self.first = self.first or self.last
        self._host.at(when)

    def timed(self, driver: Driver) -> Driver:
        def timed_driver(observations: Observations) -> tuple[Floats, Ints | None]:
            began = time.monotonic()
            commands = driver(observations)
            self.waited += time.monotonic() - began
            return commands

        return timed_driver


def _on_local(job: Job, watch: _Watch, agents: list[float]) -> float | None:
    """About how many times as fast the run would have been in one process."""
    if not agents or watch.last <= watch.first or job.realtime:
        return None
    # In small actors a built-in controller's time is nearly all overhead, which one process pays once.
    own = sum(agents) if job.scenario.code or len(job.scenario.types) > 20 * len(agents) else max(agents)
    return (watch.last - watch.first) / (max(watch.last - watch.first - watch.waited, 0.0) + own)


def serve(job: Job, bind: str, host: Host) -> Outcome:
    watch = _Watch(job, host)
    server = Server(job.scenario, bind, job.timeout, job.realtime, watch.waiting, bool(job.checkpoint))

    def details() -> dict[str, Any]:
        processes = {
            "world": os.getpid(),
            "connections": server.connections,
            "encrypted": bool(server.access.server_key),
            **host.processes,
        }
        timing = {"local_speedup": _on_local(job, watch, server.agents_seconds)} if host.engine == "ray" else {}
        return engine_details(host.engine, processes) | server.report() | {"timing": timing}

    driver = _completing(job.scenario, server.commands) if host.engine == "external" else server.commands

    def gather() -> None:
        # Only now that the run has opened its files, since the agents' connections may take all that are left.
        host.listening(server.access)
        server.gather(host.patience)

    status = "failed"
    try:
        rehearse(job.scenario)  # Compiling must count neither as lateness nor as silence.
        outcome = simulate(
            job, watch.timed(driver), details, watch.each_step, gather, host.finishing, lambda: server.saved(watch.when)
        )
        status = outcome.summary["status"]
    finally:
        server.close(status)
    return outcome
