"""Users' controllers: one instance for each vehicle."""

from typing import Any

import numpy as np

from lanefree.agents.controllers.interface import Setup, Tracker, observation_of
from lanefree.agents.knowledge import Knowledge
from lanefree.model.arrays import Floats
from lanefree.model.errors import RunError
from lanefree.model.usercode import UserCode, describe_exception
from lanefree.protocol.messages import Observations, Welcome
from lanefree.protocol.tables import COMMAND_COLUMNS, OBSERVER, OWN_COLUMNS, VEHICLE, detection_columns


class Custom:
    def __init__(self, welcome: Welcome, code: UserCode) -> None:
        self._class, known = code.load(), Knowledge(welcome)
        self._setups = [Setup(known, index) for index in range(len(welcome.vehicles))]
        self._states = welcome.states
        self._instances: list[Any] = []
        #: The vehicle whose code is running, for whoever has to report that it hangs.
        self.current = welcome.vehicles[0]
        self._warm_up()

    def _warm_up(self) -> None:
        """Load or compile the kernels that a controller can reach, so that they do not count as its time."""
        setup = self._setups[0]
        own, rows = np.ones(len(OWN_COLUMNS)), np.zeros((1, len(detection_columns(self._states))))
        own[VEHICLE] = 0
        Tracker(setup).update(observation_of(setup, 0.0, own, rows))
        setup.road.curvature(0.0, setup.road.edges[1])
        setup.road.to_plane(0.0, 0.0)

    def _start(self) -> None:
        for setup in self._setups:
            self.current = setup.vehicle
            try:
                self._instances.append(self._class(setup))
            except (Exception, SystemExit) as error:
                raise RunError(
                    f"vehicle {setup.vehicle} at t = 0 s: its controller's __init__ raised {describe_exception(error)}"
                ) from error

    def act(self, observations: Observations) -> Floats:
        _, time, own, detections = observations
        if not self._instances:
            self._start()
        ends = np.searchsorted(detections[:, OBSERVER], own[:, VEHICLE], "right").tolist()
        commands = np.empty((len(own), len(COMMAND_COLUMNS)))
        for i, (setup, instance, first, last) in enumerate(
            zip(self._setups, self._instances, [0, *ends], ends, strict=False)
        ):
            self.current = setup.vehicle
            observation = observation_of(setup, time, own[i], detections[first:last])
            try:
                answer = instance.act(observation)
            except (Exception, SystemExit) as error:
                raise RunError(
                    f"vehicle {setup.vehicle} at t = {time:.6g} s: its controller raised {describe_exception(error)}"
                ) from error
            try:
                acceleration, steering = answer
                # The sum refuses text and None, which NumPy would turn into numbers.
                commands[i] = float(acceleration + 0.0), float(steering + 0.0)
            except (TypeError, ValueError, OverflowError):
                raise RunError(
                    f"vehicle {setup.vehicle} at t = {time:.6g} s: its controller returned {repr(answer)[:80]}. "
                    "Return two numbers: acceleration, steering."
                ) from None
        return commands
