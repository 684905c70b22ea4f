"""Scenario keys crossed with seeds."""

import contextlib
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from lanefree.base.errors import InputError, MachineryError
from lanefree.base.progress import Note, Progress
from lanefree.engines.arguments import check_engine, check_seconds
from lanefree.engines.processes import TIMEOUT
from lanefree.results.files import held
from lanefree.scenarios.building import source_of
from lanefree.scenarios.scenario import ScenarioLike
from lanefree.studies import outputs, store
from lanefree.studies.differences import baseline_of, caveats, differences
from lanefree.studies.figures import NO_EVIDENCE, changed_nothing
from lanefree.studies.grid import Grid
from lanefree.studies.ledger import Ledger
from lanefree.studies.pool import carry_out
from lanefree.studies.trials import Trial, batches_of, log_notes, seed_list

AnyLedger = TypeVar("AnyLedger", bound=Ledger)


def sweep(
    scenario: ScenarioLike | Sequence[ScenarioLike],
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] = 20,
    out: str | os.PathLike[str] | None = None,
    *,
    plot: str | Iterable[str] | None = None,
    against: Mapping[str, Any] | None = None,
    engine: str = "ray",
    address: str | None = None,
    timeout: float = TIMEOUT,
) -> pd.DataFrame:
    """A row for each combination of the values in `vary`, for each seed, for each scenario given.

    `seeds` is a count, from 0 or from an overridden `seed`, or the seeds themselves. With a folder `out`, the tables
    and pictures are written there, also of each figure in `plot`, and an interrupted sweep goes on where it stopped.

    `against` gives a value of some varied keys. `attrs["differences"]` then has each other cell's difference from the
    cell with those values, paired by seed: a record for the safe share, and one for each figure in `plot`.
    """
    figures = outputs.figures_to_plot(plot)
    only_compared = against and outputs.FLOW_DENSITY not in figures
    if figures and out is None and not only_compared:
        raise InputError("plot needs a folder to write to. Give out.")
    scenarios = scenario if isinstance(scenario, Iterable) and not isinstance(scenario, str | Mapping) else [scenario]
    sources = [source_of(each) for each in scenarios]
    grid = Grid(sources, {} if vary is None else vary, seed_list(seeds, sources))
    baseline = baseline_of(against, grid.axes)
    folder = None if out is None else Path(out)
    return _with_caveats_logged(run_grid(grid, folder, figures, engine, address, timeout, log_notes, baseline))


def open_sweep(
    folder: str | os.PathLike[str],
    *,
    plot: str | Iterable[str] | None = None,
    against: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """The rows that a sweep's folder has so far. `attrs["finished"]` says whether that is all of them.

    The figures in `plot` are drawn into the folder, and so are the differences, with `against`. Nothing is run.
    """
    return _with_caveats_logged(redraw(Path(folder).expanduser(), outputs.figures_to_plot(plot), against))


def _with_caveats_logged(table: pd.DataFrame) -> pd.DataFrame:
    if "differences" in table.attrs:
        for sentence in caveats(table.attrs["differences"]):
            log_notes(Note(sentence))
    return table


def redraw(path: Path, figures: list[str], against: Mapping[str, Any] | None) -> pd.DataFrame:
    """The table of a stored sweep, after drawing what is asked for."""
    manifest, rows = store.read_manifest(path), store.read_rows(path)
    if study := manifest.get("study"):
        raise InputError(f"{path} holds a study of {study['kind']}, not a sweep. Its runs are in {outputs.RUNS}.")
    baseline = baseline_of(against, manifest["vary"])
    if figures or baseline:
        with held(path):
            store.keep_baseline(path, baseline)
            if notes := outputs.draw(path, rows, figures):
                raise InputError(" ".join(notes))
    table = _table(rows, list(manifest["vary"]), manifest["runs"])
    if baseline:
        compared = outputs.comparable(outputs.with_earlier(path, figures))
        table.attrs["differences"] = differences(rows, manifest["vary"], manifest["seeds"], baseline, compared)
    return table


def _table(rows: store.Rows, keys: list[str], planned: int) -> pd.DataFrame:
    table = store.table_of(rows, keys)
    table.attrs["finished"] = len(table) == planned
    table.attrs["changed_nothing"] = [
        key for key in keys if changed_nothing(rows.values(), key, [other for other in keys if other != key])
    ]
    return table


def complete(
    begin: Callable[[], AnyLedger],
    grid: Grid,
    folder: Path | None,
    write: Callable[[Path, AnyLedger], None],
    engine: str,
    address: str | None,
    timeout: float,
) -> AnyLedger:
    """Hold the folder, run what its ledger lacks, and `write` the tables and pictures, even after an interruption."""
    check_engine(engine, address=address)
    check_seconds("--timeout", timeout)
    with held(folder) if folder else contextlib.nullcontext():
        try:
            ledger, stop = begin(), None
            try:
                if plan := ledger.plan():
                    trial = Trial(grid.sources, timeout)
                    stop = carry_out(plan, trial, engine, address, ledger.hear, trial.needs, batches_of)
                if stop:
                    raise ledger.stopped(*stop)
            finally:
                if folder and ledger.checked:
                    store.sync_rows(folder)
                    write(folder, ledger)
        except OSError as error:
            if not folder or error.errno is None:
                raise
            raise MachineryError(
                f"cannot write to {folder}: {error.strerror}. Free some space, and repeat the command to resume."
            ) from None
    return ledger


def run_grid(
    grid: Grid,
    folder: Path | None,
    figures: list[str],
    engine: str,
    address: str | None,
    timeout: float,
    progress: Progress,
    baseline: dict[str, Any] | None = None,
) -> pd.DataFrame:
    folder = folder and folder.expanduser()

    def write(folder: Path, ledger: Ledger) -> None:
        store.keep_baseline(folder, baseline or {})
        for note in outputs.write_all(folder, ledger.rows, figures):
            progress(Note(note))

    ledger = complete(lambda: Ledger(grid, folder, progress), grid, folder, write, engine, address, timeout)
    table = _table(ledger.rows, list(grid.axes), len(grid.runs))
    for key in table.attrs["changed_nothing"]:
        progress(Note(f"{key}: this key changed nothing. Check its spelling, its range, and that something reads it."))
    if left_out := table["cause"].isin(NO_EVIDENCE).sum():
        progress(Note(f"{left_out:,} of {len(table):,} runs say nothing about safety; see their cause"))
    if baseline:
        compared = outputs.comparable(outputs.with_earlier(folder, figures) if folder else figures)
        table.attrs["differences"] = differences(ledger.rows, grid.axes, grid.seeds, baseline, compared)
    return table if folder else table.drop(columns="rerun")
