"""Checks on many runs that the laws stay safe and converge. The tests make a few of these runs."""

import sys
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from accuracy import FAULTS, REFERENCE, SCENARIOS, run, safe_runs
from campaign import Targets

import lanefree

DERIVED = ("straight-viscous", "straight-prcc", "straight-prcc-viscous")


def settles(name: str, start: int) -> bool:
    """Whether a run from a reference start stays safe and settles within 150 s."""
    summary = run(name, start, {"duration": 150, "output.every": 0}).summary
    return summary["status"] == "ok" and summary["settling_time"] is not None


def final_errors(name: str) -> tuple[float, float, float]:
    """The largest relative error from the set-point, heading and acceleration after 1,000 s."""
    scenario = lanefree.load(name, {"duration": 1000, "output.every": 10**6})
    rows = lanefree.run(scenario, "local").trajectory
    end: Any = rows[rows["time"] == rows["time"].max()]
    pace = end["speed"] / end["across"] if name.startswith("ring") else end["speed"]
    error = np.abs(pace / scenario["controller.set_point"] - 1).max()
    return error, end["relative_heading"].abs().max(), end["acceleration"].abs().max()


def position_error(name: str, start: int, discretization: str, period: float) -> float:
    """The largest distance from the continuous closed loop after 5 s."""
    keys = {"duration": 5, "period": period, "controller.discretization": discretization, "output.every": 10**6}
    exact = pd.read_csv(REFERENCE / "after-5s.csv").query("scenario == @name and start == @start")[["x", "y"]]
    end = run(name, start, keys).trajectory[["x", "y"]].to_numpy()[-len(exact) :]
    return np.hypot(*(end - exact.to_numpy()).T).max()


def main() -> int:
    targets = Targets()
    targets.at_least("safe reference runs of 100", sum(safe_runs(name, {}) for name in SCENARIOS), 100)
    predicted = FAULTS | {"controller.tracking": "predict"}
    targets.at_least("the same with faults and predict", sum(safe_runs(name, predicted) for name in SCENARIOS), 95)
    for name in SCENARIOS:
        runs = lanefree.sweep(lanefree.load(name, {"duration": 20}), seeds=40, engine="local")
        targets.at_least(f"{name}: safe random starts of 40", (runs["status"] == "ok").sum(), 40)
        error, heading, acceleration = final_errors(name)
        targets.at_most(f"{name}: relative error after 1,000 s", error, 2e-4)
        targets.at_most(f"{name}: heading then", heading, 1e-4)
        targets.at_most(f"{name}: acceleration then", acceleration, 1e-4)
        for start, (method, period) in product((0, 1), (("sample", 0.001), ("lookahead", 0.004))):
            coarse, fine = (position_error(name, start, method, each) for each in (period, period / 2))
            targets.at_most(f"{name}, start {start}, {method}: error after 5 s", coarse, 0.15)
            targets.at_most("  its ratio to that at half the period, off 2 by", abs(coarse / fine - 2), 0.5)
    for name in DERIVED:
        targets.at_least(f"{name}: reference runs of 20 that settle", sum(settles(name, i) for i in range(20)), 20)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main() > 0)
