"""The class that Ray runs as an actor. Ray starts and watches it; the run itself goes over ZeroMQ."""

import os

from lanefree.agents.hosting.client import Keeping, drive
from lanefree.agents.hosting.surroundings import Surroundings
from lanefree.agents.pipeline.stages import Code
from lanefree.protocol.exchange import Access

#: Seconds that an actor outlives a batch system's signal, to give its part of a last checkpoint.
_LAST_CHECKPOINT = 12.0


class VehicleActor:
    def __init__(self) -> None:
        """It takes nothing, so that Ray has had nothing to unpickle yet."""

    def enter(self, surroundings: Surroundings) -> int:
        """Returns its process's id."""
        self._surroundings = surroundings
        surroundings.enter()
        return os.getpid()

    def drive(self, access: Access, code: Code, patience: float, keeper: Keeping | None) -> None:
        with self._surroundings.at_work(_LAST_CHECKPOINT if keeper else 0.0):
            drive(access, code, patience, keeper)
