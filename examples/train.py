"""Trains one policy for all the cars of train.toml with PPO, under the shield, and writes policy.npz.

pip install ".[rl]" stable-baselines3 && python examples/train.py
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

import lanefree

SCENARIO, STEPS = Path(__file__).with_name("train.toml"), 250_000


class Fleet(VecEnv):
    """Each car is one of the library's parallel environments. Each episode has a seed of its own."""

    def __init__(self) -> None:
        self.env, self.episodes, self.crashes = lanefree.parallel_env(SCENARIO), 0, 0
        self.cars = self.env.possible_agents
        super().__init__(len(self.cars), self.env.observation_space(self.cars[0]), self.env.action_space(self.cars[0]))

    def reset(self) -> Any:
        observations, _ = self.env.reset()
        return np.array([observations[car] for car in self.cars])

    def step_async(self, actions: Any) -> None:
        self.actions = dict(zip(self.cars, actions, strict=True))

    def step_wait(self) -> Any:
        observations, rewards, _, truncated, _ = self.env.step(self.actions)
        seen, over = np.array([observations[car] for car in self.cars]), not self.env.agents
        infos = [
            {"terminal_observation": observations[car], "TimeLimit.truncated": truncated[car]} for car in self.cars
        ]
        if over:
            self.episodes, self.crashes = self.episodes + 1, self.crashes + self.env.result().summary["violations"]
        gained = np.array([rewards[car] for car in self.cars])
        return self.reset() if over else seen, gained, np.full(len(self.cars), over), infos

    def get_attr(self, *_: Any, **__: Any) -> list[Any]:
        return [None] * len(self.cars)

    # The library asks for these, and PPO does not call them.
    close = set_attr = env_method = env_is_wrapped = get_attr


def mean_reward(policy: Callable[[Any], Any], seeds: range) -> float:
    env, rewards = lanefree.parallel_env(SCENARIO), list[float]()
    for seed in seeds:
        observations, _ = env.reset(seed)
        while env.agents:
            actions = policy(np.array([observations[car] for car in env.agents]))
            observations, gained, *_ = env.step(dict(zip(env.agents, actions, strict=True)))
            rewards += gained.values()
    return float(np.mean(rewards))


def main() -> None:
    torch.set_num_threads(1)
    fleet, rng, unseen = Fleet(), np.random.default_rng(0), range(1000, 1010)
    options = {"n_steps": 128, "batch_size": 512, "gamma": 0.97, "policy_kwargs": {"log_std_init": -1.0}}
    model = PPO("MlpPolicy", VecNormalize(fleet, norm_obs=False), learning_rate=1e-3, seed=0, **options).learn(STEPS)
    print(f"{fleet.episodes} episodes of training, with {fleet.crashes} crashes")
    network = *model.policy.mlp_extractor.policy_net[::2], model.policy.action_net
    weights = {f"weights_{k}": layer.weight.detach().numpy() for k, layer in enumerate(network)}
    np.savez("policy.npz", **weights, **{f"bias_{k}": layer.bias.detach().numpy() for k, layer in enumerate(network)})
    random = mean_reward(lambda seen: rng.uniform(-1, 1, (len(seen), 2)), unseen)
    trained = mean_reward(lambda seen: model.predict(seen, deterministic=True)[0], unseen)
    print(f"mean reward on other seeds: {trained:.2f} trained, {random:.2f} at random")


if __name__ == "__main__":
    main()
