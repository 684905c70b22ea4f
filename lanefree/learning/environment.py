"""PettingZoo's parallel interface to a `Simulation`."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from lanefree.agents.controllers.encoding import Encoding, shapes
from lanefree.agents.controllers.interface import Observation, Setup
from lanefree.base.errors import InputError
from lanefree.checkpoints import pickling
from lanefree.learning.episode import Episode
from lanefree.learning.rewards import Transition, default_reward
from lanefree.reports.result import Result
from lanefree.scenarios.building import load
from lanefree.scenarios.scenario import ScenarioLike
from lanefree.scenarios.vehicles.arrivals import most_arrivals

Arrays = dict[str, Any]
#: Observations, rewards, terminations, truncations and infos.
Step = tuple[Arrays, Arrays, Arrays, Arrays, Arrays]


class _Learner(NamedTuple):
    """A learner on the road, with what it has just observed."""

    setup: Setup
    encoding: Encoding
    seen: Observation
    encoded: Any


class Environment(ParallelEnv):
    metadata: ClassVar = {"name": "lanefree", "render_modes": []}
    render_mode = None

    def __init__(
        self,
        scenario: ScenarioLike,
        learners: Any,
        reward: Callable[[Transition], float] | None,
        neighbours: int,
        record: bool,
    ) -> None:
        self._scenario = loaded = load(scenario, {} if record else {"output.every": 0})
        self._reward = reward or default_reward
        self._neighbours = neighbours
        self._seed = loaded.settings.seed
        count = len(loaded.start) + most_arrivals(loaded.settings)
        chosen = _as_list(loaded.type_names if learners is None else learners)
        self._types = {each for each in chosen if isinstance(each, str)}
        self._ids = set(chosen)
        for each in chosen or [None]:
            if each not in loaded.type_names and (isinstance(each, bool) or each not in range(count)):
                raise InputError(
                    f"learners: {each!r} is no vehicle. Give ids from 0 to {count - 1}, or types: "
                    f"{', '.join(loaded.type_names)}."
                )
        self.possible_agents = [f"vehicle_{i}" for i in (range(count) if self._types else sorted(self._ids))]
        self.agents: list[str] = []
        self._shapes = shapes(neighbours, loaded.settings.sensing.message_length)
        self._spaces: dict[str, tuple[Box, Box]] = {}
        self._simulation: Episode | None = None
        self._on_road: dict[str, _Learner] = {}

    def __getstate__(self) -> tuple[Any, bytes]:
        """Arrays are packed as for a checkpoint, since Ray would hand them back read-only."""
        return self._reward, pickling.dumps(vars(self) | {"_reward": None}, {})

    def __setstate__(self, state: tuple[Any, bytes]) -> None:
        self.__dict__.update(pickling.loads(state[1], {}), _reward=state[0])

    def _spaces_of(self, agent: str) -> tuple[Box, Box]:
        if agent not in self._spaces:
            # It is seeded here, since nobody can seed the space of a vehicle before knowing that it will enter.
            actions = Box(-1.0, 1.0, self._shapes[1], seed=int(agent.rpartition("_")[2]))
            self._spaces[agent] = Box(-np.inf, np.inf, self._shapes[0]), actions
        return self._spaces[agent]

    def observation_space(self, agent: str) -> Box:
        return self._spaces_of(agent)[0]

    def action_space(self, agent: str) -> Box:
        return self._spaces_of(agent)[1]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[Arrays, Arrays]:
        """Start a run with this seed. Without one, it is the scenario's at first, and then a hash of the last one."""
        self._begin(seed)
        self._wait_for_a_learner()
        self.agents = list(self._on_road)
        return {agent: each.encoded for agent, each in self._on_road.items()}, {agent: {} for agent in self.agents}

    def _begin(self, seed: int | None) -> None:
        self.close()
        self._seed = self._seed if seed is None else int(seed)
        self._run = load(self._scenario, {"seed": self._seed})
        self._simulation = Episode(self._run)
        self._on_road = {}
        self._seed = _next_seed(self._seed)
        self._look()

    def step(self, actions: Mapping[str, Any]) -> Step:
        if not self._simulation or (actions and not self.agents):
            raise InputError("no episode is going on. Call reset().")
        if not self.agents:
            return {}, {}, {}, {}, {}
        return self._advance(actions)

    def _advance(self, actions: Mapping[str, Any]) -> Step:
        assert self._simulation
        simulation = self._simulation
        before = self._on_road
        if missing := [agent for agent in before if agent not in actions]:
            raise InputError(f"{missing[0]} has no action. Give one for each of env.agents.")
        commands = {agent: each.encoding.command(actions[agent]) for agent, each in before.items()}
        simulation.step({before[agent].setup.vehicle: command for agent, command in commands.items()})
        shielded, crashed = simulation.shielded, simulation.crashed
        self._look()
        rewards, ended, infos = {}, {}, {}
        for agent, (setup, _, seen, _) in before.items():
            infos[agent] = {"shielded": setup.vehicle in shielded, "crashed": setup.vehicle in crashed}
            after = self._on_road[agent].seen if agent in self._on_road else None
            rewards[agent] = float(self._reward(Transition(setup, seen, commands[agent], after, **infos[agent])))
            # A run that a violation has ended has nothing more to see, and only those in it are to blame.
            ended[agent] = setup.vehicle in crashed if simulation.cut_short else after is None
            if not math.isfinite(rewards[agent]):
                raise InputError(f"the reward of {agent} is {rewards[agent]}. Return a finite number.")
        self._wait_for_a_learner()
        known = before | self._on_road
        self.agents = [] if simulation.over else list(self._on_road)
        return (
            {agent: each.encoded for agent, each in known.items()},
            {agent: rewards.get(agent, 0.0) for agent in known},
            {agent: ended.get(agent, False) for agent in known},
            {agent: simulation.over and not ended.get(agent, False) for agent in known},
            {agent: infos.get(agent, {}) for agent in known},
        )

    def _look(self) -> None:
        assert self._simulation
        before, self._on_road = self._on_road, {}
        for vehicle, seen in self._simulation.look().items():
            if vehicle in self._ids or self._run.type_names[self._run.types[vehicle]] in self._types:
                if (agent := self._agent_of(vehicle)) is None:
                    continue
                if agent in before:
                    setup, encoding = before[agent].setup, before[agent].encoding
                else:
                    setup = self._simulation.setup(vehicle)
                    encoding = Encoding(setup, self._neighbours)
                self._on_road[agent] = _Learner(setup, encoding, seen, encoding.encode(seen))

    def _agent_of(self, vehicle: int) -> str | None:
        """The agent that drives this learner, if any does."""
        return f"vehicle_{vehicle}"

    def _wait_for_a_learner(self) -> None:
        """Run on until a learner is on the road, since to PettingZoo an episode without agents is over."""
        assert self._simulation
        while not (self._on_road or self._simulation.over):
            self._simulation.step()
            if not self._simulation.over:
                self._look()

    def result(self) -> Result:
        """Return the result of the last episode, as far as it has come."""
        if not self._simulation:
            raise InputError("there has been no episode yet. Call reset().")
        return self._simulation.result()

    def close(self) -> None:
        if self._simulation:
            self._simulation.close()
        self.agents = []


def _next_seed(seed: int) -> int:
    """Vector environments give their copies consecutive seeds, so counting on would repeat each other's episodes."""
    bits = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
    return int(bits) >> 11  # Readers of JSON keep 53 bits.


def _as_list(learners: Any) -> list[Any]:
    return list(learners) if isinstance(learners, Iterable) and not isinstance(learners, str) else [learners]
