"""Measures agent-steps a second beside highway-env. In both, 24 vehicles learn, and decide every 0.1 s.

pip install ".[rl]" highway-env && python benchmarks/learning.py
"""

import statistics
import time
from pathlib import Path

import gymnasium
import highway_env
import numpy as np

import lanefree

VEHICLES = 24


def lanefree_rate(steps: int) -> float:
    scenario = Path(__file__).resolve().parent.parent / "examples" / "train.toml"
    env = lanefree.parallel_env(lanefree.load(scenario, {"vehicles.count": VEHICLES}))
    rng = np.random.default_rng(0)
    began = time.perf_counter()
    for _ in range(steps):
        if not env.agents:
            env.reset()
        env.step(dict(zip(env.agents, rng.uniform(-0.1, 0.1, (VEHICLES, 2)), strict=True)))
    return VEHICLES * steps / (time.perf_counter() - began)


def highway_env_rate(steps: int) -> float:
    """Run highway-env's fast variant, with one step of the simulation for each decision. It goes on after a crash."""
    gymnasium.register_envs(highway_env)
    config = {
        "controlled_vehicles": VEHICLES,
        "vehicles_count": 0,
        "simulation_frequency": 10,
        "policy_frequency": 10,
        "observation": {
            "type": "MultiAgentObservation",
            "observation_config": {"type": "Kinematics", "vehicles_count": 7},
        },
        "action": {"type": "MultiAgentAction", "action_config": {"type": "ContinuousAction"}},
    }
    env = gymnasium.make("highway-fast-v0", config=config).unwrapped
    rng = np.random.default_rng(0)
    env.reset(seed=0)
    began = time.perf_counter()
    for _ in range(steps):
        env.step(tuple(rng.uniform(-0.01, 0.01, (VEHICLES, 2))))
    return VEHICLES * steps / (time.perf_counter() - began)


if __name__ == "__main__":
    lanefree_rate(2)  # This loads the kernels.
    rounds = [(lanefree_rate(900), highway_env_rate(30)) for _ in range(3)]
    ours, theirs = map(statistics.median, zip(*rounds, strict=True))
    print(f"lanefree, shielded: {ours:,.0f} agent-steps a second")
    print(f"highway-env: {theirs:,.0f} agent-steps a second")
    print(f"lanefree is {ours / theirs:.0f} times as fast.")
