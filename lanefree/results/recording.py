"""What a run recorded, in memory or in a folder."""

import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from lanefree.base.errors import InputError
from lanefree.results.columns import COLUMNS, DETECTOR_COLUMNS, VEHICLE_COLUMNS
from lanefree.results.folder import read_summary, stamp_of
from lanefree.results.tables import Needed, Pieces, numbered, read_pieces, schema_of
from lanefree.results.violations import columns_of, rows_in_summary
from lanefree.scenarios.building import reopen
from lanefree.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from pandas import DataFrame

Batches = dict[str, list[pa.RecordBatch]]


class Recording:
    """A run's summary and tables. `lanefree.Result` adds the pictures and exports."""

    def __init__(
        self, summary: dict[str, Any], folder: Path | None, scenario: Scenario | None, batches: Batches | None
    ) -> None:
        self.summary = summary
        self.folder = folder
        self._scenario = scenario
        self._in_memory = batches
        self._stamp = folder and stamp_of(folder)
        self._timing = dict(summary.get("timing", {}))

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

    @cached_property
    def vehicles(self) -> "DataFrame":
        """A row for each vehicle that has arrived, whether or not it could enter."""
        return self._table("vehicles")

    @cached_property
    def detectors(self) -> "DataFrame":
        """A row for each detector and interval."""
        return self._table("detectors")

    @cached_property
    def interventions(self) -> "DataFrame":
        """A row for each command that a shield changed."""
        return self._table("interventions")

    @cached_property
    def violations(self) -> "DataFrame":
        """A row for each violation. `attrs["complete"]` is false if the folder holds only the first of several."""
        table = self._table("violations")
        count = self.summary.get("violations", 0)
        table.attrs["complete"] = len(table) >= count
        if len(table) < count:
            warnings.warn(
                f"only {len(table):,} of this run's {count:,} violations were recorded. Run it again to list them all.",
                stacklevel=3,
            )
        return table

    def _table(self, name: str) -> "DataFrame":
        batches = list(batches_of(self, name))
        schema = batches[0].schema if batches else schema_of(COLUMNS.get(name, DETECTOR_COLUMNS))
        return pa.Table.from_batches(batches, schema).to_pandas()


def _check_unreplaced(result: Recording, folder: Path) -> None:
    # A run that still goes on keeps its stamp, and one that was copied or edited keeps its timing.
    same = result._stamp and stamp_of(folder) == result._stamp
    if not same and read_summary(folder).get("timing", {}) != result._timing:
        raise InputError(
            f"another run has replaced this one in {folder}, so its tables are gone. Give each run its own `out`, or "
            "none; lanefree.open_run opens the run that is there now."
        )


def _has_violations_table(result: Recording) -> bool:
    """A safe run has none, and nor has one of release 1 or 2."""
    if not result.summary["violation"]:
        return False
    if result._in_memory is not None:
        return "violations" in result._in_memory
    assert result.folder
    expected = result.summary["finished"] and "violation_kinds" in result.summary
    return expected or (result.folder / "violations.parquet").exists()


def pieces_of(
    result: Recording, name: str, columns: Sequence[str] | None = None, needed: Needed = lambda *_: True
) -> Pieces:
    """Read one of a result's tables, without holding all of it in memory."""
    if name == "violations" and not _has_violations_table(result):
        return iter([(0, pa.record_batch(columns_of(rows_in_summary(result.summary))))])
    if result._in_memory is not None:
        if name == "vehicles" and name not in result._in_memory:
            return numbered([_initial_vehicles(scenario_of(result))], needed)
        return numbered(result._in_memory.get(name, []), needed)
    folder = result.folder
    assert folder
    _check_unreplaced(result, folder)
    wrote_vehicles = result.summary["finished"] and not result.summary.get("lanefree_version", "1.").startswith("1.")
    if name == "vehicles" and not wrote_vehicles and not (folder / "vehicles.parquet").exists():
        return numbered([_initial_vehicles(scenario_of(result))], needed)
    if name == "detectors" and not scenario_of(result).settings.detectors:
        return iter(())
    if name == "interventions" and not scenario_of(result).shielded:
        return iter(())
    pieces = read_pieces(folder, name, result.summary["finished"], columns, needed)
    first = list(islice(pieces, 1))
    _check_unreplaced(result, folder)  # Now that the file is open, nothing can take it away.
    return chain(first, pieces)


def batches_of(result: Recording, name: str) -> Iterator[pa.RecordBatch]:
    return (batch for _, batch in pieces_of(result, name))


def scenario_of(result: Recording) -> Scenario:
    """The scenario of a result, without its Python: looking at a folder must not run code from it."""
    if result._scenario is None:
        assert result.folder
        _check_unreplaced(result, result.folder)
        result._scenario = reopen(result.folder)
    return result._scenario


def _initial_vehicles(scenario: Scenario) -> pa.RecordBatch:
    """What a scenario tells of its vehicles, for a run that was killed or comes from release 1."""
    count = len(scenario.start)
    types = scenario.roster.types
    known = {
        "vehicle": np.arange(count),
        "type": [scenario.type_names[kind] for kind in types],
        "length": scenario.fleet.length[types],
        "width": scenario.fleet.width[types],
        "set_point": scenario.roster.set_points,
        "inflow": scenario.roster.inflows,
        "arrived": np.zeros(count),
        "entered": np.zeros(count),
    }
    return pa.record_batch({name: known.get(name, np.full(count, np.nan)) for name in VEHICLE_COLUMNS})
