"""Records a run as it goes, and writes its summary."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import lanefree
from lanefree.model.arrays import Floats
from lanefree.model.errors import MachineryError, RunError
from lanefree.model.motion import state as true
from lanefree.protocol.messages import Observations
from lanefree.results import folder as run_folder
from lanefree.results.beliefs import Beliefs
from lanefree.results.columns import COLUMNS, Moment
from lanefree.results.files import finite, write_json
from lanefree.results.tables import TableWriter
from lanefree.world.world import World

#: A fleet has settled once every error is below this share of the set-point, and every heading below this.
SETTLED = 0.01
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
    """`details` returns the engine's part of the summary."""

    def __init__(self, world: World, folder: Path | None, details: Callable[[], dict[str, Any]]) -> None:
        self._world, self._folder, self._details = world, folder, details
        scenario = world.scenario
        settings = scenario.settings
        self._every = settings.output.every
        # The summary follows H and the errors once a second, so that it does not depend on what is recorded.
        self._second = max(1, round(1 / settings.period))
        self._beliefs = Beliefs(scenario) if self._every and settings.output.beliefs else None
        self._ids = np.arange(len(scenario.start))
        self._first: float | None = None
        self._last: Moment | None = None
        self._largest_rise = 0.0
        self._settled_at: float | None = None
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
                rows = self._beliefs.rows(observations)
                rows[:, 0] = _tidy(observations.time)
                self.tables["beliefs"].add(rows)

    def moved(self, step: int, when: float, state: Floats, controls: Floats) -> None:
        """Note the state at the start of a step, with the controls that were then applied."""
        summarized, recorded = step % self._second == 0, step % (self._every or self._second) == 0
        if summarized or recorded:
            self._add(when, state, controls, summarized, recorded)
        if self._folder and time.monotonic() - self._saved > _CHECKPOINT_SECONDS:
            for table in self.tables.values():
                table.flush()
            write_json(self._folder / run_folder.SUMMARY, self.summary("interrupted") | {"error": _UNFINISHED})
            self._saved = time.monotonic()

    def finish(self, status: str, error: RunError | None = None) -> dict[str, Any]:
        world = self._world
        self._add(world.time, world.state, world.controls, summarized=True, recorded=True)
        summary = self.summary(status, error)
        for table in self.tables.values():
            table.finish()
        if self._folder:
            write_json(self._folder / run_folder.SUMMARY, summary)
        return summary

    def abandon(self) -> None:
        for table in self.tables.values():
            table.abandon()

    def _add(self, when: float, state: Floats, controls: Floats, summarized: bool, recorded: bool) -> None:
        when = _tidy(when)
        found = self._world.survey(state)
        row = Moment(
            when, found.energy, found.min_distance, found.min_gap, found.set_point_error, found.heading_error,
            float(np.abs(controls[:, true.ACCELERATION]).max()),
        )  # fmt: skip
        if summarized:
            self._follow(row)
        if recorded:
            self.tables["history"].add(np.array([row]))
        if recorded and self._every:
            rows = np.empty((len(state), len(COLUMNS["trajectory"])))
            rows[:, 0], rows[:, 1], rows[:, 2:6] = when, self._ids, state[:, : true.ALONG]
            rows[:, 6:8], rows[:, 8:] = controls[:, : true.CURVATURE], state[:, true.ALONG :]
            self.tables["trajectory"].add(rows)

    def _follow(self, now: Moment) -> None:
        if self._last is None:
            self._first = now.energy
        elif math.isfinite(rise := now.energy - self._last.energy):
            self._largest_rise = max(self._largest_rise, rise)
        calm = max(now.set_point_error / self._world.scenario.gains.set_point, now.heading_error) < SETTLED
        if not calm or self._settled_at is None:
            self._settled_at = now.time if calm else None
        self._last = now

    def summary(self, status: str, error: RunError | None = None) -> dict[str, Any]:
        world, scenario = self._world, self._world.scenario
        last = self._last._asdict() if self._last else {}
        seconds = time.monotonic() - self._began
        summary = {
            "format_version": run_folder.FORMAT_VERSION,
            "lanefree_version": lanefree.__version__,
            "scenario": scenario.name,
            "inputs": self._inputs,
            "status": status,
            "finished": status in ("ok", "violation"),
            **failure_entries(error),
            "notes": scenario.notes,
            "vehicles": len(scenario.start),
            "steps": world.step,
            "time": world.time,
            **world.report(),
            "final_error": last.get("set_point_error"),
            "final_heading": last.get("heading_error"),
            "final_acceleration": last.get("acceleration"),
            "settling_time": None if world.violation else self._settled_at,
            "energy": {
                "initial": self._first,
                "final": last.get("energy"),
                "largest_rise": self._largest_rise,
            },
            **self._details(),
            "timing": {
                "seconds": seconds,
                "vehicle_steps_per_second": world.step * len(scenario.start) / seconds,
            },
        }
        return dict(finite(summary))
