"""What a second actor gains with a heavy controller, and what checkpoints cost. Exits 1 if a target is missed.

pip install osqp && python benchmarks/cluster.py
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest import mock

from campaign import Targets

import lanefree
from lanefree.checkpoints.keeper import Keeper
from lanefree.engines.stepping.stepper import Stepper

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
USUAL = 60.0


def seconds(scenario: Any, **options: Any) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return float(lanefree.run(scenario, out=folder, **options).summary["timing"]["seconds"])


def checkpoint_seconds(scenario: lanefree.Scenario) -> float:
    """Of one checkpoint, from those of a run that writes one every second."""
    spent: list[float] = []

    def timed(function: Any) -> Any:
        def wrapper(*arguments: Any) -> Any:
            began, value = time.perf_counter(), function(*arguments)
            spent.append(time.perf_counter() - began)
            return value

        return wrapper

    with (
        mock.patch.object(Keeper, "save", timed(Keeper.save)),
        mock.patch.object(Stepper, "write_checkpoint", timed(Stepper.write_checkpoint)),
    ):
        seconds(scenario, engine="local", checkpoint=1.0)
    return 2 * statistics.mean(spent)


def main() -> int:
    targets, faults = Targets(), {"sensing.delay": 0.2, "sensing.loss": 0.2, "controller.tracking": "predict"}
    ratios = [seconds(EXAMPLES / "mpc.toml", actors=1) / seconds(EXAMPLES / "mpc.toml", actors=2) for _ in range(3)]
    targets.at_least("the example MPC on two actors over one", statistics.median(ratios), 1.6)
    for name, keys in {
        "10,000 vehicles with faults, recorded": faults | {"vehicles.count": 10_000, "duration": 40},
        "300,000 with faults": faults | {"vehicles.count": 300_000, "duration": 2, "output.every": 0},
        "1,000 Python controllers": {
            "vehicles.count": 1000,
            "duration": 15,
            "controller.kind": f"{EXAMPLES}/springs.py:Springs",
        },
    }.items():
        cost = checkpoint_seconds(lanefree.load("highway", keys))
        targets.at_most(f"share of a checkpoint in {USUAL:g} s: {name}", cost / USUAL, 0.05)
    return 1 if targets.missed else 0


if __name__ == "__main__":
    sys.exit(main())
