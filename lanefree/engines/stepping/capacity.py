"""Estimates, before a run starts, whether it fits in memory and on the disk."""

import shutil
from pathlib import Path

import numpy as np

from lanefree.base.errors import InputError
from lanefree.engines.processes.cores import free_memory, usable_cores
from lanefree.model.roads.kernels import window
from lanefree.results.columns import COLUMNS
from lanefree.scenarios.keys.schema import Sensing
from lanefree.scenarios.scenario import Scenario

# These sizes are rounded up from measurements.
_VEHICLE_BYTES = 700
_DETECTION_BYTES = 400
_PAST_BYTES = 160  # a vehicle, for each period of delay
_ROW_BYTES = 8 * len(COLUMNS["trajectory"])
_REMARKABLE_BYTES = 2e9
#: With fewer vehicles, waking a thread costs more than it saves.
_VEHICLES_PER_THREAD = 2_000


def useful_threads(scenario: Scenario) -> int:
    if scenario.code:
        return 1  # A user's Python need not be safe to run in threads.
    return max(1, min(usable_cores(), len(scenario.start) // _VEHICLES_PER_THREAD))


def gigabytes(count: float) -> str:
    return f"{count / 1e9:,.1f} GB"


def _working_bytes(scenario: Scenario) -> float:
    """The memory that the vehicles, their pasts and their detections take, if all had the costliest sensing."""
    tables = {id(sensing): sensing for sensing in scenario.sensing}
    return max(_bytes_with(scenario, sensing) for sensing in tables.values())


def _bytes_with(scenario: Scenario, sensing: Sensing) -> float:
    settings = scenario.settings
    count = len(scenario.start)
    along = np.sort(scenario.start["along"])
    reach = window(scenario.road.geometry, sensing.radius or 0.0)
    neighbours_ahead = np.searchsorted(along, along + reach) - np.arange(count) - 1
    detections = 2 * float(neighbours_ahead.sum())
    periods_past = min((sensing.delay + scenario.limits["delay"].max()) / settings.period, settings.steps)
    periods_queued = min(
        (sensing.jitter / 2 + sensing.extra_delay) / settings.period + sensing.usual_hold / 2, settings.steps
    )
    vehicle_bytes = _VEHICLE_BYTES + _PAST_BYTES * periods_past
    return float(count * vehicle_bytes + detections * _DETECTION_BYTES * (1 + periods_queued))


def _recorded_bytes(scenario: Scenario) -> float:
    settings = scenario.settings
    every = settings.output.every
    if not every:
        return 0.0
    # An arrival stays at least as long as it takes to the exit at the speed limit.
    stays = np.minimum(settings.duration - scenario.arrivals.time, scenario.exit / scenario.road.speed_limit).sum()
    rows = len(scenario.start) * (settings.steps // every + 1) + stays / settings.period / every
    return float(rows * _ROW_BYTES)


def check_fits(scenario: Scenario, folder: Path | None) -> str | None:
    """Refuse a run that cannot fit. Return a remark if it fits, but records surprisingly much."""
    needed = _working_bytes(scenario)
    free = free_memory()
    if needed > free:
        raise InputError(
            f"vehicles.count = {len(scenario.start):,} needs about {gigabytes(needed)} of memory with this "
            f"sensing.radius and these delays, and {gigabytes(free)} is free. Lower one of them."
        )
    every = scenario.settings.output.every
    recorded = _recorded_bytes(scenario)
    # A violation or Ctrl-C may end a run long before its time, so on disk only the hopeless is refused.
    if folder and recorded > max(1e12, 10 * shutil.disk_usage(folder).free):
        raise InputError(
            f"output.every = {every} would record {gigabytes(recorded)}, far more than the disk holds. "
            "Raise it, or set it to 0."
        )
    if not folder and 2 * recorded > free:
        raise InputError(
            f"output.every = {every} would keep {gigabytes(recorded)} in memory. "
            "Raise it, set it to 0, or pass a folder as `out`."
        )
    if recorded > _REMARKABLE_BYTES:
        return f"output.every = {every} records about {gigabytes(recorded)}. Raise it, or set it to 0, to record less."
    return None
