"""Has the kernels compiled before a run needs them. The first run after an install does that on two cores."""

from contextlib import closing, suppress

import numpy as np

from lanefree.agents.pipeline.stages import make_agent
from lanefree.engines.processes.child import Child, Link
from lanefree.engines.processes.cores import usable_cores
from lanefree.engines.stepping.stepper import Job, Stepper
from lanefree.model.compiled import newly_cached
from lanefree.model.energy.survey import survey
from lanefree.model.errors import MachineryError
from lanefree.protocol.messages import Welcome
from lanefree.protocol.tables import COMMAND_COLUMNS
from lanefree.scenarios.scenario import Scenario
from lanefree.world.serving.welcome import Welcomer


def _one_of_each_type(scenario: Scenario) -> Welcome:
    return Welcomer(scenario)(sorted(np.unique(scenario.types, return_index=True)[1].tolist()))


def compile_law(scenario: Scenario) -> None:
    """Fill Numba's cache here, so that actors or workers do not all compile at the same time."""
    fill_empty_cache(scenario)
    make_agent(_one_of_each_type(scenario), scenario.code)


def rehearse(scenario: Scenario) -> None:
    """Load or compile the kernels of the world and the measures."""
    with closing(Stepper(Job(scenario, None, 0.0))) as stepper:
        while stepper.world.step < 2 and not stepper.world.over:
            stepper.step(lambda seen: (np.zeros((len(seen.own), len(COMMAND_COLUMNS))), None))
        stepper.so_far()  # The measures wait for more periods unless they are asked.


def _make_agent(_: Link, welcome: Welcome) -> None:
    make_agent(welcome, {})


def fill_empty_cache(scenario: Scenario) -> None:
    """With the world's kernels in this process, and the agents' in another. If that fails they are only later."""
    # Loading any scenario takes a survey.
    if survey.__name__ not in newly_cached or scenario.code or usable_cores() < 2:
        return
    newly_cached.discard(survey.__name__)
    with suppress(OSError, MachineryError), Child("a compiler", _make_agent, _one_of_each_type(scenario)) as child:
        try:
            rehearse(scenario)
            while not child.done:
                child.events(1.0)
        finally:
            child.process.kill()
