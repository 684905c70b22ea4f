"""Records a run as it goes: its tables, and its summary so far."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lanefree.base.arrays import Floats, Ints, as_matrix
from lanefree.base.errors import RunError
from lanefree.model.motion.past import Segment
from lanefree.model.motion.state import State
from lanefree.protocol.messages import Observations
from lanefree.protocol.tables import MESSAGE, SHIELDED, WANTED
from lanefree.results import folder as run_folder
from lanefree.results.clearances import least_clearances
from lanefree.results.columns import COLUMNS, VEHICLE_COLUMNS
from lanefree.results.files import write_json
from lanefree.results.measures.measure import END, Period, Stretch, stretches_of, tidy
from lanefree.results.recording import Batches
from lanefree.results.summary import summarize
from lanefree.results.tables import Extent, TableWriter, write_table
from lanefree.results.tallies import Tallies
from lanefree.results.timing import run_clock
from lanefree.results.violations import columns_of
from lanefree.world.world import World

_SAVE_SECONDS = 1.0
#: Periods are measured once they have so many vehicles between them, counting some more for each period.
_BATCH_ROWS, _PERIOD_ROWS = 4000, 10
_UNFINISHED = "the run is still going, or it was killed or ran out of disk space"


class Earlier(NamedTuple):
    """What a run had recorded at the point from which it resumes."""

    tallies: Tallies
    rows: dict[str, Extent]
    seconds: float


class Recorder:
    """`details` returns the engine's part of the summary.

    A run with checkpoints begins with its `plan`, and goes on from something `earlier`.
    """

    def __init__(
        self,
        world: World,
        folder: Path | None,
        details: Callable[[], dict[str, Any]],
        plan: bytes | None = None,
        earlier: Earlier | None = None,
    ) -> None:
        scenario = world.scenario
        self._world, self._folder, self._details = world, folder, details
        self._every, self._shielded = scenario.settings.output.every, scenario.shielded
        self._tallies, rows, self._seconds = earlier or (Tallies(scenario, world.registers[0]), {}, 0.0)
        #: The periods that have not been measured yet, and how many rows they count as.
        self._periods: list[Period] = []
        self._rows = 0
        self._began: float | None = None
        self._saved = time.monotonic()
        self._inputs: list[str] = []
        self._violations_saved = 0
        if folder:
            files = scenario.files()
            self._inputs = list(files)
            summary = self.summary("interrupted") | {"error": _UNFINISHED}
            if earlier:
                run_folder.begin_again(folder, summary, files)
            else:
                run_folder.begin(folder, summary, files, plan)
        names = [name for name in COLUMNS if name != "interventions" or scenario.shielded]
        columns = COLUMNS | {"history": (*COLUMNS["history"], "min_clearance")} if scenario.fleet.boxes else COLUMNS
        self._tables = {name: TableWriter(folder, name, columns[name], rows.get(name)) for name in names}

    def __getstate__(self) -> dict[str, Any]:
        """A copy has no folder, and a clock of its own."""
        return vars(self) | {"_folder": None, "_inputs": [], "_seconds": self.seconds, "_began": None}

    @property
    def seconds(self) -> float:
        """The wall time since the first observation, without that of compiling."""
        return self._seconds + (0.0 if self._began is None else run_clock.now() - self._began)

    def spent(self, controllers: float = 0.0, waiting: float = 0.0) -> None:
        """Note seconds that were not the world's own."""
        self._tallies.spent = self._tallies.spent.plus(controllers, waiting)

    def so_far(self) -> Earlier:
        """Put all rows on the disk, and return what a checkpoint needs. Call it between two periods."""
        self._catch_up()
        return Earlier(self._tallies, {name: table.sync() for name, table in self._tables.items()}, self.seconds)

    def observed(self, observations: Observations) -> None:
        if self._began is None:
            self._began = run_clock.now()
        if self._tallies.beliefs:
            self._tallies.beliefs.update(observations)
            if observations.step % self._every == 0:
                self._tables["beliefs"].add(self._tallies.beliefs.rows())

    def moved(self, step: int, when: float, commands: Floats, segments: list[Segment]) -> None:
        """Note a step that began at `when`, and that the world has just made."""
        self._periods.append(Period(step, when, segments))
        self._tallies.violations.note(when, segments)
        self._rows += len(commands) + _PERIOD_ROWS
        if self._rows >= _BATCH_ROWS:
            self._catch_up()
        if self._shielded:
            self._note_shields(when, segments[0].roster.ids, commands)
        if self._folder and time.monotonic() - self._saved > _SAVE_SECONDS:
            self.save()

    def save(self) -> dict[str, Any]:
        """Make all that was recorded readable, and return the summary so far."""
        summary = self.summary("interrupted") | {"error": _UNFINISHED}
        for table in self._tables.values():
            table.flush()
        if self._folder:
            self._save_violations()
            write_json(self._folder / run_folder.SUMMARY, summary)
        self._saved = time.monotonic()
        return summary

    def finish(self, status: str, error: RunError | None = None) -> dict[str, Any]:
        self._periods.append(Period(END, self._world.time, [self._world.now]))
        summary = self.summary(status, error)
        for table in self._tables.values():
            table.finish()
        if self._folder:
            self._write_whole_tables()
            self._save_violations()
            write_json(self._folder / run_folder.SUMMARY, summary)
        return summary

    def give_up(self, error: RunError) -> dict[str, Any]:
        """When the disk has refused: the figures so far, which are stored if there is still room for them."""
        with suppress(OSError):
            self._catch_up()
        summary = self.summary("failed", error)
        if self._folder:
            with suppress(OSError):
                write_json(self._folder / run_folder.SUMMARY, summary)
        return summary

    def batches(self) -> Batches | None:
        """The tables so far, if there is no folder."""
        if self._folder:
            return None
        tables = {name: list(table.batches) for name, table in self._tables.items()}
        tables["violations"] = write_table(None, "violations", columns_of(self._tallies.violations.rows))
        return tables | self._write_whole_tables()

    def _save_violations(self) -> None:
        """The table is small, so it is written whole whenever it has grown. A safe run has no such file."""
        rows = self._tallies.violations.rows
        if len(rows) > self._violations_saved:
            write_table(self._folder, "violations", columns_of(rows))
            self._violations_saved = len(rows)

    def _write_whole_tables(self) -> Batches:
        vehicles = self._tallies.journeys.table()
        vehicles["interventions"] = self._tallies.interventions[vehicles["vehicle"]]
        tables = {"vehicles": {name: vehicles[name] for name in VEHICLE_COLUMNS}}
        tables |= {"detectors": self._tallies.detectors.table()} if self._tallies.detectors else {}
        return {name: write_table(self._folder, name, table) for name, table in tables.items()}

    def close(self) -> None:
        for table in self._tables.values():
            table.abandon()

    def _note_shields(self, when: float, ids: Ints, commands: Floats) -> None:
        rows = np.flatnonzero(np.isfinite(commands[:, SHIELDED]))
        if len(rows):
            self._tallies.interventions[ids[rows]] += 1
        if self._every and len(rows):
            times, changed = np.full(len(rows), tidy(when)), commands[rows]
            self._tables["interventions"].add(
                np.column_stack([times, ids[rows], changed[:, SHIELDED], changed[:, WANTED], changed[:, :MESSAGE]])
            )

    def _catch_up(self) -> None:
        """Measure and record the periods that have piled up."""
        periods, self._periods, self._rows = self._periods, [], 0
        for stretch in stretches_of(periods):
            for measure in self._tallies.measures:
                measure.add(stretch)
            self._tables["history"].add(self._history_rows(stretch))
            if self._every:
                self._tables["trajectory"].add(_trajectory_rows(stretch, self._every))

    def _history_rows(self, stretch: Stretch) -> Floats:
        scenario, history = self._world.scenario, self._tallies.convergence.history
        if not scenario.fleet.boxes:
            return as_matrix(history)
        kept = _recorded(stretch, self._every or scenario.settings.steps_in_a_second)
        clearances = least_clearances(scenario, stretch.roster.types, stretch.states[kept])
        rows = np.column_stack([as_matrix(history), clearances])
        # Boxes are not judged by d and L, so the summary has neither.
        rows[:, [COLUMNS["history"].index(name) for name in ("min_distance", "min_gap")]] = np.nan
        return rows

    def summary(self, status: str, error: RunError | None = None) -> dict[str, Any]:
        self._catch_up()
        return summarize(
            self._world.account(), self._tallies, self._inputs, self._details(), self.seconds, status, error
        )


def _recorded(stretch: Stretch, every: int) -> Ints:
    """The segments at whose start a row is recorded."""
    return np.flatnonzero(stretch.begins & ((stretch.steps % every == 0) | (stretch.steps == END)))


def _trajectory_rows(stretch: Stretch, every: int) -> Floats:
    kept = _recorded(stretch, every)
    rows = np.empty((len(kept), len(stretch.roster.ids), len(COLUMNS["trajectory"])))
    rows[..., 0], rows[..., 1] = stretch.times[kept, None], stretch.roster.ids
    for column, name in enumerate(COLUMNS["trajectory"][2:], 2):
        rows[..., column] = (stretch.states if name in State._fields else stretch.controls)[name][kept]
    return rows.reshape(-1, rows.shape[2])
