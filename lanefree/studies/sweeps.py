"""Scenario keys crossed with seeds."""

import contextlib
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from lanefree.engines.processes import TIMEOUT
from lanefree.engines.running import check_engine, check_seconds
from lanefree.results.files import held, replacing
from lanefree.scenarios.building import source_of
from lanefree.scenarios.scenario import ScenarioLike
from lanefree.studies import store
from lanefree.studies.grid import Grid
from lanefree.studies.pool import Map, carry_out
from lanefree.studies.shares import shares
from lanefree.studies.trials import Trial, row_of, seed_list

RUNS, SHARES, PICTURE = "runs.csv", "shares.csv", "safety.png"


def sweep(
    scenario: ScenarioLike | Sequence[ScenarioLike],
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] = 20,
    out: str | os.PathLike[str] | None = None,
    *,
    engine: str = "ray",
    address: str | None = None,
    timeout: float = TIMEOUT,
) -> pd.DataFrame:
    """A row for each combination of the values in `vary`, for each seed, for each scenario given.

    `seeds` is a count, for 0, 1, …, or the seeds themselves. With a folder `out`, the tables and the
    picture are written there, and a sweep that was interrupted goes on where it stopped.
    """
    scenarios = scenario if isinstance(scenario, Sequence) and not isinstance(scenario, str) else [scenario]
    grid = Grid([source_of(each) for each in scenarios], vary or {}, seed_list(seeds))
    return run_grid(grid, None if out is None else Path(out), engine, address, timeout, lambda _: None)


def open_sweep(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """The rows that a sweep's folder has so far. `attrs["finished"]` says whether that is all of them."""
    path = Path(folder).expanduser()
    manifest = store.read_manifest(path)
    return _table(store.read_rows(path), list(manifest["vary"]), manifest["runs"])


def _table(rows: store.Rows, keys: list[str], planned: int) -> pd.DataFrame:
    table = store.table_of(rows, keys)
    table.attrs["finished"] = len(table) == planned
    return table


def _plan(pending: dict[int, Any], run_all: Map, send: Callable[[Any], None]) -> None:
    numbers = list(pending)
    for index, outcome in run_all(list(pending.values())):
        send((numbers[index], row_of(outcome)))


def run_grid(
    grid: Grid,
    folder: Path | None,
    engine: str,
    address: str | None,
    timeout: float,
    progress: Callable[[float | str], None],
) -> pd.DataFrame:
    check_engine(engine, address=address)
    check_seconds("--timeout", timeout)
    folder = folder and folder.expanduser()
    with held(folder) if folder else contextlib.nullcontext():
        rows = store.begin(folder, grid) if folder else {}
        if rows:
            progress(f"note: {len(rows):,} of the {len(grid.runs):,} runs are already in {folder}")

        def keep(event: tuple[int, dict[str, Any]]) -> None:
            run, row = event
            rows[run] = grid.labels(run) | row | {"rerun": grid.rerun(run) if folder else None}
            if folder:
                store.append(folder, run, rows[run])
            progress(len(rows))

        try:
            if pending := {run: item for run, item in enumerate(grid.runs) if run not in rows}:
                carry_out(partial(_plan, pending), Trial(grid.sources, timeout), engine, address, keep)
        finally:
            table = _table(rows, list(grid.axes), len(grid.runs))
            if folder and rows:
                _write(folder, grid, table)
    return table if folder else table.drop(columns="rerun")


def _write(folder: Path, grid: Grid, table: pd.DataFrame) -> None:
    from lanefree.reports.style import save
    from lanefree.studies.plots import plot_shares

    cells = shares(table, list(grid.axes))
    for name, frame in ((RUNS, table), (SHARES, cells)):
        with replacing(folder / name) as temporary:
            frame.to_csv(temporary, index=False)
    name = "" if "scenario" in grid.axes else grid.sources[0].name
    if grid.axes:
        figure = plot_shares(cells, grid.axes, name, len(grid.runs))
    else:
        figure = plot_shares(cells.assign(scenario=name), {"scenario": [name]}, name, len(grid.runs))
    for path in (folder / PICTURE, (folder / PICTURE).with_suffix(".pdf")):
        save(figure, path)
