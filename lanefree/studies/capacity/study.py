"""`lanefree.capacity`: what it accepts, and the tables and the picture that it leaves."""

import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from lanefree.base import limits
from lanefree.base.errors import InputError
from lanefree.base.progress import Note, Progress
from lanefree.engines.processes import TIMEOUT
from lanefree.scenarios.building import design_of, source_of
from lanefree.scenarios.scenario import ScenarioLike
from lanefree.scenarios.source import Source
from lanefree.studies import store
from lanefree.studies.capacity.curve import Curve, Point
from lanefree.studies.capacity.search import Cell, Densities
from lanefree.studies.figures import FIGURES, changed_nothing
from lanefree.studies.grid import Grid
from lanefree.studies.outputs import CAPACITY, CURVE, RUNS
from lanefree.studies.rounds import Outcome, open_rounds, run_rounds
from lanefree.studies.trials import Item, log_notes, number_list, seed_list

_MOST_DENSITIES = 1000


def capacity(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] = 5,
    densities: Iterable[float] | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    engine: str = "ray",
    address: str | None = None,
    timeout: float = TIMEOUT,
) -> pd.DataFrame:
    """The highest flow that a closed road carries, in vehicles an hour: a row for each combination of values in `vary`.

    A row has the `capacity`, its 95% interval from `low` to `high`, its `density` in vehicles a km, the
    `safe_capacity`, whether the flow had `settled`, and `warnings`. `attrs["curve"]` has a record for each density.
    Without `densities`, about eight are chosen. With a folder `out`, the tables and the diagram are written there, and
    an interrupted study goes on where it stopped.
    """
    source = source_of(scenario)
    grid, search = plan_capacity(source, {} if vary is None else vary, seed_list(seeds, [source]), densities)
    table = run_capacity(grid, search, None if out is None else Path(out), engine, address, timeout, log_notes)
    for warning in table.attrs["warnings"]:
        log_notes(Note(warning))
    return table


