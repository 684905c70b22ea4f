"""Measures lanefree beside SUMO and a bare ZeroMQ echo, and holds the ratios against their targets.

    pip install ".[sumo]" && python benchmarks/run.py

Every case is measured once in each round, so that a busy moment hits a case and its yardstick alike.
Exits 1 if a target is missed.
"""

import argparse
import importlib.util
import json
import math
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any

FAULTS = {"sensing.delay": 0.2, "sensing.loss": 0.2}
BAD = {"sensing.delay": 0.5, "sensing.loss": 0.3}
CAR = {"vehicles.spacing": 40, "road.standstill": True, "sensing.states": True, "sensing.radius": 200} | {
    "actuation": {"max_acceleration": 3, "max_braking": 8, "max_lateral_acceleration": 4}
}
SHIELD = CAR | {"controller.shield": True}
#: Both are 150 km round, so that the vehicles are as far apart as on `highway`.
RADIUS = 24_000
RING = {
    "scenario": "ring-ncc",
    "road": {"inner_radius": RADIUS - 20, "outer_radius": RADIUS + 20},
    "controller": {"set_point": 6 / RADIUS, "lateral_inertia": 1e-4, "repulsion": 3e-9},
    "vehicles": {"placement": "column", "speed_range": [5.5, 6.5], "heading_spread": 0, "lateral_spread": 4},
}
_TURN = [2 * math.pi * k / 200 for k in range(200)]
CURVE = {
    "road": {
        "kind": "curve",
        "closed": True,
        "centreline": [[RADIUS * math.cos(a), RADIUS * math.sin(a)] for a in _TURN],
    }
}
LOCAL = {"engine": "local"}
CASES: dict[str, tuple[str, list[Any]]] = {
    "SUMO, 1,000": ("sumo", [1_000, 600]),
    "SUMO, 10,000": ("sumo", [10_000, 60]),
    "local, 10,000": ("highway", [10_000, 60, {}, LOCAL, False]),
    "local, 10,000, faults": ("highway", [10_000, 60, FAULTS, LOCAL, False]),
    "ring, 10,000": ("highway", [10_000, 10, RING, LOCAL, False]),
    "curve, 10,000": ("highway", [10_000, 10, CURVE, LOCAL, False]),
    "IDM, 10,000": ("highway", [10_000, 10, CAR | {"controller.kind": "idm"}, LOCAL, False]),
    "shield, 10,000": ("highway", [10_000, 20, SHIELD, LOCAL, False]),
    "shield, 10,000, bad channel": ("highway", [10_000, 10, SHIELD | BAD, LOCAL, False]),
    "local, 10,000, 5 s": ("highway", [10_000, 5, {}, LOCAL, False]),
    "local, 1,000,000, 5 s": ("highway", [1_000_000, 5, {}, LOCAL, False]),
    "ray, 10,000 in 2": ("highway", [10_000, 60, {}, {"actors": 2}, False]),
    "echo, 10": ("echo", [10, 5_000]),
    "ray, 10 in 10": ("highway", [10, 500, {}, {"actors": 10}, False]),
    "recording, 60 s": ("highway", [1_000, 60, {}, LOCAL, True]),
    "recording, 600 s": ("highway", [1_000, 600, {}, LOCAL, True]),
}


def measure(kind: str, arguments: list[Any]) -> dict[str, float]:
    command = [sys.executable, str(Path(__file__).with_name("one_run.py")), kind, json.dumps(arguments)]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return dict(json.loads(output.splitlines()[-1]))


def ratios(one: dict[str, dict[str, float]]) -> list[tuple[str, float, str, float]]:
    """Of one round: each comparison, its value, and its target."""
    rate = {name: measured["rate"] for name, measured in one.items()}
    sumo = max(rate["SUMO, 1,000"], rate["SUMO, 10,000"])
    growth = one["recording, 600 s"]["peak"] / one["recording, 60 s"]["peak"]
    return [
        ("local, 10,000 / SUMO", rate["local, 10,000"] / sumo, "≥", 20),
        *((f"{name} / SUMO", rate[name] / sumo, "≥", 1) for name in ("ring, 10,000", "curve, 10,000", "IDM, 10,000")),
        ("shield, 10,000 / SUMO", rate["shield, 10,000"] / sumo, "≥", 5),
        ("shield on the bad channel / SUMO", rate["shield, 10,000, bad channel"] / sumo, "≥", 1),
        ("with delay and loss / without", rate["local, 10,000, faults"] / rate["local, 10,000"], "≥", 0.5),
        ("cost per vehicle, 1,000,000 / 10,000", rate["local, 10,000, 5 s"] / rate["local, 1,000,000, 5 s"], "≤", 2),
        ("bytes per vehicle at 1,000,000", one["local, 1,000,000, 5 s"]["peak"] / 1e6, "≤", 1300),
        ("ray, 10,000 in 2 actors / SUMO", rate["ray, 10,000 in 2"] / sumo, "≥", 5),
        ("ray, 10 in 10 actors / echo", rate["ray, 10 in 10"] / rate["echo, 10"], "≥", 1 / 3),
        ("peak memory, ten times as long", growth, "≤", 1.2),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = range(max(1, parser.parse_args().rounds))
    if not importlib.util.find_spec("libsumo"):
        parser.error('SUMO is missing: pip install ".[sumo]"')
    measured = [{name: measure(*case) for name, case in CASES.items()} for _ in rounds]
    print(f"{'median':<28}{'vehicle-steps/s':>16}{'peak MB':>9}{'loading s':>11}")
    for name in CASES:
        median = {key: statistics.median(one[name][key] for one in measured) for key in measured[0][name]}
        own = f"{median['peak'] / 1e6:>9.0f}{median['loading']:>11.2f}" if "peak" in median else ""
        print(f"{name:<28}{median['rate']:>16,.0f}{own}")
    missed = 0
    print()
    for comparisons in zip(*map(ratios, measured), strict=True):
        name, _, sign, target = comparisons[0]
        values = [comparison[1] for comparison in comparisons]
        value = statistics.median(values)
        met = value >= target if sign == "≥" else value <= target
        missed += not met
        spread = f"({min(values):.4g} to {max(values):.4g})"
        print(f"{name:<40}{value:>8.4g} {spread:<20} target {sign} {target:<7.4g}{'met' if met else 'MISSED'}")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
