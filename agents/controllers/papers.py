"""The papers' controllers, for any number of vehicles at once."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lanefree.agents.knowledge import Knowledge
from lanefree.agents.laws.discretization import Batch, lookahead, sample
from lanefree.agents.laws.forces import NEIGHBOUR
from lanefree.agents.laws.tapers import between_tapers
from lanefree.agents.stage import Stage, Turn
from lanefree.base.errors import RunError
from lanefree.model.energy.functions import compiled_functions
from lanefree.model.energy.potentials import Gains
from lanefree.usercode import UserCode, describe_exception


class PapersLaw(Stage):
    def __init__(self, known: Knowledge, functions: UserCode | None = None) -> None:
        self._functions = compiled_functions(functions)
        model = known.road.geometry, known.fleet, self._functions.attach(Gains.from_settings(known.controller))
        horizon = known.welcome.period if known.controller["discretization"] == "lookahead" else 0.0
        self._step: Callable[[Batch], Any]
        if known.road.edges_move:
            self._step = partial(between_tapers, *model, horizon)
        elif horizon:
            self._step = partial(lookahead, *model, horizon)
        else:
            self._step = partial(sample, *model)
        #: With `sample`, this is the vehicles' part of dH/dt under the continuous law, as of the last turn.
        self.energy_rate = np.nan

    def act(self, turn: Turn) -> None:
        neighbours = np.empty(len(turn.estimates), NEIGHBOUR)
        vehicles = turn.own, turn.types, turn.set_points
        self.energy_rate = self._step(Batch(turn.time, *vehicles, turn.estimates, turn.ends, turn.commands, neighbours))
        if error := self._functions.error:
            vehicle = turn.ids[np.isnan(turn.commands).any(axis=1).argmax()]
            raise RunError.of_vehicle(int(vehicle), turn.time, f"a function raised {describe_exception(error)}")
