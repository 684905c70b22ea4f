"""The ray engine on a private Ray: real processes, and what happens when they are stopped."""

import contextlib
import os
import re
import shutil
import signal
import tempfile
from pathlib import Path

import pandas as pd
import psutil
import pytest
from support import EVERY_FAULT, Command, flags, outcome, run, wait_until

import lanefree
from lanefree.checkpoints.store import read_checkpoint
from lanefree.engines.ray.placement import choose_actors
from lanefree.results.verdict import details
from lanefree.results.versions import read_versions

FOREVER = ("--set", "duration=1e6", "--set", "vehicles.count=3", "--actors", 1, "--out", "run")


def assert_same(folder, result):
    opened = lanefree.open_run(folder)
    for table in ("trajectory", "history", "beliefs", "vehicles", "detectors", "interventions"):
        pd.testing.assert_frame_equal(getattr(opened, table), getattr(result, table), check_exact=True)
    assert outcome(opened) == outcome(result)


def test_a_default_run_has_eleven_processes_and_the_local_engines_bits(tmp_path):
    for name in ("agents", "world", "numpy", "ray"):
        Path(f"{name}.py").write_text("raise SystemExit('the working folder was imported')")
    home = {"HOME": str(tmp_path / "home")}
    with Command(
        "run", "ring-ncc", "--set", "duration=20", program=("-P", "-m", "lanefree"), environment=home
    ) as command:
        code, out, err = command.finish()
        assert code == 0 and "11: 1 world and 10 Ray actors" in out, err
        assert not command.survivors()
    processes = lanefree.open_run("runs/ring-ncc").summary["processes"]
    assert len({processes["world"], *processes["actors"]} - {command.process.pid}) == 11
    assert not list(tmp_path.glob("home/*ray*"))
    assert len(read_versions(Path("runs/ring-ncc"))) == 1
    slow = lanefree.open_run("runs/ring-ncc").summary
    parts = [slow["timing"][part] for part in ("world", "controllers", "waiting")]
    assert min(parts) > 0 and sum(parts) == pytest.approx(slow["timing"]["seconds"])
    slow["timing"] |= {"seconds": 5.0, "local_speedup": slow["timing"]["local_speedup"] and 7.0}
    assert "--engine local would give the same result about 7 times" in dict(details(slow, ""))["speed"]
    assert_same("runs/ring-ncc", run("ring-ncc", {"duration": 20}))


@pytest.mark.slow
def test_two_runs_at_once_with_every_fault_give_the_local_engines_bits():
    keys = EVERY_FAULT | {"duration": 10, "controller.tracking": "predict", "controller.viscosity": 1e-3}
    with (
        Command("run", "circuit", *flags(keys), "--actors", 2, "--out", "circuit-run") as first,
        Command("run", "ring-shaped", *flags(keys), "--actors", 1, "--out", "ring-shaped-run") as second,
    ):
        for name, command in (("circuit", first), ("ring-shaped", second)):
            assert command.finish().code in (0, 3)
            assert_same(f"{name}-run", run(name, keys))


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_after_a_signal_nothing_is_left_and_the_run_is_readable(stop):
    """SIGTERM goes to every process, as a batch system sends it, and the command is the last to get it."""
    saves = ("--checkpoint", 1000) if stop == signal.SIGTERM else ()
    one_core = ("taskset", "-c", str(min(os.sched_getaffinity(0)))) if shutil.which("taskset") else ()
    with (
        tempfile.TemporaryDirectory(dir="/tmp") as temporary,
        Command("run", "ring-ncc", *FOREVER, *saves, prefix=one_core, environment={"TMPDIR": temporary}) as command,
    ):
        summary, processes = command.running("run"), command.survivors()
        assert {summary["processes"]["world"], *summary["processes"]["actors"]} < {p.pid for p in processes}
        (raylet,) = (process for process in processes if process.name() == "raylet")
        assert not one_core or re.search(r"CPU,1\b", " ".join(raylet.cmdline()))
        assert os.listdir(temporary)
        for process in processes:
            if stop == signal.SIGTERM and process.pid != command.process.pid:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.send_signal(stop)
        command.process.send_signal(stop)
        wait_until(lambda: not command.survivors(), 15)
        code, out, err = command.finish()
        assert not os.listdir(temporary) and "raylet" not in out
    result = lanefree.open_run("run")
    assert code == (-9 if stop == signal.SIGKILL else 130) and "Traceback" not in err
    assert result.summary["status"] == "interrupted" and result.trajectory["time"].max() >= summary["time"] - 1e-9
    assert not saves or read_checkpoint(Path("run")).time == result.summary["time"]


def test_vehicles_get_an_actor_each_while_that_fits_the_memory():
    ten = lanefree.load("straight")
    assert choose_actors(ten, None, 8e9, 2, 1) == (10, None)
    assert choose_actors(lanefree.load("bottleneck"), None, 8e9, 3, 1) == (3, None)
    actors, remark = choose_actors(ten, None, 2e9, 2, 1)
    assert actors == 2 and "grouped into 2" in remark
    with pytest.raises(lanefree.InputError, match="at most 8"):
        choose_actors(ten, 10, 2e9, 2, 1)
