"""Checks that `bottleneck` stays safe and flowing in long runs, whose cost must grow linearly. Exits 1 if not.

python benchmarks/open_roads.py [--seeds 50]
"""

import argparse
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from campaign import Keys, Targets, over, run

#: This road has no narrowing, since 10,000 vehicles an hour would only queue before it.
WIDE = {"road.left_edge": None, "road.right_edge": None, "road.width": 28.8, "inflows.0.rate": 10_000}


def bottleneck(seed: int, *changes: Keys) -> dict[str, float]:
    result = run("bottleneck", seed, *changes)
    summary = result.summary
    minutes = result.detectors.query("start >= 60")
    return {
        "safe": summary["status"] == "ok" and summary["shield"]["guaranteed"],
        **{name: summary["traffic"][name] for name in ("outflow", "waiting", "mean_delay")},
        "least_flow": minutes.query("along == 900")["flow"].min(),
        "least_speed": minutes["harmonic_speed"].min(),
    }


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int
    vehicles: int


def cost(duration: float) -> Cost:
    """Measure a run on the wide road. Each call needs a process of its own, since the peak of memory never falls."""
    run("bottleneck", 0, WIDE, {"duration": 5})
    summary = run("bottleneck", 0, WIDE, {"duration": duration}).summary
    peak_bytes = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Cost(summary["timing"]["seconds"], peak_bytes, summary["vehicles"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=50)
    seeds = range(parser.parse_args().seeds)
    targets = Targets()
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        _, short, long = pool.map(cost, (5, 360, 3600))  # The first may compile.
    targets.at_most("10,000 an hour: time of an hour over that of six minutes", long.seconds / short.seconds, 12)
    growth = (long.peak_bytes - short.peak_bytes) / (long.vehicles - short.vehicles)
    targets.at_most("  more bytes for each further vehicle", growth, 1000)
    free = over(bottleneck, seeds[:10], {"detectors": [200, 400, 500, 600, 700, 900]})
    targets.at_least(f"3,000 an hour: safe and guaranteed, of {len(free)}", free["safe"].sum(), len(free))
    targets.report("  outflow", free["outflow"].mean())
    targets.at_least("  the slowest minute at any detector, in m/s", free["least_speed"].min(), 15)
    targets.at_most("  the most who wait to enter at the end", free["waiting"].max(), 3)
    full = over(bottleneck, seeds, {"inflows.0.rate": 8000})
    targets.at_least(f"8,000 an hour: safe and guaranteed, of {len(full)}", full["safe"].sum(), len(full))
    targets.report("  outflow", full["outflow"].mean())
    targets.at_least("  the least outflow in any minute", full["least_flow"].min(), 2000)
    return 1 if targets.missed else 0


if __name__ == "__main__":
    sys.exit(main())
