"""The `local` engine: the world and the agents in this process, with no sockets."""

import os
from contextlib import closing, nullcontext

from lanefree.agents.controllers.users import Custom
from lanefree.agents.pipeline.agent import Agent, Code, make_agent
from lanefree.engines.processes.interrupts import Interrupts, Overdue
from lanefree.engines.stepping.loop import Job, Outcome, Progress, engine_details, simulate
from lanefree.engines.stepping.threads import Team, useful_threads
from lanefree.model.arrays import Floats
from lanefree.model.errors import MachineryError
from lanefree.protocol.messages import Observations
from lanefree.scenarios.scenario import Scenario
from lanefree.world.serving.welcome import Welcomer


def code_of(scenario: Scenario) -> Code:
    return Code(scenario.controller, scenario.functions)


def agent_for(scenario: Scenario, vehicles: range) -> Agent:
    return make_agent(Welcomer(scenario)(list(vehicles)), code_of(scenario))


def compile_law(scenario: Scenario) -> None:
    """Fill Numba's cache here, so that actors or workers do not all compile at the same time."""
    agent_for(scenario, range(1))


def act_in_time(agent: Agent | Team, observations: Observations, interrupts: Interrupts, timeout: float) -> Floats:
    if not isinstance(agent, Custom):
        return agent.act(observations)
    try:
        with interrupts.users_code(timeout):
            return agent.act(observations)
    except Overdue:
        raise MachineryError(
            f"vehicle {agent.current} at t = {observations.time:.6g} s: no command within {timeout:g} s. "
            "The controller hangs; if it is only slow, raise --timeout."
        ) from None


def run_local(job: Job, interrupts: Interrupts, progress: Progress) -> Outcome:
    scenario, threads = job.scenario, useful_threads(job.scenario)
    agent = Team(scenario, threads) if threads > 1 else agent_for(scenario, range(len(scenario.start)))

    def driver(observations: Observations) -> tuple[Floats, None]:
        return act_in_time(agent, observations, interrupts, job.timeout), None

    def each_step(time: float) -> None:
        interrupts.check()
        progress(time)

    details = engine_details("local", {"world": os.getpid()})
    with closing(agent) if isinstance(agent, Team) else nullcontext():
        return simulate(job, driver, lambda: details, each_step)


def run_quietly(scenario: Scenario, timeout: float, interrupts: Interrupts) -> Outcome:
    """One of many runs, in memory. Ctrl-C raises KeyboardInterrupt, since half of such a run is of no use."""
    outcome = run_local(Job(scenario, None, timeout), interrupts, lambda _: None)
    if outcome.summary["status"] == "interrupted":
        raise KeyboardInterrupt
    return outcome
