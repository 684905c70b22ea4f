"""Records a run as it goes, and writes its summary."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

import lanefree
from lanefree.model.errors import MachineryError, RunError
from lanefree.model.motion import state as true
from lanefree.model.motion.past import Segment
from lanefree.protocol.messages import Observations
from lanefree.results import folder as run_folder
from lanefree.results.beliefs import Beliefs
from lanefree.results.columns import COLUMNS
from lanefree.results.convergence import Convergence
from lanefree.results.files import finite, write_json
from lanefree.results.tables import TableWriter
from lanefree.world.world import World

_CHECKPOINT_SECONDS = 1.0
_UNFINISHED = "the run is still going, or it was killed or ran out of disk space"


def _tidy(when: float) -> float:
    """3 · 0.1 is not 0.3, and people select and join rows by time."""
    return float(f"{when:.15g}")


def failure_entries(error: RunError | None) -> dict[str, str | None]:
    """What a summary says of the error that ended its run."""
    if error is None:
        return {"error": None, "cause": None}
    return {"error": str(error), "cause": "machinery" if isinstance(error, MachineryError) else "controller"}


class Recorder:
    """`details` returns the engine's part of the summary. `aside` gives the measuring a thread of its own."""

    def __init__(self, world: World, folder: Path | None, details: Callable[[], dict[str, Any]], aside: bool) -> None:
        self._world, self._folder, self._details = world, folder, details
        scenario = world.scenario
        settings = scenario.settings
        self._every = settings.output.every
        # Settling is judged once a second, so that it does not depend on what is recorded.
        self._second = max(1, round(1 / settings.period))
        self._beliefs = Beliefs(scenario) if self._every and settings.output.beliefs else None
        self._convergence = Convergence(scenario)
        self._pool = ThreadPoolExecutor(1) if aside else None
        self._pending: Future[None] | None = None
        self._began = self._saved = time.monotonic()
        self._inputs: list[str] = []
        if folder:
            files = scenario.files()
            self._inputs = list(files)
            run_folder.begin(folder, self.summary("interrupted") | {"error": _UNFINISHED}, files)
        self.tables = {name: TableWriter(folder, name, columns) for name, columns in COLUMNS.items()}

    def observed(self, observations: Observations) -> None:
        if observations.step == 0:
            self._began = time.monotonic()
        if self._beliefs:
            self._beliefs.update(observations)
            if observations.step % self._every == 0:
                rows = self._beliefs.rows()
                rows[:, 0] = _tidy(observations.time)
                self.tables["beliefs"].add(rows)

    def moved(self, step: int, when: float, segments: list[Segment]) -> None:
        """Note the state at the start of a step, with the controls that were then applied."""
        self._catch_up()
        work = _tidy(when), segments[0], step % self._second == 0, step % (self._every or self._second) == 0
        if self._pool:
            self._pending = self._pool.submit(self._add, *work)
        else:
            self._add(*work)
        if self._folder and time.monotonic() - self._saved > _CHECKPOINT_SECONDS:
            self.save()

    def save(self) -> dict[str, Any]:
        """Make all that was recorded readable, and return the summary so far."""
        summary = self.summary("interrupted") | {"error": _UNFINISHED}
        for table in self.tables.values():
            table.flush()
        if self._folder:
            write_json(self._folder / run_folder.SUMMARY, summary)
        self._saved = time.monotonic()
        return summary

    def finish(self, status: str, error: RunError | None = None) -> dict[str, Any]:
        self._catch_up()
        self._add(_tidy(self._world.time), self._world.now, judged=True, recorded=True)
        summary = self.summary(status, error)
        for table in self.tables.values():
            table.finish()
        if self._folder:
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

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()
        for table in self.tables.values():
            table.abandon()

    def _catch_up(self) -> None:
        if pending := self._pending:
            self._pending = None
            pending.result()

    def _add(self, when: float, now: Segment, judged: bool, recorded: bool) -> None:
        moment = self._convergence.follow(when, now, judged)
        if recorded:
            self.tables["history"].add(np.array([moment]))
        if recorded and self._every:
            rows = np.empty((len(now.state), len(COLUMNS["trajectory"])))
            rows[:, 0], rows[:, 1], rows[:, 2:6] = when, now.roster.ids, now.state[:, : true.ALONG]
            rows[:, 6:8], rows[:, 8:] = now.controls[:, : true.CURVATURE], now.state[:, true.ALONG :]
            self.tables["trajectory"].add(rows)

    def summary(self, status: str, error: RunError | None = None) -> dict[str, Any]:
        self._catch_up()
        world, scenario, details = self._world, self._world.scenario, dict(self._details())
        seconds = time.monotonic() - self._began
        summary = {
            "format_version": run_folder.FORMAT_VERSION,
            "lanefree_version": lanefree.__version__,
            "scenario": scenario.name,
            "inputs": self._inputs,
            "status": status,
            "finished": status in ("ok", "violation"),
            **failure_entries(error),
            "notes": [*scenario.notes, *details.pop("notes", ())],
            "vehicles": len(scenario.start),
            "steps": world.step,
            "time": world.time,
            **world.report(),
            **self._convergence.report(not world.violation),
            **details,
            "timing": {
                "seconds": seconds,
                "vehicle_steps_per_second": world.step * len(scenario.start) / seconds,
            },
        }
        return dict(finite(summary))
