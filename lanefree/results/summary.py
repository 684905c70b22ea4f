"""A run's summary. docs/reference/results.md describes its figures."""

from collections import Counter
from typing import Any

import numpy as np

import lanefree
from lanefree.base.errors import MachineryError, RunError
from lanefree.results.files import finite
from lanefree.results.folder import FORMAT_VERSION
from lanefree.results.measures.measure import NOBODY, Missing
from lanefree.results.tallies import Tallies
from lanefree.world.world import Account

BOXES = "boxes have min_clearance instead"


def failure_entries(error: RunError | None) -> dict[str, str | None]:
    """What a summary says of the error that ended its run."""
    if error is None:
        return {"error": None, "cause": None}
    return {"error": str(error), "cause": "machinery" if isinstance(error, MachineryError) else "controller"}


def _cut_short(run: Account, status: str) -> Missing | None:
    """Why a run has not reached its duration."""
    if run.register.first_violation and run.scenario.settings.on_violation == "stop":
        return Missing("a violation ended the run")
    if run.over:
        return None
    return Missing("the run failed" if status == "failed" else "the run has not reached its end")


def _take_missing(figures: dict[str, Any], prefix: str = "") -> dict[str, Missing]:
    """Set each missing figure to None, and return them by their dotted names."""
    missing = {}
    for name, value in figures.items():
        if isinstance(value, Missing):
            missing[prefix + name], figures[name] = value, None
        elif isinstance(value, dict):
            missing |= _take_missing(value, f"{prefix}{name}.")
    return missing


def summarize(
    run: Account,
    tallies: Tallies,
    inputs: list[str],
    engine: dict[str, Any],
    seconds: float,
    status: str,
    error: RunError | None,
) -> dict[str, Any]:
    """`inputs` names the files that were copied, `engine` is the engine's part, and `seconds` is the wall time."""
    scenario, found, engine = run.scenario, run.figures, dict(engine)
    notes, timing = engine.pop("notes", ()), engine.pop("timing", {})
    entered = np.bincount(scenario.types[np.isfinite(run.register.entered)], minlength=len(scenario.type_names))
    summary = {
        "format_version": FORMAT_VERSION,
        "lanefree_version": lanefree.__version__,
        "scenario": scenario.name,
        "overrides": scenario.source.changes,
        "inputs": inputs,
        "status": status,
        "finished": status in ("ok", "violation"),
        **failure_entries(error),
        "notes": [*scenario.notes, *notes],
        "vehicles": int(entered.sum()),
        "types": {name: count for name, count in zip(scenario.type_names, entered.tolist(), strict=True) if count},
        "body": scenario.settings.vehicles.body,
        "on_violation": scenario.settings.on_violation,
        "steps": run.steps,
        "time": run.time,
        **found,
        "violation_kinds": dict(Counter(each.kind for each, _ in run.register.violations).most_common()),
    }
    cut = _cut_short(run, status)
    for measure in tallies.measures:
        for name, value in measure.report(cut).items():
            summary[name] = summary.get(name, {}) | value if isinstance(value, dict) else value
    if not found["commands"]["sent"]:
        summary["peak_commanded_acceleration"] = cut or NOBODY
    if scenario.fleet.boxes:
        summary |= dict.fromkeys(("min_distance", "min_gap"), Missing(BOXES))
    missing = _take_missing(summary)
    summary["missing"] = {name: why.reason for name, why in missing.items()}
    if not cut:
        summary["notes"] += [f"{why.reason}. {why.advice}" for why in dict.fromkeys(missing.values()) if why.advice]
    if found["shield"]:
        summary["shield"] = {"interventions": int(tallies.interventions.sum()), **found["shield"]}
    rate = found["commands"]["sent"] / seconds if seconds else 0.0
    timing = {"seconds": seconds, **tallies.spent.split(seconds), "vehicle_steps_per_second": rate, **timing}
    return dict(finite(summary | engine | {"timing": timing}))
