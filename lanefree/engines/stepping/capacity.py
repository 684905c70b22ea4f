"""What fits in memory, on disk and on the cores, estimated before a run starts."""

import math
import shutil
from pathlib import Path

import numpy as np
import psutil

from lanefree.base.errors import InputError
from lanefree.engines.processes.cores import usable_cores
from lanefree.model.motion.limits import DELAY
from lanefree.model.motion.state import ALONG
from lanefree.model.roads.kernels import window
from lanefree.results.columns import COLUMNS
from lanefree.scenarios.scenario import Scenario

# In bytes, rounded up from measurements.
ACTOR_BYTES = 200e6
_RAY_BYTES = 1e9
_VEHICLE_BYTES = 700
_DETECTION_BYTES = 400
_PAST_BYTES = 160  # a vehicle, for each period of delay
_ROW_BYTES = 8 * len(COLUMNS["trajectory"])
_REMARKABLE_BYTES = 2e9
#: Up to this many vehicles have an actor each by default, if they fit. More only take long to start.
_MOST_BY_DEFAULT_PER_NODE = 64
#: With fewer vehicles, waking a thread costs more than it saves.
_VEHICLES_PER_THREAD = 2_000


#: In a sweep's worker: the cores that Ray has given to its task.
granted_cores: list[int] = []


def useful_threads(scenario: Scenario) -> int:
    if scenario.code:
        return 1  # A user's Python need not be safe to run in threads.
    return max(1, min(usable_cores(), *granted_cores, len(scenario.start) // _VEHICLES_PER_THREAD))


def free_memory() -> float:
    free = float(psutil.virtual_memory().available)
    try:
        group = Path("/sys/fs/cgroup")
        used = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())["anon"]
        return min(free, int((group / "memory.max").read_text()) - int(used))
    except (OSError, ValueError, KeyError):
        return free  # There is no container, or it has no limit.


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB"


def check_fits(scenario: Scenario, folder: Path | None) -> str | None:
    """Refuse a run that cannot fit. Returns a remark if it fits, but records surprisingly much."""
    settings, count = scenario.settings, len(scenario.start)
    sensing = settings.sensing
    along = np.sort(scenario.start[:, ALONG])
    ahead = np.searchsorted(along, along + window(scenario.road.geometry, sensing.radius or 0.0)) - np.arange(count)
    lag = min((sensing.delay + scenario.limits[:, DELAY].max()) / settings.period, settings.steps)
    queued = min((sensing.jitter / 2 + sensing.extra_delay) / settings.period, settings.steps)
    needed = count * (_VEHICLE_BYTES + _PAST_BYTES * lag) + 2 * float((ahead - 1).sum()) * _DETECTION_BYTES * (
        1 + queued
    )
    if needed > (free := free_memory()):
        raise InputError(
            f"vehicles.count = {count:,} needs about {_size(needed)} of memory with this sensing.radius and these "
            f"delays, and {_size(free)} is free. Lower one of them."
        )
    every = settings.output.every
    # An arrival stays at least as long as it takes to the exit at the speed limit.
    stays = np.minimum(settings.duration - scenario.arrivals.time, scenario.exit / scenario.road.speed_limit).sum()
    recorded = (count * (settings.steps // every + 1) + stays / settings.period / every) * _ROW_BYTES if every else 0
    # A violation or Ctrl-C may end a run long before its time, so on disk only the hopeless is refused.
    if folder and recorded > max(1e12, 10 * shutil.disk_usage(folder).free):
        raise InputError(
            f"output.every = {every} would record {_size(recorded)}, far more than the disk holds. "
            "Raise it, or set it to 0."
        )
    if not folder and 2 * recorded > free:
        raise InputError(
            f"output.every = {every} would keep {_size(recorded)} in memory. "
            "Raise it, set it to 0, or pass a folder as `out`."
        )
    if recorded > _REMARKABLE_BYTES:
        return f"output.every = {every} records about {_size(recorded)}. Raise it, or set it to 0, to record less."
    return None


def private_ray_memory() -> float:
    return free_memory() - _RAY_BYTES


def choose_actors(
    scenario: Scenario, asked: int | None, memory: float, cores: float, nodes: int
) -> tuple[int, str | None]:
    """How many actors to start, and a remark if that is not one for each vehicle although none was asked for."""
    vehicles = len(scenario.types)
    most = max(1, math.floor(0.8 * memory / ACTOR_BYTES))
    if asked is not None:
        if asked > most:
            raise InputError(
                f"--actors {asked} needs about {_size(asked * ACTOR_BYTES)} of memory, and {_size(memory)} is free. "
                f"Use at most {most}."
            )
        return asked, None
    each = min(max(1, most // 2), _MOST_BY_DEFAULT_PER_NODE * nodes)
    actors = min(each, max(2, int(cores), nodes), vehicles)
    if scenario.settings.inflows:
        return actors, None  # Most of its vehicles are not on the road at any one time.
    if vehicles <= each:
        return vehicles, None
    return actors, (
        f"{vehicles:,} vehicles are more than the {each} that get an actor each here, so they are grouped into "
        f"{actors}. Each still gets only its own observation. --actors sets the number."
    )
