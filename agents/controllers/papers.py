"""The papers' controllers, for any number of vehicles at once."""

from functools import partial

import numpy as np

from lanefree.agents.knowledge import Knowledge
from lanefree.agents.laws import is_plainest
from lanefree.agents.laws.blocks import RANK, SCRATCH, Batch, most_estimates
from lanefree.agents.laws.discretization import lookahead, lookahead_plainly, sample
from lanefree.agents.laws.tapers import between_tapers
from lanefree.agents.stage import Stage, Turn
from lanefree.base.errors import RunError
from lanefree.model.energy.functions import compiled_functions
from lanefree.model.energy.potentials import Gains
from lanefree.protocol.tables import OWN
from lanefree.usercode import UserCode, describe_exception


class PapersLaw(Stage):
    def __init__(self, known: Knowledge, functions: UserCode | None = None) -> None:
        self._functions = compiled_functions(functions)
        model = known.road.geometry, known.fleet, self._functions.attach(Gains.from_settings(known.controller))
        ahead = known.welcome.period if known.controller["discretization"] == "lookahead" else 0.0
        if known.road.edges_move:
            one = np.empty(1, OWN), np.empty(1, np.int64)
            self._step = partial(between_tapers, *model, ahead, np.zeros(1, SCRATCH), *one)
        elif ahead:
            self._step = partial(
                lookahead_plainly if is_plainest(model[0], model[2]) else lookahead, *model, ahead, np.zeros(1, SCRATCH)
            )
        else:
            self._step = partial(sample, *model, np.zeros(1, SCRATCH))
        # With this much room, a small batch never has to count its estimates.
        self._most, self._ranks = most_estimates, np.zeros(32, RANK)
        #: These vehicles' part of dH/dt under the continuous law, as of the last turn. For `sample` only.
        self.energy_rate = np.nan

    def act(self, turn: Turn) -> None:
        if len(turn.estimates) > len(self._ranks) and (most := self._most(turn.ends)) > len(self._ranks):
            self._ranks = np.zeros(2 * most, RANK)
        fields = turn.time, turn.own, turn.types, turn.set_points, turn.estimates, turn.ends, turn.commands, self._ranks
        self.energy_rate = self._step(Batch(*fields))
        if error := self._functions.error:
            vehicle = turn.ids[np.isnan(turn.commands).any(axis=1).argmax()]
            raise RunError.of_vehicle(int(vehicle), turn.time, f"a function raised {describe_exception(error)}")
