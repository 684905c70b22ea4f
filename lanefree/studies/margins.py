"""How far a key can go before a run is unsafe."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lanefree.engines.processes import TIMEOUT
from lanefree.engines.running import check_engine, check_seconds
from lanefree.engines.stepping.local import compile_law
from lanefree.model.errors import InputError
from lanefree.scenarios.building import source_of
from lanefree.scenarios.scenario import ScenarioLike
from lanefree.scenarios.source import Source
from lanefree.studies.pool import Map, carry_out
from lanefree.studies.trials import Trial, checked, row_of, seed_list

_INTERVALS = 10


@dataclass(frozen=True)
class Search:
    """Tries even steps over the whole range, then halves the step in which the first failure lies."""

    key: str
    values: list[Any]  # from the end that should be safe
    tolerance: float
    seeds: list[int]

    def __call__(self, run_all: Map, send: Callable[[Any], None]) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = []

        def all_safe(values: Sequence[Any]) -> list[bool]:
            changes = [{self.key: value, "seed": seed} for value in values for seed in self.seeds]
            for index, outcome in run_all([(0, each) for each in changes]):
                rows.append(changes[index] | row_of(outcome))
                send(len(rows))
            return [all(row["status"] == "ok" for row in rows if row[self.key] == value) for value in values]

        verdicts = all_safe(self.values)
        if verdicts[0] and not all(verdicts):
            safe, unsafe = self.values[verdicts.index(False) - 1], self.values[verdicts.index(False)]
            while abs(unsafe - safe) > self.tolerance:
                middle = (safe + unsafe) // 2 if isinstance(safe, int) else _tidy((safe + unsafe) / 2)
                if middle in (safe, unsafe):
                    break
                safe, unsafe = (middle, unsafe) if all_safe([middle])[0] else (safe, middle)
        return rows


def _tidy(value: float) -> float:
    return float(f"{value:.12g}")


def plan_search(
    source: Source, key: str, between: Sequence[float], seeds: list[int], tolerance: float | None, down: bool
) -> Search:
    if len(between) != 2 or not -math.inf < between[0] < between[1] < math.inf:
        raise InputError(f"--between {' '.join(map(str, between))}: give two numbers, the lower first.")
    if key == "seed":
        raise InputError("the seed has no margin. Name a key such as sensing.delay.")
    if tolerance is not None and not tolerance > 0:
        raise InputError(f"--tolerance {tolerance}: give a number above 0.")
    low, high = map(float, between)
    for value in (high, low):
        scenario = checked(source, {key: value, "seed": seeds[0]})
    values: list[Any] = [_tidy(value) for value in np.linspace(low, high, _INTERVALS + 1)]
    if isinstance(scenario[key], int):
        values = sorted({round(value) for value in values})
    compile_law(scenario)
    return Search(key, values[::-1] if down else values, tolerance or (high - low) / 100, seeds)


def run_search(
    source: Source, search: Search, engine: str, address: str | None, timeout: float, progress: Callable[[Any], None]
) -> pd.DataFrame:
    check_engine(engine, address=address)
    check_seconds("--timeout", timeout)
    key, down = search.key, search.values[0] > search.values[-1]
    rows = carry_out(search, Trial([source], timeout), engine, address, progress)
    rows.sort(key=lambda row: (-row[key] if down else row[key], row["seed"]))
    tried = list(dict.fromkeys(row[key] for row in rows))
    failures = [row for row in rows if row["status"] != "ok"]
    first = tried.index(failures[0][key]) if failures else len(tried)
    unsafe = {row[key] for row in failures}
    table = pd.DataFrame(rows)
    table.attrs = {
        "margin": tried[first - 1] if first else None,
        "first_failure": failures[0] if failures else None,
        "tried": tried,
        "safe_beyond": [value for value in tried[first:] if value not in unsafe],
    }
    return table


def margin(
    scenario: ScenarioLike,
    key: str,
    between: Sequence[float],
    seeds: int | Iterable[int] = 20,
    *,
    tolerance: float | None = None,
    down: bool = False,
    engine: str = "ray",
    address: str | None = None,
    timeout: float = TIMEOUT,
) -> pd.DataFrame:
    """A row for each run tried. The answer is in the table's `attrs`:

    `margin` is the largest value up to which every value tried was safe with every seed, or None;
    `first_failure` is the first row beyond it; `tried` lists the values; `safe_beyond` lists those that
    were safe although they lie beyond a failure. With `down`, the search starts from the high end.
    """
    source = source_of(scenario)
    search = plan_search(source, key, between, seed_list(seeds), tolerance, down)
    return run_search(source, search, engine, address, timeout, lambda _: None)
