"""Records a run as it goes, and writes its summary."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import lanefree
from lanefree.base.arrays import Floats, Ints
from lanefree.base.errors import MachineryError, RunError
from lanefree.base.parallel import Task, helper
from lanefree.model.motion import state as true
from lanefree.model.motion.past import Segment
from lanefree.protocol.messages import Observations
from lanefree.protocol.tables import SHIELDED
from lanefree.results import folder as run_folder
from lanefree.results.columns import COLUMNS
from lanefree.results.files import finite, write_json
from lanefree.results.measures.measure import END, Period, stretches_of, tidy
from lanefree.results.recording import Batches
from lanefree.results.tables import TableWriter, write_table
from lanefree.results.tallies import Tallies
from lanefree.world.world import World

_SAVE_SECONDS = 1.0
#: Periods are measured once they have so many vehicles between them, counting some more for each period.
_BATCH_ROWS, _PERIOD_ROWS = 4000, 10
_TOO_MANY_TO_KEEP = 100_000
_UNFINISHED = "the run is still going, or it was killed or ran out of disk space"


def failure_entries(error: RunError | None) -> dict[str, str | None]:
    """What a summary says of the error that ended its run."""
    if error is None:
        return {"error": None, "cause": None}
    return {"error": str(error), "cause": "machinery" if isinstance(error, MachineryError) else "controller"}


class Earlier(NamedTuple):
    """What a run had recorded at the point from which it resumes."""

    tallies: Tallies
    rows: dict[str, int]
    seconds: float


class Recorder:
    """`details` returns the engine's part of the summary. `aside` gives the measuring a thread of its own.

    A run with checkpoints begins with its `plan`, and goes on from something `earlier`.
    """

    def __init__(
        self, world: World, folder: Path | None, details: Callable[[], dict[str, Any]], aside: bool,
        plan: bytes | None = None, earlier: Earlier | None = None,
    ) -> None:  # fmt: skip
        self._world, self._folder, self._details = world, folder, details
        scenario = world.scenario
        settings = scenario.settings
        self._every, self._shielded = settings.output.every, scenario.shielded
        self._tallies, rows, self._seconds = earlier or (Tallies(world), {}, 0.0)
        self._aside = aside
        self._pending: Task[None] | None = None
        self._periods: list[Period] = []
        self._rows = 0
        self._began: float | None = None
        self._saved = time.monotonic()
        self._inputs: list[str] = []
        if folder:
            files = scenario.files()
            self._inputs = list(files)
            summary = self.summary("interrupted") | {"error": _UNFINISHED}
            if earlier:
                run_folder.begin_again(folder, summary, files)
            else:
                run_folder.begin(folder, summary, files, plan)
        names = [name for name in COLUMNS if name != "interventions" or scenario.shielded]
        self._tables = {name: TableWriter(folder, name, COLUMNS[name], rows.get(name, 0)) for name in names}

    @property
    def seconds(self) -> float:
        """Of wall time, from the first observation."""
        return self._seconds + (0.0 if self._began is None else time.monotonic() - self._began)

    def so_far(self) -> Earlier:
        """Between two periods, with all rows on the disk."""
        self._catch_up()
        return Earlier(self._tallies, {name: table.sync() for name, table in self._tables.items()}, self.seconds)

    def observed(self, observations: Observations) -> None:
        if self._began is None:
            self._began = time.monotonic()
        if self._tallies.beliefs:
            self._tallies.beliefs.update(observations)
            if observations.step % self._every == 0:
                rows = self._tallies.beliefs.rows()
                rows[:, 0] = tidy(observations.time)
                self._tables["beliefs"].add(rows)

    def moved(self, step: int, when: float, commands: Floats, segments: list[Segment]) -> None:
        """Note a step that began at `when`, and that the world has just made."""
        self._periods.append((step, when, segments))
        self._rows += len(commands) + _PERIOD_ROWS
        if self._rows > _TOO_MANY_TO_KEEP:
            self.work()
        if self._shielded:
            self._note_shields(when, segments[0].roster.ids, commands[:, SHIELDED])
        if self._folder and time.monotonic() - self._saved > _SAVE_SECONDS:
            self.save()

    def work(self) -> None:
        """Measure the periods that have piled up. With a thread of its own, that goes on while the world moves."""
        if self._rows >= _BATCH_ROWS:
            self._wait()
            periods, self._periods, self._rows = self._periods, [], 0
            if self._aside:
                self._pending = helper(0).submit(partial(self._add, periods))
            else:
                self._add(periods)

    def save(self) -> dict[str, Any]:
        """Make all that was recorded readable, and return the summary so far."""
        summary = self.summary("interrupted") | {"error": _UNFINISHED}
        for table in self._tables.values():
            table.flush()
        if self._folder:
            write_json(self._folder / run_folder.SUMMARY, summary)
        self._saved = time.monotonic()
        return summary

    def finish(self, status: str, error: RunError | None = None) -> dict[str, Any]:
        self._periods.append((END, self._world.time, [self._world.now]))
        summary = self.summary(status, error)
        for table in self._tables.values():
            table.finish()
        if self._folder:
            self._write_whole_tables()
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
        return tables | self._write_whole_tables()

    def _write_whole_tables(self) -> Batches:
        vehicles = self._tallies.journeys.table()
        tables = {"vehicles": vehicles | {"interventions": self._tallies.interventions[vehicles["vehicle"]]}}
        tables |= {"detectors": self._tallies.detectors.table()} if self._tallies.detectors else {}
        return {name: write_table(self._folder, name, table) for name, table in tables.items()}

    def close(self) -> None:
        if self._pending:
            self._pending.wait()
        for table in self._tables.values():
            table.abandon()

    def _catch_up(self) -> None:
        self._wait()
        periods, self._periods, self._rows = self._periods, [], 0
        self._add(periods)

    def _wait(self) -> None:
        if pending := self._pending:
            self._pending = None
            pending.result()

    def _note_shields(self, when: float, ids: Ints, shielded: Floats) -> None:
        rows = np.flatnonzero(np.isfinite(shielded))
        if len(rows):
            self._tallies.interventions[ids[rows]] += 1
        if self._every and len(rows):
            self._tables["interventions"].add(
                np.column_stack([np.full(len(rows), tidy(when)), ids[rows], shielded[rows]])
            )

    def _add(self, periods: list[Period]) -> None:
        for stretch in stretches_of(periods):
            for measure in self._tallies.measures:
                measure.add(stretch)
            self._tables["history"].add(self._tallies.convergence.history)
            if self._every:
                kept = stretch.begins & ((stretch.steps % self._every == 0) | (stretch.steps == END))
                states, controls = stretch.states[kept], stretch.controls[kept]
                rows = np.empty((*states.shape[:2], len(COLUMNS["trajectory"])))
                rows[..., 0], rows[..., 1] = stretch.times[kept, None], stretch.roster.ids
                rows[..., 2:6], rows[..., 8:] = states[..., : true.ALONG], states[..., true.ALONG :]
                rows[..., 6:8] = controls[..., : true.CURVATURE]
                self._tables["trajectory"].add(rows.reshape(-1, rows.shape[2]))

    def summary(self, status: str, error: RunError | None = None) -> dict[str, Any]:
        self._catch_up()
        world, scenario, details = self._world, self._world.scenario, dict(self._details())
        seconds, found = self.seconds, world.report()
        timing = details.pop("timing", {})
        entered = scenario.types[np.isfinite(world.register.entered)]
        summary = {
            "format_version": run_folder.FORMAT_VERSION,
            "lanefree_version": lanefree.__version__,
            "scenario": scenario.name,
            "inputs": self._inputs,
            "status": status,
            "finished": status in ("ok", "violation"),
            **failure_entries(error),
            "notes": [*scenario.notes, *details.pop("notes", ())],
            "vehicles": len(entered),
            "types": {
                name: n for name, n in zip(scenario.type_names, np.bincount(entered).tolist(), strict=False) if n
            },
            "steps": world.step,
            "time": world.time,
            **found,
            **{key: value for measure in self._tallies.measures for key, value in measure.report().items()},
            **({"settling_time": None} if world.violation or scenario.roster_changes else {}),
            "shield": found.get("shield")
            and {"interventions": int(self._tallies.interventions.sum()), **found["shield"]},
            **details,
            "timing": {
                "seconds": seconds,
                "vehicle_steps_per_second": found["commands"]["sent"] / seconds if seconds else 0.0,
                **timing,
            },
        }
        return dict(finite(summary))
