"""How far a key can go before a run is unsafe, or a figure passes its limit."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lanefree.base.errors import InputError, PlacementError
from lanefree.base.progress import Note
from lanefree.engines.arguments import check_engine, check_seconds
from lanefree.engines.processes import TIMEOUT
from lanefree.engines.stepping.compiling import compile_law
from lanefree.scenarios.batches import batch_size
from lanefree.scenarios.building import source_of
from lanefree.scenarios.scenario import Scenario, ScenarioLike
from lanefree.scenarios.source import Source
from lanefree.studies.figures import NO_EVIDENCE, Row, changed_nothing, why_missing
from lanefree.studies.limits import Limit, limits_of
from lanefree.studies.pool import Map, carry_out
from lanefree.studies.trials import Item, Trial, batches_of, done, each_note_once, first_placed, log_notes, seed_list
from lanefree.usercode.fingerprints import Dependency, Fingerprints, merge, must_not_change

_INTERVALS = 10


class Steps(NamedTuple):
    """Even steps over a key's range, from the end that should pass."""

    values: list[Any]
    tolerance: float

    def search(self, verdicts_of: Callable[[Sequence[Any]], Sequence[bool | None]]) -> None:
        """Try every step, then halve the one in which the first failure lies. A verdict of None ends the search."""
        verdicts = verdicts_of(self.values)
        first = next((index for index, verdict in enumerate(verdicts) if not verdict), 0)
        if not first or verdicts[first] is None:
            return
        passed, failed = self.values[first - 1], self.values[first]
        while abs(failed - passed) > self.tolerance:
            middle = (passed + failed) // 2 if isinstance(passed, int) else _tidy((passed + failed) / 2)
            if middle in (passed, failed) or (verdict := verdicts_of([middle])[0]) is None:
                break
            passed, failed = (middle, failed) if verdict else (passed, middle)


@dataclass(frozen=True)
class Search:
    """Runs every seed at each value that `steps` tries."""

    key: str
    steps: Steps
    seeds: list[int]
    limits: list[Limit]
    batch_size: int = 1

    def __call__(self, run_all: Map, send: Callable[[Any], None]) -> tuple[list[Row], list[Dependency]]:
        """The rows, and what was edited between them."""
        rows: list[Row] = []
        reads: Fingerprints = {}
        edited: list[Dependency] = []

        def verdicts_of(values: Sequence[Any]) -> list[bool | None]:
            changes = [{self.key: value, "seed": seed} for value in values for seed in self.seeds]
            for index, result in run_all([Item(0, each, self.batch_size) for each in changes]):
                row, read, _, notes, _ = done(result)
                for note in notes:
                    send(Note(note))
                edited.extend(must_not_change(merge(reads, read)))
                rows.append(changes[index] | row | ({"broken_limit": self._broken(row)} if self.limits else {}))
                send(len(rows))
            return [None if edited else self.verdict(rows, value) for value in values]

        self.steps.search(verdicts_of)
        return rows, edited

    def _broken(self, row: Row) -> str | None:
        broken = (str(limit) for limit in self.limits if row["status"] == "ok" and limit.holds(row) is False)
        return next(broken, None)

    def doubt(self, row: Row) -> str | None:
        """Why a run that had a start tells nothing."""
        if row["cause"] == "machinery":
            return f"did not finish: {row['error']}"
        if row["cause"] == "empty":
            return None
        lacking = [limit.figure for limit in self.limits if row["status"] == "ok" and limit.holds(row) is None]
        if not lacking:
            return None
        why = why_missing(row, lacking[0])
        return f"has no {lacking[0]} to hold to a limit" + (f": {why}" if why else "")

    def verdict(self, rows: list[Row], value: Any) -> bool | None:
        """Whether every seed that had vehicles on the road passed, or None if that is not known."""
        own = [row for row in rows if row[self.key] == value and row["cause"] not in ("placement", "empty")]
        if any(map(_fails, own)):
            return False
        return True if own and not any(map(self.doubt, own)) else None


def _fails(row: Row) -> bool:
    return row["cause"] not in NO_EVIDENCE and (row["status"] != "ok" or bool(row.get("broken_limit")))


def _tidy(value: float) -> float:
    return float(f"{value:.12g}")


