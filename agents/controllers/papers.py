"""The papers' controllers, for any number of vehicles at once."""

from functools import partial
from typing import Any

import numpy as np

from lanefree.agents.knowledge import Knowledge
from lanefree.agents.laws.discretization import SCRATCH, lookahead, sample
from lanefree.model.arrays import Floats
from lanefree.model.compiled import direct
from lanefree.model.energy.functions import compiled_functions
from lanefree.model.energy.potentials import Gains
from lanefree.model.errors import RunError
from lanefree.model.usercode import UserCode, describe_exception
from lanefree.protocol.messages import Observations, Welcome
from lanefree.protocol.tables import COMMAND_COLUMNS, VEHICLE


class BuiltIn:
    def __init__(self, welcome: Welcome, functions: UserCode | None) -> None:
        known = Knowledge(welcome)
        self._functions = compiled_functions(functions)
        gains = self._functions.attach(Gains.from_settings(known.controller))
        self._tracks = tracks = known.tracks(len(known.types))
        self._commands = table = np.empty((len(known.types), len(COMMAND_COLUMNS)))
        fixed: tuple[Any, ...] = (known.road.geometry, known.fleet, gains, known.types, tracks.ends, table)
        step: Any = sample
        if known.controller["discretization"] == "lookahead":
            step, fixed = lookahead, (*fixed, welcome.period, np.empty(SCRATCH))
        self._step = partial(direct(step, *fixed, 0.0, table, table), *fixed)
        #: These vehicles' part of dH/dt under the continuous law, as of the last call. For `sample` only.
        self.energy_rate = np.nan

    def act(self, observations: Observations) -> Floats:
        """The commands, which last until the next call."""
        _, time, own, detections = observations
        self._tracks.update(time, own, detections)
        self.energy_rate = self._step(time, own, self._tracks.rows)
        if error := self._functions.error:
            vehicle = int(own[np.isnan(self._commands).any(axis=1).argmax(), VEHICLE])
            raise RunError(f"vehicle {vehicle} at t = {time:.6g} s: a function raised {describe_exception(error)}")
        return self._commands
