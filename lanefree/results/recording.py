"""What a run recorded, in memory or in a folder."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from lanefree.results.columns import COLUMNS, VEHICLE_COLUMNS
from lanefree.results.tables import read_batches, schema_of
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
        self.summary, self.folder = summary, folder
        self._scenario, self._in_memory = scenario, batches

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
        """A row for each vehicle that was ever on the road."""
        if self._in_memory is not None:
            stored = "vehicles" in self._in_memory
        else:
            stored = bool(self.folder and (self.folder / "vehicles.parquet").exists())
        return self._table("vehicles") if stored else _starters(scenario_of(self))

    def _table(self, name: str) -> "DataFrame":
        batches = list(batches_of(self, name))
        schema = batches[0].schema if batches else schema_of(COLUMNS.get(name, VEHICLE_COLUMNS))
        return pa.Table.from_batches(batches, schema).to_pandas()


def batches_of(result: Recording, name: str) -> Iterator[pa.RecordBatch]:
    """One of a result's tables, without holding all of it in memory."""
    if result._in_memory is not None:
        return iter(result._in_memory[name])
    assert result.folder
    return read_batches(result.folder, name, result.summary["finished"])


def scenario_of(result: Recording) -> Scenario:
    """The scenario of a result, without its Python: looking at a folder must not run code from it."""
    if result._scenario is None:
        assert result.folder
        result._scenario = reopen(result.folder)
    return result._scenario


def _starters(scenario: Scenario) -> "DataFrame":
    """What a scenario tells of its vehicles, for a run that was killed or comes from release 1."""
    from pandas import DataFrame

    known = {
        "vehicle": range(len(scenario.types)),
        "type": [scenario.type_names[kind] for kind in scenario.types],
        "length": scenario.fleet.length[scenario.types],
        "set_point": scenario.gains.set_point,
        "entered": 0.0,
    }
    return DataFrame(known).reindex(columns=VEHICLE_COLUMNS)
