"""The runs behind the papers' figures, and what is measured in each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lanefree.base.arrays import Floats
from lanefree.base.errors import RunError
from lanefree.engines.processes import TIMEOUT
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.stepping.local import run_quietly
from lanefree.reports.result import Result
from lanefree.scenarios.building import load
from lanefree.scenarios.scenario import Scenario

STRAIGHT = "straight, λ = 25"
WIDE = "straight, λ = 40"
VISCOSITIES = (0.0, 0.01, 0.1)
REPULSIONS = (3e-4, 3e-3, 3e-2)
#: A state is recorded after so many seconds.
_FRAME = 0.02


def ring(law: str, viscosity: float = 0.0, repulsion: float | None = None) -> str:
    return f"ring {law.upper()}, q₂ = {viscosity:g}" + (f", q₁ = {repulsion:g}" if repulsion else "")


#: The last snapshot of [S] is at 340 s. [R] gives no duration.
EXPERIMENTS: dict[str, tuple[str, dict[str, Any]]] = {
    STRAIGHT: ("straight", {"duration": 340.0}),
    WIDE: ("straight", {"duration": 340.0, "controller.interaction_radius": 40.0}),
    **{
        ring(law, q2): (f"ring-{law}", {"duration": 300.0, "controller.viscosity": q2})
        for law in ("ncc", "prcc")
        for q2 in VISCOSITIES
    },
}
#: These runs serve one figure only, and so have one seed.
EXTRAS: dict[str, tuple[str, dict[str, Any]]] = {
    ring("ncc", 0.0, q1): ("ring-ncc", {"duration": 300.0, "controller.repulsion": q1}) for q1 in REPULSIONS
}


def scenario_for(name: str, seed: int | None, period: float) -> Scenario:
    """Load an experiment, with the bundled scenario's own seed if `seed` is None."""
    bundled, changes = (EXPERIMENTS | EXTRAS)[name]
    timing = {"period": period, "output.every": max(1, round(_FRAME / period)), "output.beliefs": False}
    return load(bundled, changes | timing | ({} if seed is None else {"seed": seed}))


@dataclass
class Observed:
    """A run, as arrays by time and vehicle."""

    summary: dict[str, Any]
    history: pd.DataFrame
    columns: dict[str, Floats]

    def __getitem__(self, column: str) -> Floats:
        return self.columns[column]

    @property
    def time(self) -> Floats:
        return self.history["time"].to_numpy()


def nudge(run: Observed, set_point: float) -> tuple[float, int, int]:
    """Find the hardest acceleration of a vehicle that is at its set-point or above. Return it, its frame and its id.

    Only repulsion from behind makes the law do that.
    """
    nudged = np.where(run["speed"] * np.cos(run["heading"]) >= set_point, run["acceleration"], 0.0)
    frame, vehicle = np.unravel_index(nudged.argmax(), nudged.shape)
    return float(nudged[frame, vehicle]), int(frame), int(vehicle)


def observe(interrupts: Interrupts, scenario: Scenario) -> Observed:
    outcome = run_quietly(scenario, TIMEOUT, interrupts)
    if outcome.summary["status"] == "failed":
        raise RunError(outcome.summary["error"])
    result = Result(outcome.summary, None, scenario, outcome.batches)
    columns = {name: column.to_numpy().reshape(-1, len(scenario.start)) for name, column in result.trajectory.items()}
    return Observed(outcome.summary, result.history, columns)


def measure(run: Observed, scenario: Scenario) -> dict[str, Any]:
    summary = run.summary
    energy = run.history["energy"].to_numpy()
    offset = np.abs(run["across"] - sum(scenario.road.edges) / 2).max(axis=1)
    return {
        "status": summary["status"],
        "violation": summary["violation"] and summary["violation"]["kind"],
        "min_distance": summary["min_distance"],
        "min_gap": summary["min_gap"],
        "final_distance": run.history["min_distance"].iloc[-1],
        "largest_heading": np.abs(run["relative_heading"]).max(),
        "settling_time": summary["settling_time"],
        "final_error": summary["final_error"] / scenario.gains.set_point,
        "energy_rise": max(np.diff(energy).max(initial=0.0), 0.0) / energy[0],
        "energy_integral": np.trapezoid(energy, run.time),
        "final_offset": offset[-1],
        "inward_drift": offset[len(offset) // 2] - offset[-1],
        "nudge": nudge(run, scenario.gains.set_point)[0],
        "speed_variation": np.abs(np.diff(run["speed"], axis=0)).sum(),
    }


def run_experiment(interrupts: Interrupts, item: tuple[str, int | None, float]) -> Observed | dict[str, Any]:
    """Return the whole run if it is for a figure, where the seed is None, and else only its measurements."""
    scenario = scenario_for(*item)
    run = observe(interrupts, scenario)
    return run if item[1] is None else measure(run, scenario)
