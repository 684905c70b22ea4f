"""An environment whose agents never change, which is what most learning libraries expect."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from lanefree.base import limits
from lanefree.base.errors import InputError
from lanefree.learning.environment import Arrays, Environment, Step


class Slots(Environment):
    """Each agent is a slot, which a learner takes when it appears and keeps until it is gone."""

    def __init__(self, count: int, *arguments: Any) -> None:
        if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= count <= limits.VEHICLES:
            raise InputError(f"slots = {count!r}: give a whole number from 1 to {limits.VEHICLES:,}.")
        super().__init__(*arguments)
        self.possible_agents = [f"slot_{i}" for i in range(count)]
        #: The slot of each learner that has appeared, or None if it found none.
        self._slot_of: dict[int, str | None] = {}
        self._free: list[str] = []

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[Arrays, Arrays]:
        self._slot_of = {}
        self._free = list(self.possible_agents)
        self._begin(seed)
        self.agents = list(self.possible_agents)
        return self._observations(), self._infos({})

    def _advance(self, actions: Mapping[str, Any]) -> Step:
        assert self._simulation
        slots = self.possible_agents
        # A slot that is given up in this period is not among these, so an empty observation parts two vehicles.
        self._free = [slot for slot in slots if slot not in self._on_road]
        _, rewards, _, _, infos = super()._advance(actions)
        over, cut_short = self._simulation.over, self._simulation.cut_short
        self.agents = [] if over else list(slots)
        infos = self._infos(infos)
        return (
            self._observations(),
            {slot: rewards.get(slot, 0.0) for slot in slots},
            {slot: cut_short and infos[slot]["crashed"] for slot in slots},
            dict.fromkeys(slots, over),
            infos,
        )

    def _agent_of(self, vehicle: int) -> str | None:
        assert self._simulation
        if vehicle not in self._slot_of:
            self._slot_of[vehicle] = self._free.pop(0) if self._free else None
            if self._slot_of[vehicle] is None:
                self._simulation.note(
                    f"Some learners found all {len(self.possible_agents)} slots taken, and kept their own controller."
                )
        return self._slot_of[vehicle]

    def _wait_for_a_learner(self) -> None:
        """Empty slots keep the episode going, so there is no need to wait."""

    def _observations(self) -> Arrays:
        empty = {slot: np.zeros(self._shapes[0], np.float32) for slot in self.possible_agents}
        return empty | {slot: each.encoded for slot, each in self._on_road.items()}

    def _infos(self, given: Arrays) -> Arrays:
        """TorchRL needs the same keys for every agent, at every step."""
        vehicles = {slot: each.setup.vehicle for slot, each in self._on_road.items()}
        return {
            slot: {"vehicle": vehicles.get(slot, -1), "shielded": False, "crashed": False} | given.get(slot, {})
            for slot in self.possible_agents
        }
