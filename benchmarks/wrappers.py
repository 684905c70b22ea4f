"""Runs the learning environment in SuperSuit, TorchRL and RLlib, with learners by type and from an inflow.

pip install ".[rl]" supersuit torchrl "ray[rllib]" && python benchmarks/wrappers.py [supersuit] [torchrl] [rllib]
"""

import sys
from typing import Any

import numpy as np

import lanefree

MIXED = {"vehicles.types": {"mine": {"share": 0.4}, "others": {}}}
SHORT_ROAD: dict[str, Any] = {"road.length": 100, "road.left_edge": None, "road.right_edge": None, "detectors": []}
CASES = {
    "by type": ("overtaking", {"duration": 2}),
    "from an inflow": ("bottleneck", SHORT_ROAD | {"duration": 8}),
    "crashing": ("overtaking", {"duration": 8, "controller.shield": False}),
}
SLOTS, STEPS = 4, 200


def make(case: str) -> Any:
    name, keys = CASES[case]
    return lanefree.parallel_env(lanefree.load(name, keys | MIXED), learners="mine", slots=SLOTS)


def in_supersuit(case: str) -> str:
    import supersuit

    copies = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(make(case)), 3)
    copies.reset(seed=0)
    rng, episodes = np.random.default_rng(0), 0
    for _ in range(STEPS):
        observations, _, _, truncated, _ = copies.step(rng.uniform(-1, 1, (copies.num_envs, 2)))
        episodes += int(truncated.sum()) // SLOTS
    assert episodes >= 3
    return f"{episodes} episodes in 3 copies, with observations of shape {observations.shape}"


def in_torchrl(case: str) -> str:
    from torchrl.envs import PettingZooWrapper, check_env_specs

    env = PettingZooWrapper(make(case), categorical_actions=False)
    check_env_specs(env)
    env.reset(seed=0)
    episodes = int(env.rollout(STEPS, break_when_any_done=False)["next", "done"].sum())
    assert episodes >= 1
    return f"its specs hold, and {episodes} episodes"


def in_rllib(case: str) -> str:
    import ray
    import supersuit
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
    from ray.tune.registry import register_env

    if not ray.is_initialized():
        ray.init(num_cpus=1, include_dashboard=False)
    register_env("lanefree", lambda _: ParallelPettingZooEnv(supersuit.flatten_v0(make(case))))
    algorithm = (
        PPOConfig()
        .environment("lanefree")
        .env_runners(num_env_runners=0)
        .multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
        .training(train_batch_size_per_learner=STEPS, minibatch_size=STEPS, num_epochs=1)
        .debugging(seed=0)
        .build_algo()
    )
    sampled = algorithm.train()["env_runners"]
    algorithm.stop()
    assert sampled["num_episodes"] >= 1
    return f"one round of PPO on {sampled['num_episodes']:.0f} episodes"


if __name__ == "__main__":
    libraries = {"supersuit": in_supersuit, "torchrl": in_torchrl, "rllib": in_rllib}
    for library in sys.argv[1:] or libraries:
        for case in CASES:
            print(f"{library}, {case}: {libraries[library](case)}", flush=True)
