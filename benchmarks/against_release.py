"""This checkout's speed over that of another, such as release 1, in alternating rounds. Exits 1 if a target is missed.

git worktree add ../release-1 c6f8580 && python benchmarks/against_release.py ../release-1
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from campaign import Targets

HERE = Path(__file__).resolve().parent
FAULTS = {"sensing.delay": 0.2, "sensing.loss": 0.2, "controller.tracking": "predict"}
#: Vehicles, seconds, keys, and the least ratio.
CASES: dict[str, tuple[int, float, dict[str, Any], float]] = {
    "10,000 vehicles, plain": (10_000, 60, {}, 1.5),
    "the same, viscous": (10_000, 15, {"controller.viscosity": 3e-3}, 3),
    "the same, 0.2 s delay, 20% loss and predict": (10_000, 30, FAULTS, 2),
    "ten vehicles": (10, 1000, {}, 1.5),
    "300 vehicles, Python with Tracker": (
        300,
        10,
        {"controller.kind": f"{HERE.parent}/examples/springs.py:Springs"},
        2,
    ),
}


def python(checkout: Path, *arguments: Any, **variables: str) -> tuple[str, float]:
    """What it prints, and the seconds that it takes."""
    with tempfile.TemporaryDirectory() as folder:
        environment, began = os.environ | {"PYTHONPATH": str(checkout)} | variables, time.perf_counter()
        done = subprocess.run(
            [sys.executable, *arguments], cwd=folder, env=environment, check=True, capture_output=True
        )
        return done.stdout.decode(), time.perf_counter() - began


def rate(checkout: Path, vehicles: int, duration: float, keys: dict[str, Any]) -> float:
    arguments = json.dumps([vehicles, duration, keys, {"engine": "local"}, False])
    return float(json.loads(python(checkout, HERE / "one_run.py", "highway", arguments)[0])["rate"])


def compiling(checkout: Path) -> float:
    """By how many seconds the first run is longer than the second."""
    with tempfile.TemporaryDirectory() as cache:
        command = "-m", "lanefree", "run", "ring-ncc", "--engine", "local"
        cold, warm = (python(checkout, *command, NUMBA_CACHE_DIR=cache)[1] for _ in range(2))
        return cold - warm


def _range(ratios: list[float]) -> str:
    return f"({min(ratios):.2f} to {max(ratios):.2f})"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("other", type=Path, help="the checkout to compare with")
    parser.add_argument("--rounds", type=int, default=5)
    arguments, targets, own = parser.parse_args(), Targets(), HERE.parent
    other, rounds = arguments.other.resolve(), range(arguments.rounds)
    for name, (vehicles, duration, keys, least) in CASES.items():
        ratios = [rate(own, vehicles, duration, keys) / rate(other, vehicles, duration, keys) for _ in rounds]
        targets.at_least(f"{name} {_range(ratios)}", statistics.median(ratios), least)
    ratios = [compiling(own) / compiling(other) for _ in rounds[:3]]
    targets.at_most(f"compile time of ring-ncc {_range(ratios)}", statistics.median(ratios), 0.6)
    demo = "-m", "lanefree", "run", "ring-ncc", "--report"
    python(own, *demo, "--engine", "local")
    ratios = [python(own, *demo)[1] / python(own, HERE / "bare_ray.py")[1] for _ in rounds[:3]]
    targets.at_most(f"a warm demo over bare Ray with ten actors {_range(ratios)}", statistics.median(ratios), 1.6)
    return 1 if targets.missed else 0


if __name__ == "__main__":
    sys.exit(main())
