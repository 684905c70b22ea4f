"""Records a run as it goes, and writes its summary."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import lanefree
from lanefree.model import state as true
from lanefree.model.arrays import Floats
from lanefree.protocol.messages import Observations
from lanefree.results import folder as run_folder
from lanefree.results.beliefs import BELIEF_COLUMNS, Beliefs
from lanefree.results.files import finite, write_json
from lanefree.results.tables import TableWriter
from lanefree.world.world import World

COLUMNS = {
    "trajectory": (
        *("time", "vehicle", "x", "y", "heading", "speed", "acceleration", "steering"),
        *("along", "across", "relative_heading"),
    ),
    "history": (
        "time",
        "energy",
        "min_distance",
        "min_gap",
        "set_point_error",
        "heading_error",
        "acceleration",
    ),
    "beliefs": BELIEF_COLUMNS,
}
#: A fleet has settled once every error is below this share of the set-point, and every heading below this.
SETTLED = 0.01
_CHECKPOINT_SECONDS = 1.0
_UNFINISHED = "the run is still going, or it was killed or ran out of disk space"


class Recorder:
    """`details` returns the engine's part of the summary."""

    def __init__(self, world: World, folder: Path | None, details: Callable[[], dict[str, Any]]) -> None:
        self._world, self._folder, self._details = world, folder, details
        scenario = world.scenario
        settings = scenario.settings
        self._every = settings.output.every
        # Without a trajectory, H and the errors are still followed, about once a second.
        self._survey_every = self._every or max(1, round(1 / settings.period))
        self._beliefs = Beliefs(scenario) if self._every and settings.output.beliefs else None
        self._ids = np.arange(len(scenario.start))
        self._first: float | None = None
        self._last: tuple[float, ...] = ()
        self._largest_rise = 0.0
        self._settled_at: float | None = None
        self._began = self._saved = time.monotonic()
        self._inputs: list[str] = []
        if folder:
            files = scenario.files()
            self._inputs = list(files)
            run_folder.clear(folder)
            write_json(folder / run_folder.SUMMARY, self.summary("interrupted", _UNFINISHED))
            for name, data in files.items():
                (folder / name).write_bytes(data)
        self.tables = {name: TableWriter(folder, name, columns) for name, columns in COLUMNS.items()}

    def observed(self, observations: Observations) -> None:
        if observations.step == 0:
            self._began = time.monotonic()
        if self._beliefs:
            self._beliefs.update(observations)
            if observations.step % self._every == 0:
                self.tables["beliefs"].add(self._beliefs.rows(observations))

    def moved(self, step: int, when: float, state: Floats, controls: Floats) -> None:
        """Note the state at the start of a step, with the controls that were then applied."""
        if step % self._survey_every == 0:
            self._add(when, state, controls)
        if self._folder and time.monotonic() - self._saved > _CHECKPOINT_SECONDS:
            for table in self.tables.values():
                table.flush()
            write_json(self._folder / run_folder.SUMMARY, self.summary("interrupted", _UNFINISHED))
            self._saved = time.monotonic()

    def finish(self, status: str, error: str | None) -> dict[str, Any]:
        world = self._world
        if not self._last or self._last[0] < world.time:
            self._add(world.time, world.state, world.controls)
        summary = self.summary(status, error)
        for table in self.tables.values():
            table.finish()
        if self._folder:
            write_json(self._folder / run_folder.SUMMARY, summary)
        return summary

    def abandon(self) -> None:
        for table in self.tables.values():
            table.abandon()

    def _add(self, when: float, state: Floats, controls: Floats) -> None:
        # 3 · 0.1 is not 0.3, and people select rows by time.
        when = float(f"{when:.15g}")
        found = self._world.survey(state)
        row = (
            *(
                when,
                found.energy,
                found.min_distance,
                found.min_gap,
                found.set_point_error,
                found.heading_error,
            ),
            float(np.abs(controls[:, true.ACCELERATION]).max()),
        )
        if self._first is None:
            self._first = found.energy
        elif math.isfinite(found.energy - self._last[1]):
            self._largest_rise = max(self._largest_rise, found.energy - self._last[1])
        calm = max(found.set_point_error / self._world.scenario.gains.set_point, found.heading_error) < SETTLED
        if not calm or self._settled_at is None:
            self._settled_at = when if calm else None
        self._last = row
        self.tables["history"].add(np.array([row]))
        if self._every:
            rows = np.empty((len(state), len(COLUMNS["trajectory"])))
            rows[:, 0], rows[:, 1], rows[:, 2:6] = when, self._ids, state[:, : true.ALONG]
            rows[:, 6:8], rows[:, 8:] = controls[:, : true.CURVATURE], state[:, true.ALONG :]
            self.tables["trajectory"].add(rows)

    def summary(self, status: str, error: str | None) -> dict[str, Any]:
        world, scenario = self._world, self._world.scenario
        last = dict(zip(COLUMNS["history"], self._last, strict=False))
        seconds = time.monotonic() - self._began
        summary = {
            "format_version": run_folder.FORMAT_VERSION,
            "lanefree_version": lanefree.__version__,
            "scenario": scenario.name,
            "inputs": self._inputs,
            "status": status,
            "finished": status in ("ok", "violation"),
            "error": error,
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
