"""The class that Ray runs as an actor. Ray starts and watches it; the run itself goes over ZeroMQ."""

import os
from collections.abc import Mapping

from lanefree.agents.agent import Code
from lanefree.agents.client import drive
from lanefree.protocol.access import Access


class VehicleActor:
    def identify(self) -> tuple[int, str, str]:
        """Its process id, and the id and address of its node."""
        import ray

        return os.getpid(), ray.get_runtime_context().get_node_id(), ray.util.get_node_ip_address()

    def drive(self, access: Access, code: Code, patience: float, environment: Mapping[str, str]) -> None:
        os.environ.update(environment)
        drive(access, code, patience)
