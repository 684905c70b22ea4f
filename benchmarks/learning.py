"""Agent-steps a second beside highway-env, with as many vehicles that all learn, and a decision every 0.1 s.

pip install ".[rl]" highway-env && python benchmarks/learning.py
"""

import statistics
import sys
import time
from pathlib import Path

import gymnasium
import highway_env
import numpy as np
from campaign import Targets

import lanefree

VEHICLES = 24


def ours(steps: int) -> float:
    scenario = Path(__file__).resolve().parent.parent / "examples" / "train.toml"
    env, rng = lanefree.parallel_env(lanefree.load(scenario, {"vehicles.count": VEHICLES})), np.random.default_rng(0)
    began = time.perf_counter()
    for _ in range(steps):
        if not env.agents:
            env.reset()
        env.step(dict(zip(env.agents, rng.uniform(-0.1, 0.1, (VEHICLES, 2)), strict=True)))
    return VEHICLES * steps / (time.perf_counter() - began)


def theirs(steps: int) -> float:
    """In its fast variant, with one step of the simulation for each decision. It goes on after a crash."""
    gymnasium.register_envs(highway_env)
    config = {
        **{"controlled_vehicles": VEHICLES, "vehicles_count": 0, "simulation_frequency": 10, "policy_frequency": 10},
        "observation": {
            "type": "MultiAgentObservation",
            "observation_config": {"type": "Kinematics", "vehicles_count": 7},
        },
        "action": {"type": "MultiAgentAction", "action_config": {"type": "ContinuousAction"}},
    }
    env, rng = gymnasium.make("highway-fast-v0", config=config).unwrapped, np.random.default_rng(0)
    env.reset(seed=0)
    began = time.perf_counter()
    for _ in range(steps):
        env.step(tuple(rng.uniform(-0.01, 0.01, (VEHICLES, 2))))
    return VEHICLES * steps / (time.perf_counter() - began)


if __name__ == "__main__":
    ours(2)
    rounds, targets = [(ours(900), theirs(30)) for _ in range(3)], Targets()
    for name, rates in zip(("lanefree, shielded", "highway-env"), zip(*rounds, strict=True), strict=True):
        targets.report(f"{name}: agent-steps a second", statistics.median(rates))
    targets.at_least("the ratio", statistics.median(one / other for one, other in rounds), 10)
    sys.exit(targets.missed)
