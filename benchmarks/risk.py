"""The targets of `lanefree.risk`. Exits 1 if one is missed.

    python benchmarks/risk.py [CASE ...] [--estimates 100] [--runs 5000] [--plain 50000]

`accuracy` and `coverage` use two cars whose risk a Markov chain gives exactly. `agreement` and `saving` use
`emergency-stop` with 0.2 s of delay. All run on one core.
"""

import argparse
import sys
import time
from typing import Any

from campaign import Targets
from risk_toy import exact, toy
from scipy.stats import binomtest

import lanefree

#: Silences that the controller fails after, loss, and the mean length of a burst.
TOYS = [(4, 0.08, None), (6, 0.09, None), (7, 0.047, None), (10, 0.01, 2.5), (14, 1e-3, 1.5)]


def accuracy(targets: Targets, options: argparse.Namespace) -> None:
    for k, loss, burst in TOYS:
        truth = exact(k, loss, burst)
        found = lanefree.risk(toy(k, loss, {"sensing.burst": burst}), options.runs, engine="local")
        targets.at_most(f"error at a risk of {truth:.2g}, bursts of {burst}", abs(found.probability / truth - 1), 0.25)


def coverage(targets: Targets, options: argparse.Namespace) -> None:
    covered = 0
    for number in range(options.estimates):
        k, loss, burst = TOYS[number % len(TOYS)]
        keys = {"sensing.burst": burst, "seed": (number + 1) * options.runs}
        found = lanefree.risk(toy(k, loss, keys), options.runs, engine="local")
        covered += found.low <= exact(k, loss, burst) <= found.high
    what = f"share of {options.estimates} intervals, of {options.runs} runs each, that cover the truth"
    targets.at_least(what, covered / options.estimates, 0.9)


def emergency_stop(loss: float, seed: int = 0) -> lanefree.Scenario:
    return lanefree.load("emergency-stop", {"sensing.delay": 0.2, "sensing.loss": loss, "seed": seed})


def estimated(targets: Targets, loss: float, runs: int) -> Any:
    found = lanefree.risk(emergency_stop(loss), runs, engine="local")
    for name in ("probability", "low", "high"):
        targets.report(f"{name} at {loss:.0%} loss", getattr(found, name))
    return found


def agreement(targets: Targets, options: argparse.Namespace) -> None:
    found = estimated(targets, 0.23, options.runs)
    runs = lanefree.sweep(emergency_stop(0.23, options.runs), seeds=options.plain, engine="local")
    crashes = int((runs["status"] != "ok").sum())
    targets.report(f"crashes in {options.plain} plain runs", crashes)
    nearest = min(max(crashes / options.plain, found.low), found.high)
    targets.at_least("p-value of that, within the interval", binomtest(crashes, options.plain, nearest).pvalue, 0.05)


def saving(targets: Targets, options: argparse.Namespace) -> None:
    began = time.process_time()
    found = estimated(targets, 0.1, options.runs)
    targets.report("processor seconds", time.process_time() - began)
    as_narrow = found.probability * (2 * 1.96 / (found.high - found.low)) ** 2
    targets.at_least("plain runs for so narrow an interval, over the runs done", as_narrow / found.runs, 100)


CASES = {case.__name__: case for case in (accuracy, coverage, agreement, saving)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--estimates", type=int, default=100)
    parser.add_argument("--runs", type=int, default=5000)
    parser.add_argument("--plain", type=int, default=50_000)
    options, targets = parser.parse_args(), Targets()
    if unknown := set(options.cases) - CASES.keys():
        parser.error(f"no case {min(unknown)}")
    for name in options.cases or CASES:
        CASES[name](targets, options)
    return int(targets.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
