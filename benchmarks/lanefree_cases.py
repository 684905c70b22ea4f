"""lanefree's side of each case of run.py. All but those on Ray also measure earlier releases."""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import follower
from stopwatch import ROUND, Measurement, Stopwatch, measure_named_case

import lanefree

DENSE = Path(__file__).resolve().with_name("dense.toml")
SWEEP_RUNS = 500


def timed_run(scenario: str | Path, keys: dict[str, Any]) -> tuple[dict[str, Any], Stopwatch]:
    """Return the summary and the time of a run. A shorter run has loaded the kernels before it."""
    loaded = lanefree.load(scenario, keys | {"output.every": 0, "output.beliefs": False})
    lanefree.run(lanefree.load(loaded, {"duration": loaded["duration"] / 10, "output.warmup": 0}), "local")
    with Stopwatch() as watch:
        summary = lanefree.run(loaded, "local").summary
    if summary["status"] != "ok":
        raise RuntimeError(f"The run ended as {summary['status']}, so its rate would not be comparable.")
    return summary, watch


def traffic(scenario: str | Path, keys: dict[str, Any]) -> Measurement:
    summary, watch = timed_run(scenario, keys | {"output.warmup": 0})
    vehicle_steps = summary["commands"]["sent"]
    return {
        "figure": vehicle_steps / watch.processor_seconds,
        "vehicles": vehicle_steps / summary["steps"],
        "speed": summary["traffic"]["mean_speed"],
    }


def dense() -> Measurement:
    return traffic(DENSE, {})


def jam() -> Measurement:
    return traffic("bottleneck", {"inflows.0.rate": 8000, "duration": 240})


def sweep() -> Measurement:
    scenario = lanefree.load("emergency-stop", {"sensing.delay": 0.1, "sensing.loss": 0.1})
    lanefree.sweep(scenario, seeds=2, engine="local")
    with Stopwatch() as watch:
        runs = lanefree.sweep(scenario, seeds=SWEEP_RUNS, engine="local")
    if (runs["status"] != "ok").any():
        raise RuntimeError("Some runs ended early, so the rate would not be comparable.")
    return {"figure": len(runs) / watch.processor_seconds}


def driver() -> Measurement:
    from ray_sweep import watched_sweep

    spent = watched_sweep(2)
    parts = {"figure": spent.driver, "yardstick": spent.workers, "command": spent.command}
    return {name: 1000 * seconds / spent.rows for name, seconds in parts.items()}


def workers() -> Measurement:
    from ray_sweep import watched_sweep

    order = (2, 1) if int(os.environ.get(ROUND, 0)) % 2 else (1, 2)
    spent = {count: watched_sweep(count) for count in order}
    return {"figure": spent[2].rows / spent[2].wall, "yardstick": spent[1].rows / spent[1].wall}


def controller(name: str = "Follower") -> Measurement:
    keys = {
        "duration": 10,
        "controller.kind": f"{follower.__file__}:{name}",
        "controller.shield": False,
        "sensing.radius": follower.RADIUS,
        "sensing.delay": 0,
        "sensing.loss": 0,
    }
    return traffic(DENSE, keys)


def compiled() -> Measurement:
    order = ("follower", "Follower")[:: -1 if int(os.environ.get(ROUND, 0)) % 2 else 1]
    rates = {name: controller(name)["figure"] for name in order}
    return {"figure": rates["follower"], "yardstick": rates["Follower"]}


def highway() -> Measurement:
    summary, watch = timed_run("highway", {"vehicles.count": 10_000, "duration": 30})
    return {"figure": summary["commands"]["sent"] / watch.wall_seconds}


def memory() -> Measurement:
    count = 1_000_000
    keys = {"duration": 5, "output.every": 0}
    # The compiler's memory must not count, so another process fills the cache.
    script = f"import lanefree; lanefree.run(lanefree.load('highway', {keys | {'vehicles.count': 10_000}}), 'local')"
    subprocess.run([sys.executable, "-c", script], check=True)
    lanefree.run(lanefree.load("highway", keys | {"vehicles.count": count}), "local")
    unit = 1 if sys.platform == "darwin" else 1024
    return {"figure": unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / count}


def compiling() -> Measurement:
    """Measure by how much a command with an empty cache takes longer than the same command after it."""
    command = [sys.executable, "-m", "lanefree", "run", "ring-ncc", "--engine", "local"]
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        with Stopwatch() as first:
            subprocess.run(command, env=environment, check=True)
        with Stopwatch() as second:
            subprocess.run(command, env=environment, check=True)
    return {"figure": first.wall_seconds - second.wall_seconds}


if __name__ == "__main__":
    measure_named_case(sweep, dense, compiled, driver, workers, jam, controller, highway, memory, compiling)
