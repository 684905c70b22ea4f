"""The `local` engine: the world and the agents in this process, with no sockets."""

import os
from contextlib import nullcontext
from typing import Any

from lanefree.agents.pipeline.agent import Agent
from lanefree.agents.pipeline.stages import make_agent
from lanefree.base.arrays import Floats
from lanefree.base.errors import MachineryError
from lanefree.base.progress import Progress, silent
from lanefree.checkpoints.keeper import Keeper
from lanefree.engines.processes.interrupts import Interrupts, Overdue
from lanefree.engines.stepping.capacity import useful_threads
from lanefree.engines.stepping.stepper import Job, Outcome, engine_details, saved_agents, simulate
from lanefree.protocol.messages import Observations
from lanefree.scenarios.scenario import Scenario
from lanefree.world.serving.welcome import Welcomer


def agent_for(scenario: Scenario, vehicles: range | None = None, threads: int = 1) -> Agent:
    """Make one agent that drives these vehicles, or all of them."""
    welcome = Welcomer(scenario)(list(vehicles or range(len(scenario.types))))
    return make_agent(welcome, scenario.code, threads, scenario.runs.size)


class LocalDriver:
    """An agent in this process. A user's code in it has `timeout` seconds for a period."""

    def __init__(
        self,
        scenario: Scenario,
        interrupts: Interrupts,
        timeout: float,
        vehicles: range | None = None,
        keeper: Keeper | None = None,
        threaded: bool = False,
    ) -> None:
        with keeper.watching() if keeper else nullcontext():
            self.agent = agent_for(scenario, vehicles, useful_threads(scenario) if threaded else 1)
        if keeper:
            keeper.restore(self.agent)
        self._keeper = keeper
        self._interrupts = interrupts
        self._timeout = timeout
        self._may_hang = any(key.endswith(".kind") for key in scenario.code)

    def __call__(self, observations: Observations, given: Floats | None = None) -> tuple[Floats, None]:
        if not self._may_hang:
            return self._act(observations, given), None
        try:
            with self._interrupts.users_code(self._timeout):
                return self._act(observations, given), None
        except Overdue:
            raise MachineryError.of_vehicle(
                self.agent.current,
                observations.time,
                f"no command within {self._timeout:g} s. The controller hangs; if it is only slow, raise --timeout.",
            ) from None

    def _act(self, observations: Observations, given: Floats | None) -> Floats:
        if self._keeper:
            return self._keeper.act(self.agent, observations)
        return self.agent.act(observations, given)

    def details(self) -> dict[str, Any]:
        return engine_details("local", {"world": os.getpid()}) | {"notes": list(self.agent.notes)}


def run_local(job: Job, interrupts: Interrupts, progress: Progress, threaded: bool = True) -> Outcome:
    def each_step(time: float) -> None:
        interrupts.check()
        progress(time)

    keeper = Keeper(saved_agents(job)) if job.checkpoint else None
    driver = LocalDriver(job.scenario, interrupts, job.timeout, keeper=keeper, threaded=threaded)
    return simulate(job, driver, driver.details, each_step, saved=lambda: [keeper.save(driver.agent)] if keeper else [])


def run_quietly(scenario: Scenario, timeout: float, interrupts: Interrupts) -> Outcome:
    """Do one of a study's runs, in memory and on one core. Ctrl-C is raised, since half a run is of no use there."""
    outcome = run_local(Job(scenario, None, timeout), interrupts, silent, threaded=False)
    if outcome.summary["status"] == "interrupted":
        raise KeyboardInterrupt
    return outcome
