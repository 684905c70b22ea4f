"""The Ray actors of one run."""

import contextlib
import socket
import time
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from lanefree.agents.hosting.actor import VehicleActor
from lanefree.agents.hosting.surroundings import Surroundings
from lanefree.agents.pipeline.stages import Code
from lanefree.base.errors import InputError, MachineryError, RunError
from lanefree.checkpoints.keeper import Keeper
from lanefree.engines.ray import printing
from lanefree.engines.ray.lean import leave_out_serializers
from lanefree.engines.ray.resources import Needs, Node, greatest, options, placed, refuse_unmet
from lanefree.protocol.access import Access
from lanefree.protocol.exchange import even_groups, name_vehicles
from lanefree.scenarios.scenario import Scenario

_PING_SECONDS = 8.0


def live_nodes() -> list[dict[str, Any]]:
    return sorted((node for node in ray.nodes() if node["Alive"]), key=lambda node: node["NodeManagerAddress"])


def working_nodes(patience: float, check: Callable[[], None]) -> list[dict[str, Any]]:
    """The live nodes, but for those, such as many heads, that offer no processor."""
    if not ray.cluster_resources().get("CPU"):
        printing.note(
            f"the Ray cluster has no processor yet. Waiting up to {patience:g} s (--timeout) for a node with one."
        )
        # Actors claim no processor, so it takes a task to make a cluster grow.
        demand, deadline = ray.remote(num_cpus=1)(lambda: None).remote(), time.monotonic() + patience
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


def answering(nodes: list[Node], check: Callable[[], None]) -> list[Node]:
    """Those that still run a task. Ray takes a minute to give up on one that is cut off."""
    ping: Any = ray.remote(num_cpus=0, max_retries=0)(lambda: None)
    calls = [ping.options(scheduling_strategy=_on(node)).remote() for node in nodes]
    deadline = time.monotonic() + _PING_SECONDS
    while ray.wait(calls, num_returns=len(calls), timeout=0.2)[1] and time.monotonic() < deadline:
        check()
    alive = []
    for node, call in zip(nodes, calls, strict=True):
        with contextlib.suppress(ray.exceptions.RayError):
            ray.get(call, timeout=0)
            alive.append(node)
    return alive or nodes


def _on(node: Node) -> NodeAffinitySchedulingStrategy:
    return NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)


def refuse_distant_client() -> None:
    """Through ray:// this machine need not be a node, and then no actor could reach its world."""
    from ray.util.client import ray as client

    if client.is_connected() and all(node["NodeManagerHostname"] != socket.gethostname() for node in live_nodes()):
        raise InputError(
            "this program reaches Ray through ray://, and a run's world must be on one of the cluster's nodes. "
            "Run it on a node or with `ray job submit`, or pass engine='local'. Sweeps do work through ray://."
        )


def brief(error: BaseException) -> str:
    """One of Ray's errors, without its traceback."""
    cause = getattr(error, "cause", None) or error
    if isinstance(cause, RunError):
        return str(cause)
    lines = [line.strip() for line in str(cause).splitlines() if line.strip()]
    return f"{type(cause).__name__}: {lines[-1][:300] if lines else ''}"


class Seating(NamedTuple):
    """For each actor."""

    groups: list[range]
    needs: list[Needs]
    nodes: list[Node]


def seated(scenario: Scenario, actors: int, asked: bool, nodes: list[Node]) -> Seating:
    """So many actors; or, unless that was `asked`, as many as `controller.resources` leaves room for."""
    tables = [scenario.settings.controller_of(name).resources for name in scenario.type_names]
    if any(tables):
        nodes = [*nodes, *(node for node in live_nodes() if node not in nodes and not node["Resources"].get("CPU"))]
    for count in range(actors, 0, -1):
        groups = even_groups(len(scenario.types), count, in_turn=bool(scenario.settings.inflows))
        kinds = (np.unique(scenario.types[group.start : group.stop : group.step]) for group in groups)
        needs = [greatest(tables[kind] for kind in each) for each in kinds]
        for each in needs if count == actors else ():
            refuse_unmet(each, nodes)
        if chosen := placed(needs, nodes):
            if asked and count < actors:
                raise InputError(f"--actors {actors}: the nodes have controller.resources for {count}. Use no more.")
            return Seating(groups, needs, chosen)
    if actors:
        refuse_unmet(needs[0], nodes)
    return Seating([], [], [])


def _plain_actor() -> type:
    """It travels by value, so that an actor need not import this file."""
    return type(VehicleActor.__name__, (VehicleActor,), {"__init__": lambda _: leave_out_serializers()})


class Crew:
    def __init__(self, seating: Seating, surroundings: Surroundings, plain: bool) -> None:
        self._groups, self._needs, self._nodes = seating
        # An actor mostly waits, so it claims no processor unasked. Ten would otherwise never start on two cores.
        remote: Any = ray.remote(num_cpus=0)(_plain_actor() if plain else VehicleActor)
        self._actors = [
            remote.options(scheduling_strategy=_on(node), **options(needs)).remote()
            for node, needs in zip(self._nodes, self._needs, strict=True)
        ]
        self._calls: list[Any] = [actor.enter.remote(surroundings) for actor in self._actors]

    def __enter__(self) -> "Crew":
        return self

    def __exit__(self, *_: object) -> None:
        for actor in self._actors:
            with contextlib.suppress(Exception):
                ray.kill(actor)

    def started(self, deadline: float) -> dict[str, Any] | None:
        """The summary's entries on actors and nodes, once every actor is up."""
        self.check()
        _, pending = ray.wait(self._calls, num_returns=len(self._calls), timeout=0)
        if pending and time.monotonic() > deadline:
            taken = " Other work may hold the controller.resources that it needs." * any(self._needs)
            raise MachineryError(f"{self._describe(pending[0])} did not start in time.{taken}")
        if pending:
            return None
        addresses = {node["NodeID"]: node["NodeManagerAddress"] for node in self._nodes}
        counts = Counter(node["NodeID"] for node in self._nodes)
        return {
            "actors": ray.get(self._calls),
            "nodes": [{"id": key, "address": addresses[key], "actors": count} for key, count in counts.items()],
        }

    def drive(self, access: Access, code: Code, patience: float, keeper: Keeper | None) -> None:
        # Large arguments go to each node once.
        shared = ray.put(code) if code else code, patience, ray.put(keeper) if keeper else None
        self._calls = [
            actor.drive.remote(access.only(group), *shared)
            for actor, group in zip(self._actors, self._groups, strict=True)
        ]

    def check(self) -> None:
        """Raises MachineryError if an actor has died or failed."""
        for call in ray.wait(self._calls, num_returns=len(self._calls), timeout=0)[0]:
            try:
                ray.get(call)
            except ray.exceptions.RayTaskError as error:
                raise MachineryError(f"{self._describe(call)} failed: {brief(error)}") from None
            except ray.exceptions.RayError as error:
                advice = " Install lanefree on that node." if "No module named" in str(error) else ""
                raise MachineryError(f"{self._describe(call)} died ({brief(error)}).{advice}") from None

    def catch_up(self) -> None:
        """Once the world has ended, wait for what the controllers have printed."""
        printing.catch_up(len(ray.wait(self._calls, num_returns=len(self._calls), timeout=1)[0]))

    def _describe(self, call: Any) -> str:
        index = self._calls.index(call)
        return f"{name_vehicles(list(self._groups[index]))}: the actor on {self._nodes[index]['NodeManagerAddress']}"
