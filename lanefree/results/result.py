"""A run's results, in memory or in a folder."""

import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from lanefree.results.folder import read_summary
from lanefree.results.recorder import COLUMNS
from lanefree.results.tables import read_batches, schema_of
from lanefree.scenarios.building import reopen
from lanefree.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

Batches = dict[str, list[pa.RecordBatch]]


class Result:
    """What `lanefree.run` and `lanefree.open_run` return. docs/reference/results.md describes the tables."""

    def __init__(
        self, summary: dict[str, Any], folder: Path | None, scenario: Scenario | None, batches: Batches | None
    ) -> None:
        self.summary, self.folder = summary, folder
        self._scenario, self._in_memory = scenario, batches

    def __repr__(self) -> str:
        summary = self.summary
        return f"<Result {summary['scenario']}: {summary['status']} at t = {summary['time']:.6g} s>"

    @cached_property
    def trajectory(self) -> "DataFrame":
        """A row for each vehicle and recorded time."""
        return self._table("trajectory")

    @cached_property
    def history(self) -> "DataFrame":
        """A row for each recorded time: the energy, the closest pair, the largest errors."""
        return self._table("history")

    @cached_property
    def beliefs(self) -> "DataFrame":
        """A row for each neighbour that a vehicle tracked at a recorded time."""
        return self._table("beliefs")

    def plot(self) -> "Figure":
        """The overview picture."""
        from lanefree.reports.overview import overview

        return overview(self)

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write the replay page, by default as report.html in the run's folder."""
        from lanefree.reports.html import write_report

        return write_report(self, None if path is None else Path(path))

    def export(self, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write a .gif, .mp4, .png, .pdf, .svg, .csv, or .xml (SUMO floating-car data)."""
        from lanefree.reports.exports import export

        return export(self, Path(path), overwrite)

    def _repr_png_(self) -> bytes:
        from lanefree.reports.style import png_bytes

        return png_bytes(self.plot())

    def _table(self, name: str) -> "DataFrame":
        return pa.Table.from_batches(list(batches_of(self, name)), schema_of(COLUMNS[name])).to_pandas()


def batches_of(result: Result, name: str) -> Iterator[pa.RecordBatch]:
    """One of a result's tables, without holding all of it in memory."""
    if result._in_memory is not None:
        return iter(result._in_memory[name])
    assert result.folder
    return read_batches(result.folder, name, result.summary["finished"])


def scenario_of(result: Result) -> Scenario:
    """The scenario of a result, without its Python: looking at a folder must not run code from it."""
    if result._scenario is None:
        assert result.folder
        result._scenario = reopen(result.folder)
    return result._scenario


def open_run(folder: str | os.PathLike[str]) -> Result:
    """The run in a folder, finished or not."""
    path = Path(folder).expanduser().absolute()
    return Result(read_summary(path), path, None, None)
