"""Measures how far each discretization is from the continuous laws, and prints the two tables of docs/model.md."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import lanefree

REFERENCE = Path(__file__).resolve().parent.parent / "tests" / "reference"
SCENARIOS = ("straight", "ring-ncc", "ring-ncc-viscous", "ring-prcc", "ring-prcc-viscous")
SAMPLE = {"controller.discretization": "sample"}
FAULTS = {"sensing.delay": 0.2, "sensing.loss": 0.2}
CASES: dict[str, dict[str, Any]] = {
    "sample, 0.1 s": SAMPLE,
    "sample, 0.01 s": SAMPLE | {"period": 0.01},
    "lookahead, 0.1 s": {},
    "faults, hold": FAULTS,
    "faults, predict": FAULTS | {"controller.tracking": "predict"},
}


def run(name: str, start: int, changes: dict[str, Any]) -> lanefree.Result:
    """Run a scenario from one of the reference starts."""
    starts = pd.read_csv(REFERENCE / f"starts-{name.split('-')[0]}.csv", dtype=str)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "start.csv")
        starts[starts["start"] == str(start)].to_csv(path, index=False)
        return lanefree.run(lanefree.load(name, {"vehicles.file": path, "seed": start} | changes), "local")


def safe_runs(name: str, changes: dict[str, Any]) -> int:
    results = (run(name, start, {"duration": 30, "output.every": 0} | changes) for start in range(20))
    return sum(result.summary["status"] == "ok" for result in results)


def largest_error(discretization: str, period: float) -> str:
    """Return the largest distance of any vehicle from its reference position after 5 s."""
    keys = {"duration": 5, "period": period, "controller.discretization": discretization, "output.every": 10**6}
    errors = []
    for (name, start), exact in pd.read_csv(REFERENCE / "after-5s.csv").groupby(["scenario", "start"]):
        result = run(name, start, keys)
        if result.summary["status"] != "ok":
            return "unsafe"
        end = result.trajectory[["x", "y"]].to_numpy()[-len(exact) :]
        errors.append(np.hypot(*(end - exact[["x", "y"]].to_numpy()).T).max())
    return f"{max(errors):.2g} m"


if __name__ == "__main__":
    safe = pd.DataFrame({name: {case: safe_runs(name, keys) for case, keys in CASES.items()} for name in SCENARIOS})
    print(safe.assign(all=safe.sum(axis=1)).to_string(), end="\n\n")
    periods = (0.1, 0.01, 0.001)
    kinds = ("lookahead", "sample")
    print(pd.DataFrame({period: {kind: largest_error(kind, period) for kind in kinds} for period in periods}))
