"""Finds the nodes that can work, and starts and watches a run's actors on them."""

import contextlib
import socket
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from lanefree.agents.hosting.actor import VehicleActor
from lanefree.agents.hosting.surroundings import Surroundings
from lanefree.agents.pipeline.stages import Code
from lanefree.base.errors import InputError, MachineryError, RunError
from lanefree.checkpoints.keeper import Keeper
from lanefree.engines.ray import printing
from lanefree.engines.ray.placement import Node, Placement, options
from lanefree.protocol.exchange import Access, name_vehicles
from lanefree.results.versions import Environment, environment

_PING_SECONDS = 8.0


def live_nodes() -> list[Node]:
    return sorted((node for node in ray.nodes() if node["Alive"]), key=lambda node: node["NodeManagerAddress"])


def working_nodes(timeout: float, check: Callable[[], None]) -> list[Node]:
    """Return the live nodes that offer a processor, which many heads do not. Wait for one if there is none."""
    if not ray.cluster_resources().get("CPU"):
        printing.note(
            f"the Ray cluster has no processor yet. Waiting up to {timeout:g} s (--timeout) for a node with one."
        )
        # Actors claim no processor, so it takes a task to make a cluster grow.
        demand = ray.remote(num_cpus=1)(lambda: None).remote()
        deadline = time.monotonic() + timeout
        try:
            while not ray.wait([demand], timeout=0.2)[0]:
                check()
                if time.monotonic() > deadline:
                    printing.note("no such node came, so the actors run on the nodes that there are.")
                    break
        finally:
            ray.cancel(demand)
    alive = live_nodes()
    return [node for node in alive if node["Resources"].get("CPU")] or alive


def responsive_nodes(nodes: list[Node], check: Callable[[], None]) -> list[Node]:
    """Return the nodes that still run a task. Ray takes a minute to give up on one that is cut off."""
    ping: Any = ray.remote(num_cpus=0, max_retries=0)(lambda: None)
    calls = [ping.options(scheduling_strategy=_pinned_to(node)).remote() for node in nodes]
    deadline = time.monotonic() + _PING_SECONDS
    while ray.wait(calls, num_returns=len(calls), timeout=0.2)[1] and time.monotonic() < deadline:
        check()
    alive = []
    for node, call in zip(nodes, calls, strict=True):
        with contextlib.suppress(ray.exceptions.RayError):
            ray.get(call, timeout=0)
            alive.append(node)
    return alive or nodes


def _pinned_to(node: Node) -> NodeAffinitySchedulingStrategy:
    return NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)


def refuse_distant_client() -> None:
    """Refuse if this machine is no node, as can be through ray://. No actor could then reach its world."""
    name, address = socket.gethostname(), ray.util.get_node_ip_address()
    if not any(node["NodeManagerHostname"] == name or node["NodeManagerAddress"] == address for node in live_nodes()):
        raise InputError(
            "this program reaches Ray through ray://, and a run's world must be on one of the cluster's nodes. "
            "Run it on a node or with `ray job submit`, or pass engine='local'. Sweeps do work through ray://."
        )


def describe_ray_error(error: BaseException) -> str:
    """Put one of Ray's errors into a line, without its traceback."""
    cause = getattr(error, "cause", None) or error
    if isinstance(cause, RunError):
        return str(cause)
    lines = [line.strip() for line in str(cause).splitlines() if line.strip()]
    return f"{type(cause).__name__}: {lines[-1][:300] if lines else ''}"


class Actors:
    """The actors of one run. They are killed when the `with` block ends."""

    def __init__(self, placements: list[Placement], surroundings: Surroundings) -> None:
        self._placements = placements
        # An actor mostly waits, so it claims no processor unasked. Ten would otherwise never start on two cores.
        remote: Any = ray.remote(num_cpus=0)(VehicleActor)
        self._actors = [
            remote.options(scheduling_strategy=_pinned_to(each.node), **options(each.needs)).remote()
            for each in placements
        ]
        self._calls: list[Any] = [actor.enter.remote(surroundings) for actor in self._actors]
        # An actor takes its calls in order, so it has the caller's import path by then.
        self._versions: list[Any] = [actor.ask.remote(environment) for actor in self._actors]
        self._driving = False

    def __enter__(self) -> "Actors":
        return self

    def __exit__(self, *_: object) -> None:
        for actor in self._actors:
            with contextlib.suppress(Exception):
                ray.kill(actor)

    def started(self, deadline: float) -> dict[str, Any] | None:
        """Return the summary's entries on actors and nodes, or None while some actor is still starting."""
        _, pending = ray.wait(self._calls, num_returns=len(self._calls), timeout=0)
        self.check()
        if pending and time.monotonic() > deadline:
            has_needs = any(each.needs for each in self._placements)
            hint = " Other work may hold the controller.resources that it needs." if has_needs else ""
            raise MachineryError(f"{self._describe(pending[0])} did not start in time.{hint}")
        if pending:
            return None
        counts = Counter((each.node["NodeID"], each.node["NodeManagerAddress"]) for each in self._placements)
        return {
            "actors": ray.get(self._calls),
            "nodes": [{"id": node, "address": address, "actors": count} for (node, address), count in counts.items()],
        }

    def environments(self) -> list[Environment]:
        """The versions that the actors run on. An actor that has died is left out, since `check` reports it."""
        found = []
        for call in self._versions:
            with contextlib.suppress(ray.exceptions.RayError):
                found.append(ray.get(call, timeout=_PING_SECONDS))
        return found

    def drive(self, access: Access, code: Code, timeout: float, keeper: Keeper | None) -> None:
        # What is put into Ray's store goes to each node only once.
        shared_code, shared_keeper = ray.put(code), ray.put(keeper)
        self._calls = [
            actor.drive.remote(access.only(placement.vehicles), shared_code, timeout, shared_keeper)
            for actor, placement in zip(self._actors, self._placements, strict=True)
        ]
        self._driving = True

    def check(self) -> None:
        """Raise MachineryError if an actor has died or failed."""
        for call in ray.wait(self._calls, num_returns=len(self._calls), timeout=0)[0]:
            try:
                ray.get(call)
            except ray.exceptions.RayTaskError as error:
                raise MachineryError(f"{self._describe(call)} failed: {describe_ray_error(error)}") from None
            except ray.exceptions.RayError as error:
                hint = "" if self._driving else " Check that lanefree is installed on that node."
                raise MachineryError(f"{self._describe(call)} died ({describe_ray_error(error)}).{hint}") from None

    def wait_for_output(self) -> None:
        """Once the world has ended, wait for what the controllers have printed."""
        printing.catch_up(len(ray.wait(self._calls, num_returns=len(self._calls), timeout=1)[0]))

    def _describe(self, call: Any) -> str:
        vehicles, _, node = self._placements[self._calls.index(call)]
        return f"{name_vehicles(list(vehicles))}: the actor on {node['NodeManagerAddress']}"
