"""Runs many seeds of one case on all the cores, and prints figures beside their targets."""

from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from typing import Any

import pandas as pd

import lanefree

Keys = dict[str, Any]
Case = Callable[..., dict[str, float]]


def run(name: str, seed: int, *changes: Keys) -> lanefree.Result:
    """Run a scenario on the local engine, without recording its trajectory."""
    keys: Keys = {"seed": seed, "output.every": 0, "output.beliefs": False}
    for change in changes:
        keys |= change
    return lanefree.run(lanefree.load(name, keys), "local")


def over(case: Case, seeds: Iterable[int], *changes: Keys) -> pd.DataFrame:
    """Return a row for each seed. The first seed runs in this process, so that the workers need not all compile."""
    first, *rest = seeds
    rows = [case(first, *changes)]
    with ProcessPoolExecutor() as pool:
        rows += pool.map(case, rest, *map(repeat, changes))
    return pd.DataFrame(rows, [first, *rest])


class Targets:
    """Prints each figure with its target, and counts the targets that were missed."""

    def __init__(self) -> None:
        self.missed = 0

    def at_least(self, what: str, value: float, target: float) -> None:
        self._print_verdict(what, value, f"≥ {target:.4g}", value >= target)

    def at_most(self, what: str, value: float, target: float) -> None:
        self._print_verdict(what, value, f"≤ {target:.4g}", value <= target)

    def report(self, what: str, value: float) -> None:
        print(f"{what:<72}{value:>10.4g}", flush=True)

    def _print_verdict(self, what: str, value: float, target: str, met: bool) -> None:
        self.missed += not met
        print(f"{what:<72}{value:>10.4g}  target {target:<8}{'met' if met else 'MISSED'}", flush=True)
