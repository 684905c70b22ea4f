"""A built-in law on several cores. Each vehicle's command depends on its own rows alone, so the bits stay the same."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from lanefree.agents.controllers.papers import BuiltIn
from lanefree.model.arrays import Floats
from lanefree.protocol.exchange import even_groups
from lanefree.protocol.messages import Observations
from lanefree.scenarios.scenario import Scenario
from lanefree.world.serving.welcome import Welcomer

#: With fewer vehicles, waking a thread costs more than it saves.
_VEHICLES_PER_THREAD = 2_000


def useful_threads(scenario: Scenario) -> int:
    if scenario.controller or scenario.functions:
        return 1  # A user's Python need not be safe to run in threads.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores, len(scenario.start) // _VEHICLES_PER_THREAD))


class Team:
    def __init__(self, scenario: Scenario, threads: int) -> None:
        welcome = Welcomer(scenario)
        self._parts = [
            (BuiltIn(welcome(list(group)), None), slice(group.start, group.stop))
            for group in even_groups(len(scenario.start), threads)
        ]
        self._pool = ThreadPoolExecutor(threads - 1)

    def act(self, observations: Observations) -> Floats:
        (first, rows), *others = self._parts
        pending = [self._pool.submit(agent.act, observations.of(group)) for agent, group in others]
        return np.concatenate([first.act(observations.of(rows)), *(future.result() for future in pending)])

    def close(self) -> None:
        self._pool.shutdown()
