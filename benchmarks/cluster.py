"""Measures what a second actor gains with a heavy controller, and what checkpoints cost.

pip install osqp && python benchmarks/cluster.py
"""

import statistics
import tempfile
from pathlib import Path
from typing import Any

import lanefree

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
USUAL_INTERVAL = 60.0
FAULTS = {"sensing.delay": 0.2, "sensing.loss": 0.2, "controller.tracking": "predict"}
FLEETS: dict[str, dict[str, Any]] = {
    "10,000 vehicles with faults, recorded": FAULTS | {"vehicles.count": 10_000},
    "1,000 Python controllers": {"vehicles.count": 1000, "controller.kind": f"{EXAMPLES}/springs.py:Springs"},
    "300,000 vehicles with faults": FAULTS | {"vehicles.count": 300_000, "output.every": 0},
}


def run_seconds(scenario: lanefree.Scenario, **options: Any) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return float(lanefree.run(scenario, out=folder, **options).summary["timing"]["seconds"])


def checkpoint_seconds(keys: dict[str, Any]) -> float:
    """Time one checkpoint, by comparing a run that writes one between all periods with a run that writes none."""
    periods = 10
    scenario = lanefree.load("highway", keys | {"period": 0.1, "duration": 0.1 * periods})
    run_seconds(scenario, engine="local")  # This loads the kernels.
    added = run_seconds(scenario, engine="local", checkpoint=1e-6) - run_seconds(scenario, engine="local")
    return added / (periods - 1)


def main() -> None:
    mpc = lanefree.load(EXAMPLES / "mpc.toml")
    gain = statistics.median(run_seconds(mpc, actors=1) / run_seconds(mpc, actors=2) for _ in range(3))
    print(f"The example MPC is {gain:.2f} times as fast on two actors as on one.")
    for name, keys in FLEETS.items():
        print(f"{name}: a checkpoint takes {checkpoint_seconds(keys) / USUAL_INTERVAL:.1%} of {USUAL_INTERVAL:g} s.")


if __name__ == "__main__":
    main()
