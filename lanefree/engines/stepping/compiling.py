"""Compiles the kernels before a run needs them."""

from contextlib import closing

import numpy as np

from lanefree.agents.pipeline.stages import make_agent
from lanefree.engines.stepping.stepper import Job, Stepper
from lanefree.protocol.messages import Welcome
from lanefree.protocol.tables import COMMAND_COLUMNS
from lanefree.scenarios.scenario import Scenario
from lanefree.world.serving.welcome import Welcomer


def _one_of_each_type(scenario: Scenario) -> Welcome:
    return Welcomer(scenario)(sorted(np.unique(scenario.types, return_index=True)[1].tolist()))


def compile_law(scenario: Scenario) -> None:
    """Fill Numba's cache here, so that actors or workers do not all compile at the same time."""
    make_agent(_one_of_each_type(scenario), scenario.code)


def compile_world(scenario: Scenario) -> None:
    """Load or compile the kernels of the world and the measures."""
    coasting = np.full(_one_of_each_type(scenario).command_columns, np.nan)
    coasting[: len(COMMAND_COLUMNS)] = 0.0
    with closing(Stepper(Job(scenario, None, 0.0))) as stepper:
        while stepper.world.step < 2 and not stepper.world.over:
            stepper.step(lambda seen: (np.tile(coasting, (len(seen.own), 1)), None))
        stepper.so_far()  # The measures wait for more periods unless they are asked.