def steps_between(
    source: Source, key: str, between: Sequence[float], seeds: list[int], tolerance: float | None, down: bool
) -> tuple[Steps, Scenario]:
    """The steps of a search, and the scenario at the first."""
    between = list(between)
    if len(between) != 2 or not -math.inf < between[0] < between[1] < math.inf:
        raise InputError(f"--between {' '.join(map(str, between))}: give two numbers, the lower first.")
    if key == "seed":
        raise InputError("the seed has no margin. Name a key such as sensing.delay.")
    if tolerance is not None and not tolerance > 0:
        raise InputError(f"--tolerance {tolerance}: give a number above 0.")
    low, high = map(float, between)
    with suppress(PlacementError):  # The first failure may come before the vehicles cease to fit.
        first_placed(source, {key: low if down else high}, seeds[:1])
    scenario = first_placed(source, {key: high if down else low}, seeds)
    values: list[Any] = [_tidy(value) for value in np.linspace(low, high, _INTERVALS + 1)]
    if isinstance(scenario[key], int):
        values = sorted({round(value) for value in values})
    return Steps(values[::-1] if down else values, tolerance or (high - low) / 100), scenario


def plan_search(
    source: Source,
    key: str,
    between: Sequence[float],
    seeds: list[int],
    tolerance: float | None,
    down: bool,
    limits: list[Limit],
) -> Search:
    steps, scenario = steps_between(source, key, between, seeds, tolerance, down)
    compile_law(scenario)
    return Search(key, steps, seeds, limits, batch_size(scenario))


def run_search(
    source: Source, search: Search, engine: str, address: str | None, timeout: float, progress: Callable[[Any], None]
) -> pd.DataFrame:
    check_engine(engine, address=address)
    check_seconds("--timeout", timeout)
    key, down = search.key, search.steps.values[0] > search.steps.values[-1]
    trial = Trial([source], timeout)
    rows, edited = carry_out(search, trial, engine, address, each_note_once(progress), trial.needs, batches_of)
    if edited:
        raise InputError(f"while the search ran, {edited[0]} changed. Run it again.")
    rows.sort(key=lambda row: (-row[key] if down else row[key], row["seed"]))
    tried = list(dict.fromkeys(row[key] for row in rows))
    verdicts = [search.verdict(rows, value) for value in tried]
    first = next((index for index, verdict in enumerate(verdicts) if not verdict), len(tried))
    undecided, idle = None, changed_nothing(rows, key, [])
    if first < len(tried) and verdicts[first] is None:
        doubts = (
            f"seed {row['seed']} {why}" for row in rows if row[key] == tried[first] and (why := search.doubt(row))
        )
        undecided = f"at {key} = {tried[first]:.12g}, {next(doubts, 'no seed gave a start with vehicles that drove')}"
    table = pd.DataFrame(rows)
    table.attrs = {
        "margin": tried[first - 1] if first and not undecided and not idle else None,
        "first_failure": next(filter(_fails, rows), None),
        "tried": tried,
        "safe_beyond": [v for i, v in enumerate(tried) if verdicts[i] and False in verdicts[:i]],
        "changed_nothing": idle,
        "undecided": undecided,
    }
    return table


def no_margin(key: str, answer: Mapping[Any, Any]) -> str | None:
    """Why a search has none, if the runs did not simply fail from the start."""
    if answer["undecided"]:
        return str(answer["undecided"])
    if answer["changed_nothing"]:
        span = f"from {answer['tried'][0]:.12g} to {answer['tried'][-1]:.12g}"
        return f"{key}: this key changed nothing {span}. Check its spelling, its range, and that something reads it."
    return None


def margin(
    scenario: ScenarioLike,
    key: str,
    between: Sequence[float],
    seeds: int | Iterable[int] = 20,
    *,
    tolerance: float | None = None,
    down: bool = False,
    at_least: Mapping[str, float] | None = None,
    at_most: Mapping[str, float] | None = None,
    engine: str = "ray",
    address: str | None = None,
    timeout: float = TIMEOUT,
) -> pd.DataFrame:
    """A row for each run tried. The answer is in the table's `attrs`:

    `margin` is the largest value up to which every value tried was safe with every seed, and kept the figures in
    `at_least` and `at_most` to their limits. `first_failure` is the first row beyond it; `tried` lists the values;
    `safe_beyond` lists those that passed although they lie beyond a failure. The margin is None if the first value
    failed, if the key `changed_nothing`, or if `undecided` gives a reason. With `down`, the search starts from the top.
    """
    source, limits = source_of(scenario), limits_of(at_least, at_most)
    search = plan_search(source, key, between, seed_list(seeds, [source]), tolerance, down, limits)
    table = run_search(source, search, engine, address, timeout, log_notes)
    if reason := no_margin(key, table.attrs):
        log_notes(Note(f"no margin: {reason}"))
    return table
