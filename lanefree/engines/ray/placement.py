"""Decides how many actors a run has, and which node takes each of them, or each task of a sweep."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lanefree.base.errors import InputError
from lanefree.engines.processes.cores import free_memory
from lanefree.engines.stepping.capacity import gigabytes
from lanefree.protocol.exchange import even_groups
from lanefree.scenarios.scenario import Scenario

#: The amount of each resource, as in `controller.resources`.
Needs = dict[str, float]
#: An entry of `ray.nodes()`.
Node = dict[str, Any]

#: Ray gives these out as numbered devices, and a share never spans two.
DEVICES = frozenset({"GPU", "TPU", "NPU", "HPU", "neuron_cores"})

_OWN_OPTIONS = {"CPU": "num_cpus", "GPU": "num_gpus", "memory": "memory"}
# These sizes are rounded up from measurements.
_ACTOR_BYTES = 200e6
_RAY_BYTES = 1e9
#: Up to this many vehicles have an actor each by default, if they fit. More only take long to start.
_MOST_BY_DEFAULT_PER_NODE = 64


class Placement(NamedTuple):
    """Where one actor runs, and which vehicles it drives."""

    vehicles: range
    needs: Needs
    node: Node


def private_ray_memory() -> float:
    """The bytes that are left for actors once a private Ray has started."""
    return max(0.0, free_memory() - _RAY_BYTES)


def choose_actors(
    scenario: Scenario, asked: int | None, memory: float, cores: float, nodes: int
) -> tuple[int, str | None]:
    """Return how many actors to start, and a remark if the vehicles are grouped unasked."""
    vehicles = len(scenario.types)
    most = max(1, math.floor(0.8 * memory / _ACTOR_BYTES))
    if asked is not None:
        if asked > most:
            raise InputError(
                f"--actors {asked} needs about {gigabytes(asked * _ACTOR_BYTES)} of memory, and {gigabytes(memory)} "
                f"is free. Use at most {most}."
            )
        return asked, None
    most_ungrouped = min(max(1, most // 2), _MOST_BY_DEFAULT_PER_NODE * nodes)
    actors = min(most_ungrouped, max(2, int(cores), nodes), vehicles)
    if scenario.settings.inflows:
        return actors, None  # Most of its vehicles are not on the road at any one time.
    if vehicles <= most_ungrouped:
        return vehicles, None
    return actors, (
        f"{vehicles:,} vehicles are more than the {most_ungrouped} that get an actor each here, so they are grouped "
        f"into {actors}. Each still gets only its own observation. --actors sets the number."
    )


def place_actors(scenario: Scenario, actors: int, nodes: list[Node], spare_nodes: list[Node]) -> list[Placement]:
    """Place this many actors, or as many as `controller.resources` leaves room for.

    The `spare_nodes` offer no processor, and are used only by a scenario that asks for resources.
    """
    by_type = [scenario.settings.controller_of(name).resources for name in scenario.type_names]
    if any(by_type):
        nodes = nodes + spare_nodes
    for count in range(actors, 0, -1):
        groups = even_groups(len(scenario.types), count, in_turn=bool(scenario.settings.inflows))
        needs = [greatest(by_type[kind] for kind in np.unique(scenario.types[group])) for group in groups]
        if count in (actors, 1):
            for each in needs:
                refuse_unmet(each, nodes)
        if chosen := _choose_nodes(needs, nodes):
            return list(map(Placement, groups, needs, chosen))
    return []


def greatest(tables: Iterable[Mapping[str, float]]) -> Needs:
    """Return what a process needs that runs the controllers with all of these `resources`."""
    needs: Needs = {}
    for table in tables:
        needs |= {name: max(amount, needs.get(name, 0.0)) for name, amount in table.items() if amount}
    return needs


def options(needs: Needs) -> dict[str, Any]:
    """Turn needs into the options of a Ray actor or task."""
    others = {name: amount for name, amount in needs.items() if name not in _OWN_OPTIONS}
    return {option: needs[name] for name, option in _OWN_OPTIONS.items() if name in needs} | {"resources": others}


def _choose_nodes(needs: Sequence[Needs], nodes: Sequence[Node]) -> list[Node] | None:
    """Deal the actors out evenly among the nodes that have what they need. Return None if they do not fit."""
    seated: list[list[Needs]] = [[] for _ in nodes]
    chosen: dict[int, Node] = {}
    for actor in sorted(range(len(needs)), key=lambda actor: -len(needs[actor])):
        own = needs[actor]
        able = [index for index, node in enumerate(nodes) if _covers(node["Resources"], own, seated[index])]
        if not able:
            return None
        index = min(able, key=lambda index: len(seated[index]))
        chosen[actor] = nodes[index]
        seated[index].append(own)
    return [chosen[actor] for actor in range(len(needs))]


def _covers(offer: Mapping[str, float], needs: Needs, seated: Sequence[Needs] = ()) -> bool:
    """Whether a node has what an actor needs, beside those that it has already."""
    return all(offer.get(name, 0) > _total(name, [*seated, needs]) - 1e-9 for name in needs)


def _total(name: str, needs: Sequence[Needs]) -> float:
    """How much of a resource some actors take. Shares of a device count as the largest, so any order of starts fits."""
    amounts = [each[name] for each in needs if name in each]
    shares = [amount for amount in amounts if amount < 1]
    if name not in DEVICES or not shares:
        return sum(amounts)
    to_a_device = math.floor(1 / max(shares) + 1e-9)
    return sum(amount for amount in amounts if amount >= 1) + math.ceil(len(shares) / to_a_device)


def refuse_unmet(needs: Needs, nodes: Sequence[Node]) -> None:
    if needs and not any(_covers(node["Resources"], needs) for node in nodes):
        most = {name: max((node["Resources"].get(name, 0) for node in nodes), default=0) for name in needs}
        raise InputError(
            f"controller.resources asks for {_listed(needs)}, and no node has that. The most on any is "
            f"{_listed(most)}. Ask for less, or join a cluster that has such a node (`ray start --resources`)."
        )


def _listed(needs: Needs) -> str:
    return ", ".join(f"{name} = {amount:g}" for name, amount in needs.items())
