"""What several test modules need."""

import contextlib
import io
import os
import signal
import subprocess
import sys
import textwrap
import time
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
import psutil

import lanefree
from lanefree.cli import main
from lanefree.engines.stepping.local import agent_for
from lanefree.world.world import World

ROOT = Path(__file__).resolve().parent.parent
REFERENCE = ROOT / "tests" / "reference"
CONTROLLERS = ROOT / "tests" / "controllers.py"
PAPER_SCENARIOS = ["straight", "ring-ncc", "ring-ncc-viscous", "ring-prcc", "ring-prcc-viscous"]
DERIVED_SCENARIOS = ["straight-viscous", "straight-prcc", "straight-prcc-viscous"]
EVERY_FAULT = {
    "sensing.delay": 0.13,
    "sensing.jitter": 0.25,
    "sensing.loss": 0.1,
    "sensing.burst": 2,
    "sensing.loss_by_distance": [[5, 0], [25, 0.2]],
    "sensing.blackouts": [{"start": 1, "end": 1.5, "vehicles": [1, 2]}],
    "sensing.position_noise": 0.05,
    "sensing.speed_noise": 0.05,
    "sensing.heading_noise": 0.002,
    "actuation.delay": 0.02,
    "actuation.loss": 0.05,
    "actuation.max_acceleration": 6,
    "actuation.max_braking": 8,
    "actuation.max_steering": 0.5,
}
CAR = {
    "road.standstill": True,
    "actuation.max_acceleration": 3,
    "actuation.max_braking": 8,
    "actuation.max_lateral_acceleration": 4,
}


def controller(name, **params):
    return {"controller.kind": f"{CONTROLLERS}:{name}", "controller.params": params}


def start_file(rows, header="x,y,heading,speed", name="start.csv"):
    Path(name).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return {"vehicles.file": name}


def reference_start(name, start):
    starts = np.loadtxt(REFERENCE / f"starts-{name.split('-')[0]}.csv", delimiter=",", skiprows=1)
    header = "radius,angle,relative_heading,speed" if name.startswith("ring") else "x,y,heading,speed"
    return start_file(starts[starts[:, 0] == start, 1:].tolist(), header)


def reference(table, name, start):
    rows = pd.read_csv(REFERENCE / f"{table}.csv")
    return rows[(rows["scenario"] == name) & (rows["start"] == start)]


def run(name, *changes, **options):
    merged = {key: value for change in changes for key, value in change.items()}
    return lanefree.run(lanefree.load(name, merged), **{"engine": "local"} | options)


def by_time(result, *columns):
    """An array by time, vehicle and column."""
    return result.trajectory[list(columns)].to_numpy().reshape(-1, result.summary["vehicles"], len(columns))


def outcome(result):
    """A summary without what depends on the machine or the engine."""
    skipped = ("timing", "engine", "processes", "inputs", "scenario", "overrides", "rejected_messages")
    return {key: value for key, value in result.summary.items() if key not in skipped}


def assert_same(one, other):
    """Two runs, to the bit."""
    assert outcome(one) == outcome(other)
    for name in ("trajectory", "history", "beliefs", "vehicles", "violations"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)


def observations_of(scenario):
    """The world after a run in closed loop, and a copy of each step's observations."""
    world, agent, seen = World(scenario), agent_for(scenario, range(len(scenario.start))), []
    while not world.over:
        now = world.observe()
        seen.append(now._replace(own=now.own.copy(), detections=now.detections.copy()))
        world.advance(agent.act(now))
    return world, seen


class Finished(NamedTuple):
    code: int
    out: str
    err: str


def cli(*arguments):
    """The command line, in this process."""
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.TextIOWrapper(io.BytesIO(), "utf-8")
    code = 0
    with (
        mock.patch.object(sys, "argv", ["lanefree", *map(str, arguments)]),
        mock.patch("lanefree.cli.interrupt_on_signals"),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
    for stream in (out, err):
        stream.seek(0)
    return Finished(code, out.read(), err.read())


def flags(changes):
    from lanefree.studies.grid import toml_text

    return [part for key, value in changes.items() for part in ("--set", f"{key}={toml_text(value)}")]


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value


class Command:
    """A real process, whose descendants carry a mark by which they can be found however they are orphaned."""

    def __init__(self, *arguments, prefix=(), program=("-m", "lanefree"), environment=None):
        self.mark = os.urandom(8).hex()
        self._out, self._err = (Path(f"{self.mark}.{stream}").absolute() for stream in ("out", "err"))
        # Ray overwrites its workers' environment with their title unless told not to.
        marked = os.environ | {"LANEFREE_TEST_MARK": self.mark, "SPT_NOENV": "1"} | (environment or {})
        with self._out.open("w") as out, self._err.open("w") as err:
            command = [*prefix, sys.executable, *program, *map(str, arguments)]
            self.process = subprocess.Popen(command, stdout=out, stderr=err, env=marked, start_new_session=True)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.survivors():
            with contextlib.suppress(psutil.Error):
                process.send_signal(signal.SIGKILL)
        self.process.wait()

    def survivors(self):
        found = psutil.process_iter(["environ", "status"])
        alive = (process for process in found if process.info["status"] != psutil.STATUS_ZOMBIE)
        return [p for p in alive if (p.info["environ"] or {}).get("LANEFREE_TEST_MARK") == self.mark]

    def output(self):
        return self._out.read_text()

    def finish(self, seconds=150):
        return Finished(self.process.wait(seconds), self.output(), self._err.read_text())

    def running(self, folder):
        """Wait until the run in a folder has saved some steps, and return its summary."""

        def summary():
            assert self.process.poll() is None, self._err.read_text()
            with contextlib.suppress(lanefree.InputError):
                found = lanefree.open_run(folder).summary
                return found["steps"] > 1 and found

        return wait_until(summary)


#: The `program` of a command whose overview nobody looks at. Drawing it takes as long as starting the command.
WITHOUT_OVERVIEW = (
    "-c",
    "from lanefree import cli; from lanefree.engines import running; running._draw_overview = lambda *_: 0; cli.main()",
)


def python(source, **options):
    return Command(program=("-c", textwrap.dedent(source)), **options)


def quiet_ray_environment(home):
    """For a Ray that a test starts itself: it then contacts nothing outside."""
    Path(home).mkdir(exist_ok=True)
    Path(home, "ray_bootstrap_config.yaml").write_text("{}")
    return {
        "HOME": str(Path(home).absolute()),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    }
