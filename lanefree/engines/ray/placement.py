"""Decides how many actors a run has, and which node takes each of them, or each task of a sweep."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lanefree.base.errors import InputError
from lanefree.engines.stepping.capacity import free_memory, gigabytes
from lanefree.protocol.exchange import even_groups
from lanefree.scenarios.scenario import Scenario

#: The amount of each resource, as in `controller.resources`.
Needs = dict[str, float]
#: An entry of `ray.nodes()`.
Node = dict[str, Any]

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
    return free_memory() - _RAY_BYTES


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
    left = [dict(node["Resources"]) for node in nodes]
    counts = [0] * len(nodes)
    chosen: dict[int, Node] = {}
    for actor in sorted(range(len(needs)), key=lambda actor: -len(needs[actor])):
        able = [index for index, offer in enumerate(left) if _covers(offer, needs[actor])]
        if not able:
            return None
        index = min(able, key=lambda index: counts[index])
        chosen[actor] = nodes[index]
        counts[index] += 1
        left[index] |= {name: left[index][name] - amount for name, amount in needs[actor].items()}
    return [chosen[actor] for actor in range(len(needs))]


def _covers(offer: Mapping[str, float], needs: Needs) -> bool:
    return all(offer.get(name, 0) > amount - 1e-9 for name, amount in needs.items())


def refuse_unmet(needs: Needs, nodes: Sequence[Node]) -> None:
    if needs and not any(_covers(node["Resources"], needs) for node in nodes):
        most = {name: max((node["Resources"].get(name, 0) for node in nodes), default=0) for name in needs}
        raise InputError(
            f"controller.resources asks for {_listed(needs)}, and no node has that. The most on any is "
            f"{_listed(most)}. Ask for less, or join a cluster that has such a node (`ray start --resources`)."
        )


def _listed(needs: Needs) -> str:
    return ", ".join(f"{name} = {amount:g}" for name, amount in needs.items())
