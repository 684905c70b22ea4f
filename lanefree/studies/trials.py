"""One run of a study, as a row of a table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import lanefree
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.running import check_count
from lanefree.engines.stepping import capacity
from lanefree.engines.stepping.local import run_quietly
from lanefree.model.errors import InputError, RunError
from lanefree.scenarios.building import build
from lanefree.scenarios.scenario import Scenario
from lanefree.scenarios.source import Source

MOST_RUNS = 1_000_000
#: A row's columns, and where the summary has them.
FIGURES = {
    "status": ("status",),
    "time": ("time",),
    "violation_kind": ("violation", "kind"),
    "violation_time": ("violation", "time"),
    "violation_vehicles": ("violation", "vehicles"),
    **{
        name: (name,)
        for name in (
            *("min_distance", "min_gap", "peak_acceleration", "peak_steering", "peak_commanded_acceleration"),
            *("final_error", "final_heading", "final_acceleration", "settling_time"),
        )
    },
    **{f"energy_{name}": ("energy", name) for name in ("initial", "final", "largest_rise")},
    **{
        f"detections_{name}": ("detections", name)
        for name in ("measured", "delivered", "loss", "mean_burst", "mean_age", "worst_age", "unseen")
    },
    **{f"commands_{name}": ("commands", name) for name in ("sent", "lost", "saturated")},
    "error": ("error",),
    "lanefree_version": ("lanefree_version",),
}


def seed_list(seeds: int | Iterable[int]) -> list[int]:
    if not isinstance(seeds, Iterable):
        check_count("--seeds", seeds, MOST_RUNS)
        return list(range(seeds))
    given = list(seeds)
    if not given or len(set(given)) < len(given) or not all(hasattr(s, "__index__") and s >= 0 for s in given):
        raise InputError(f"seeds = {given[:10]}: give a count, or different whole numbers from 0.")
    return [int(seed) for seed in given]


def checked(source: Source, changes: Mapping[str, Any]) -> Scenario:
    """The scenario of a cell. Building it also reads its files into the source, to travel with it."""
    scenario = build(source.changed(changes).changed({"output.every": 0}))
    capacity.check_fits(scenario, None)
    return scenario


def row_of(outcome: dict[str, Any] | Exception) -> dict[str, Any]:
    """The row of a summary, or of an error that came before there was one."""
    if isinstance(outcome, Exception):
        outcome = {"status": "failed", "error": str(outcome), "lanefree_version": lanefree.__version__}
    row = {}
    for column, path in FIGURES.items():
        value: Any = outcome
        for key in path:
            value = value and value.get(key)
        row[column] = " ".join(map(str, value)) if isinstance(value, list) else value
    return row


@dataclass(frozen=True)
class Trial:
    """Runs (index of a source, changes) and returns the summary, or the error that prevented one."""

    sources: Sequence[Source]
    timeout: float

    def __call__(self, interrupts: Interrupts, item: tuple[int, dict[str, Any]]) -> dict[str, Any] | Exception:
        index, changes = item
        try:
            return run_quietly(checked(self.sources[index], changes), self.timeout, interrupts).summary
        except (InputError, RunError) as error:
            return error