def open_capacity(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """The table of `capacity`, from the runs that its folder has. `attrs["finished"]` says whether that is all."""
    return _table(open_rounds(Path(folder).expanduser(), CAPACITY))


def plan_capacity(
    source: Source, vary: Mapping[str, Iterable[Any]], seeds: list[int], densities: Iterable[float] | None
) -> tuple[Grid, Densities]:
    given = None if densities is None else _checked_densities(densities)
    if "vehicles.count" in vary:
        raise InputError("--vary vehicles.count: capacity varies the count itself. To choose, give --densities.")
    if "on_violation" in vary or ("on_violation" in source.overridden and source.data["on_violation"] != "count"):
        raise InputError(
            'on_violation: capacity always sets it to "count", so that a crash neither ends a run nor thins its '
            "traffic. Leave it out, or use a sweep."
        )
    grid = Grid([source.changed({"on_violation": "count"})], vary, seeds)
    cells = [_cell(grid, item) for item in grid.cells]
    for cell in cells:
        for density in given or []:
            if not 0.5 < density * cell.kilometres <= limits.VEHICLES:
                raise InputError(
                    f"--densities {density:g}: that is {density * cell.kilometres:.3g} vehicles on this lap of "
                    f"{cell.kilometres:.4g} km, and a run has 1 to {limits.VEHICLES:,}. Give vehicles a km."
                )
    return grid, Densities(cells, seeds, given)


def _checked_densities(densities: Iterable[float]) -> list[float]:
    given = number_list(densities, _MOST_DENSITIES)
    if not given or given[0] <= 0:
        raise InputError(
            f"--densities: give 1 to {_MOST_DENSITIES:,} numbers above 0, in vehicles a km, as in 100,150,200."
        )
    return list(map(float, given))


def _cell(grid: Grid, item: Item) -> Cell:
    design = design_of(grid.sources[0].changed(item.changes))
    settings, output = design.settings, design.settings.output
    if design.road.lap == math.inf or settings.inflows:
        raise InputError(
            "capacity needs a closed road without inflows, since only there does the density stay as it was set. Use a "
            "loop or a ring, such as standard-loop; on an open road, sweep an inflow's rate."
        )
    if design.start_file:
        raise InputError(
            "vehicles.file fixes the number of vehicles, which capacity must vary. Use --set vehicles.file=none."
        )
    warmup = output.warmup if "warmup" in output.model_fields_set else settings.duration / 2
    if warmup > settings.duration - settings.period:
        raise InputError(
            f"output.warmup = {warmup:g} leaves nothing of duration = {settings.duration:g} to measure. Lower the "
            "warm-up, or raise the duration."
        )
    labels = {key: value for key, value in grid.labels_of(item).items() if key != "seed"}
    return Cell(
        labels, design.road.lap_length / 1000, warmup, settings.duration, settings.vehicles.count, item.batch_size
    )


def run_capacity(
    grid: Grid,
    search: Densities,
    folder: Path | None,
    engine: str,
    address: str | None,
    timeout: float,
    progress: Progress,
) -> pd.DataFrame:
    study = {
        "kind": CAPACITY,
        "name": grid.sources[0].name,
        "seeds": len(search.seeds),
        "densities": search.given,
        # How runs are batched changes no result, so it must not tell two studies apart.
        "cells": [cell._replace(batch_size=1)._asdict() for cell in search.cells],
    }
    return _table(run_rounds(grid, search, study, folder, _write, engine, address, timeout, progress))


def _keys(outcome: Outcome) -> list[str]:
    return list(outcome.study["cells"][0]["labels"])


def _runs(outcome: Outcome) -> pd.DataFrame:
    columns = ["cell", *_keys(outcome), "vehicles.count", "seed", *FIGURES, "rerun"]
    return pd.DataFrame(outcome.rows, columns=columns).sort_values(["cell", "vehicles.count", "seed"])


def _curves(outcome: Outcome) -> list[Curve]:
    runs, study = _runs(outcome), outcome.study
    return [Curve(Cell(**cell), runs[runs["cell"] == k], study["seeds"]) for k, cell in enumerate(study["cells"])]


def _table(outcome: Outcome) -> pd.DataFrame:
    curves, keys = _curves(outcome), _keys(outcome)
    table = pd.DataFrame([curve.row() for curve in curves])
    warnings = [] if outcome.finished else ["The study is unfinished. Repeat its command to resume it."]
    for key in keys:
        if changed_nothing(outcome.rows, key, [*(other for other in keys if other != key), "vehicles.count"]):
            warnings.append(f"{key}: this key changed nothing. Check its range, and that something reads it.")
    table["warnings"] = [" ".join([*warnings, own]).strip() for own in table["warnings"]]
    for curve in curves:
        named = ", ".join(f"{key} = {value}" for key, value in curve.cell.labels.items())
        warnings += [f"{named}: {warning}" if named else warning for warning in curve.warnings()]
    table.attrs = {
        "curve": [curve.cell.labels | point._asdict() for curve in curves for point in curve.points],
        "measured": sorted({(curve.cell.warmup, curve.cell.duration) for curve in curves}),
        "warnings": warnings,
        "finished": outcome.finished,
    }
    return table


def _write(folder: Path, outcome: Outcome) -> None:
    from lanefree.reports.style import save_for_paper
    from lanefree.studies.capacity.picture import plot_capacity

    table = _table(outcome)
    store.write_csv(folder / RUNS, _runs(outcome).drop(columns="cell"))
    store.write_csv(folder / f"{CAPACITY}.csv", table)
    points = pd.DataFrame(table.attrs["curve"], columns=[*_keys(outcome), *Point._fields])
    store.write_csv(folder / f"{CURVE}.csv", points)
    title = f"{outcome.study['name']}: flow against density" + " (UNFINISHED)" * (not outcome.finished)
    picture = plot_capacity(_curves(outcome), store.read_labels(folder), title, outcome.study["seeds"])
    save_for_paper(picture, folder, CAPACITY)
