"""`controller.resources`: which node takes each actor or task."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from lanefree.base.errors import InputError

Needs = dict[str, float]
Node = dict[str, Any]
_OWN_OPTIONS = {"CPU": "num_cpus", "GPU": "num_gpus", "memory": "memory"}


def greatest(tables: Iterable[Mapping[str, float]]) -> Needs:
    """What a process needs that runs all of these controllers."""
    needs: Needs = {}
    for table in tables:
        needs |= {name: max(amount, needs.get(name, 0.0)) for name, amount in table.items() if amount}
    return needs


def options(needs: Needs) -> dict[str, Any]:
    """As Ray takes them."""
    others = {name: amount for name, amount in needs.items() if name not in _OWN_OPTIONS}
    return {option: needs[name] for name, option in _OWN_OPTIONS.items() if name in needs} | {"resources": others}


def placed(needs: Sequence[Needs], nodes: Sequence[Node]) -> list[Node] | None:
    """A node for each actor, dealt out evenly among those that have what it needs. None if they do not fit."""
    left, counts = [dict(node["Resources"]) for node in nodes], [0] * len(nodes)
    chosen: dict[int, Node] = {}
    for actor in sorted(range(len(needs)), key=lambda actor: -len(needs[actor])):
        own = needs[actor].items()
        able = [k for k, offer in enumerate(left) if all(offer.get(name, 0) > amount - 1e-9 for name, amount in own)]
        if not able:
            return None
        k = min(able, key=counts.__getitem__)
        chosen[actor], counts[k] = nodes[k], counts[k] + 1
        left[k] |= {name: left[k][name] - amount for name, amount in own}
    return [chosen[actor] for actor in range(len(needs))]


def refuse_unmet(needs: Needs, nodes: Sequence[Node]) -> None:
    if needs and placed([needs], nodes) is None:
        most = {name: max((node["Resources"].get(name, 0) for node in nodes), default=0) for name in needs}
        raise InputError(
            f"controller.resources asks for {_listed(needs)}, and no node has that. The most on any is "
            f"{_listed(most)}. Ask for less, or join a cluster that has such a node (`ray start --resources`)."
        )


def _listed(needs: Needs) -> str:
    return ", ".join(f"{name} = {amount:g}" for name, amount in needs.items())
