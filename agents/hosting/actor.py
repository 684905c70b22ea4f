"""The class that Ray runs as an actor. Ray starts and watches it; the run itself goes over ZeroMQ."""

import os
from collections.abc import Callable
from typing import Any

from lanefree.agents.hosting.client import Checkpointer, drive
from lanefree.agents.hosting.surroundings import Surroundings
from lanefree.agents.pipeline.stages import Code
from lanefree.protocol.exchange import Access

#: An actor outlives a batch system's signal by so many seconds, to give its part of a last checkpoint.
_LAST_CHECKPOINT = 12.0


class VehicleActor:
    def enter(self, surroundings: Surroundings) -> int:
        """Take on the caller's folder and import path, and return this process's id."""
        self._surroundings = surroundings
        surroundings.enter()
        return os.getpid()

    def ask(self, question: Callable[[], Any]) -> Any:
        """Call a function in this process."""
        return question()

    def drive(self, access: Access, code: Code, timeout: float, keeper: Checkpointer | None) -> None:
        with self._surroundings.at_work(_LAST_CHECKPOINT if keeper else 0.0):
            drive(access, code, timeout, keeper)
