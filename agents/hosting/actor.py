"""The class that Ray runs as an actor. Ray starts and watches it; the run itself goes over ZeroMQ."""

import os

from lanefree.agents.hosting.client import drive
from lanefree.agents.hosting.surroundings import Surroundings
from lanefree.agents.pipeline.stages import Code
from lanefree.protocol.access import Access


class VehicleActor:
    def __init__(self, surroundings: Surroundings) -> None:
        self._surroundings = surroundings
        surroundings.enter()

    def process_id(self) -> int:
        return os.getpid()

    def drive(self, access: Access, code: Code, patience: float) -> None:
        with self._surroundings.at_work():
            drive(access, code, patience)
