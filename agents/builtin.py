"""The papers' controllers, for any number of vehicles at once."""

import numpy as np

from lanefree.agents.discretization import lookahead, sample
from lanefree.agents.knowledge import Knowledge
from lanefree.model.arrays import Floats
from lanefree.model.errors import RunError
from lanefree.model.functions import Functions
from lanefree.model.potentials import Gains
from lanefree.model.usercode import UserCode, describe_exception
from lanefree.protocol.messages import Observations, Welcome
from lanefree.protocol.tables import COMMAND_COLUMNS, VEHICLE


class BuiltIn:
    def __init__(self, welcome: Welcome, functions: UserCode | None) -> None:
        known = Knowledge(welcome)
        self._functions = Functions(functions and functions.load())
        gains = self._functions.attach(Gains.from_settings(known.controller))
        self._law = (known.road.geometry, known.fleet, gains, known.types)
        self._period, self._looks_ahead = welcome.period, known.controller["discretization"] == "lookahead"
        self._tracks = known.tracks(len(known.types))
        self._commands = np.empty((len(known.types), len(COMMAND_COLUMNS)))
        #: These vehicles' part of dH/dt under the continuous law, as of the last call. For `sample` only.
        self.energy_rate = np.nan
        self.act(Observations(0, 0.0, np.empty((0, 0)), np.empty((0, 0))))  # Loads the kernels.

    def act(self, observations: Observations) -> Floats:
        _, time, own, detections = observations
        tracks, commands = self._tracks, self._commands
        tracks.update(time, own, detections)
        if self._looks_ahead:
            lookahead(*self._law, time, self._period, own, tracks.rows, tracks.ends, commands)
        else:
            self.energy_rate = sample(*self._law, time, own, tracks.rows, tracks.ends, commands)
        if error := self._functions.error:
            vehicle = int(own[np.isnan(commands).any(axis=1).argmax(), VEHICLE])
            raise RunError(f"vehicle {vehicle} at t = {time:.6g} s: a function raised {describe_exception(error)}")
        return commands
