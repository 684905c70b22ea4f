"""A world that serves agents over ZeroMQ: for Ray's actors, or for agents that someone else starts."""

import os
import time
from functools import partial
from typing import Any, Protocol

from lanefree.agents.pipeline.stages import stand_in
from lanefree.base.arrays import Floats, Ints
from lanefree.engines.processes.cores import usable_cores
from lanefree.engines.stepping.compiling import compile_world
from lanefree.engines.stepping.stepper import Driver, Job, Outcome, engine_details, simulate
from lanefree.protocol.commands import check_commands
from lanefree.protocol.exchange import Access
from lanefree.protocol.messages import Observations
from lanefree.results.timing import computing, run_clock
from lanefree.scenarios.scenario import Scenario
from lanefree.world.serving.server import Server
from lanefree.world.serving.welcome import Welcomer

#: After Ctrl-C the agents get so many seconds to end the period and give their part of a last checkpoint.
_LAST_CHECKPOINT = 10.0


class Host(Protocol):
    """What a serving world tells, and asks of, whoever started it."""

    engine: str
    #: The world waits so many seconds for the agents to join.
    patience: float
    #: This is the agents' part of the summary's `processes`.
    processes: dict[str, Any]

    def listening(self, access: Access) -> None:
        """Hand the credentials to the agents."""

    def at(self, when: float | None) -> None:
        """Hear the time of each step, or None while the world waits. Raise to stop the run."""

    def finishing(self) -> None:
        """Hear that the run is over. Saving it may take long."""


def _with_events_and_shields(scenario: Scenario, outside: Driver) -> Driver:
    """Apply events and shields for agents that know nothing of them, from the observations that those were sent."""
    if not (scenario.events or scenario.shielded):
        return outside
    welcome = Welcomer(scenario)(list(range(len(scenario.types))))
    agent = stand_in(welcome)

    def driver(observations: Observations) -> tuple[Floats, Ints | None]:
        # Promises pass between shields, and an outside agent's shield runs here.
        commands, late = outside(observations._replace(promises=None))
        check_commands(commands, observations.own["vehicle"], observations.time)
        return agent.act(observations, commands), late

    return driver


class _Clock:
    """Passes the world's time on to its host, and measures how much wall time the world spends waiting."""

    def __init__(self, job: Job, host: Host) -> None:
        self._job = job
        self._host = host
        self._stop_deadline: float | None = None
        self._first_step = self._last_step = self._waited = 0.0
        self._cores = usable_cores()
        self.simulated = 0.0
        #: For so many seconds of the last period the world waited, and no controller was computing.
        self.idle = 0.0

    def waiting(self) -> None:
        """Raise if the run should stop. After Ctrl-C, a run with checkpoints may first end its period."""
        try:
            self._host.at(None)
        except KeyboardInterrupt:
            if not (self._job.checkpoint and self._first_step):
                raise
            self._stop_deadline = self._stop_deadline or time.monotonic() + min(_LAST_CHECKPOINT, self._job.timeout)
            if time.monotonic() >= self._stop_deadline:
                raise

    def each_step(self, when: float) -> None:
        self.simulated = when
        self._last_step = run_clock.now()
        self._first_step = self._first_step or self._last_step
        self._host.at(when)

    def timed(self, server: Server, observations: Observations) -> tuple[Floats, Ints | None]:
        self.idle, before = 0.0, server.agents_seconds
        began = run_clock.now()
        commands = server.commands(observations)
        round_trip = run_clock.now() - began
        self._waited += round_trip
        after = server.agents_seconds
        # If an outside agent does not report its time, all of the round trip may be its controller's.
        if all(after) or self._job.realtime:
            taken = [new - old for old, new in zip(before, after, strict=False)]
            # Ray's nodes are taken to be like this one. An outside agent is taken to have a core to itself.
            cores = self._cores * len(self._host.processes.get("nodes", ())) or len(after)
            self.idle = round_trip - computing(round_trip, taken, cores)
        return commands

    def local_speedup(self, agents_seconds: list[float]) -> float | None:
        """Estimate how many times as fast the run would have been in one process."""
        scenario = self._job.scenario
        elapsed = self._last_step - self._first_step
        if not agents_seconds or elapsed <= 0 or self._job.realtime:
            return None
        # In small actors a built-in controller's time is nearly all overhead, which one process pays once.
        mostly_overhead = not scenario.code and len(scenario.types) <= 20 * len(agents_seconds)
        agents = max(agents_seconds) if mostly_overhead else sum(agents_seconds)
        return elapsed / (max(elapsed - self._waited, 0.0) + agents)


def serve(job: Job, bind: str, host: Host) -> Outcome:
    clock = _Clock(job, host)
    server = Server(job.scenario, bind, job.timeout, job.realtime, clock.waiting, bool(job.checkpoint))

    def details() -> dict[str, Any]:
        processes = {
            "world": os.getpid(),
            "connections": server.connections,
            "encrypted": bool(server.access.server_key),
            **host.processes,
        }
        timing = {"local_speedup": clock.local_speedup(server.agents_seconds)} if host.engine == "ray" else {}
        return engine_details(host.engine, processes) | server.report() | {"timing": timing}

    driver: Driver = partial(clock.timed, server)
    if host.engine == "external":
        driver = _with_events_and_shields(job.scenario, driver)

    def gather() -> None:
        # The run opens its files first, since the agents' connections may take all that are left.
        host.listening(server.access)
        server.gather(host.patience)

    status = "failed"
    try:
        compile_world(job.scenario)  # Compiling must count neither as lateness nor as silence.
        outcome = simulate(
            job,
            driver,
            details,
            clock.each_step,
            prepare=gather,
            finishing=host.finishing,
            saved=lambda: server.saved(clock.simulated),
            waited=lambda: clock.idle,
        )
        status = outcome.summary["status"]
    finally:
        server.close(status)
    return outcome
