"""Runs and sweeps on a Ray that is already running, and the deaths of their parts."""

import contextlib
import os
import signal
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from support import CONTROLLERS, Command, controller, flags, python, quiet_ray_environment, run, wait_until
from test_ray import assert_same

import lanefree

HEAD = """
    import time, ray, lanefree
    context = ray.init(address="local", num_cpus=2, include_dashboard=False, object_store_memory=10**8, _temp_dir=TEMP)
    class Mine:
        def __init__(self, setup): pass
        def act(self, observation): return 30 - observation.speed, -observation.heading
    scenario = lanefree.load("highway", {"controller.kind": Mine, "duration": 3, "vehicles.count": 2})
    same = lanefree.run(scenario).trajectory.equals(lanefree.run(scenario, "local").trajectory)
    print("ready", context.address_info["gcs_address"], same, ray.is_initialized(), flush=True)
    time.sleep(3600)
"""


@pytest.fixture(scope="module")
def head(tmp_path_factory):
    """A user's program that has started Ray itself, and has run on it."""
    folder = tmp_path_factory.mktemp("head")
    environment = quiet_ray_environment(folder / "home")
    with (
        contextlib.chdir(folder),
        tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as temporary,
        python(HEAD.replace("TEMP", repr(temporary)), environment=environment) as command,
    ):
        wait_until(lambda: "ready" in command.output() or command.process.poll() is not None, 150)
        _, address, *facts = command.output().splitlines()[-1].split()
        yield address, facts, environment


@pytest.fixture
def on_head(head):
    address, _, environment = head
    return lambda *arguments: Command(*arguments, "--address", address, "--out", "run", environment=environment)


def test_a_ray_that_the_user_started_is_used_and_left_running(head):
    assert head[1] == ["True", "True"]


def test_a_users_controller_gives_the_same_bits_in_any_grouping(on_head):
    keys = controller("Honest") | {"duration": 5, "sensing.loss": 0.2, "sensing.jitter": 0.3}
    with on_head("run", "highway", *flags(keys), "--actors", 3) as command:
        assert "grouped" in command.finish().out
    assert_same("run", run("highway", keys))


@pytest.mark.parametrize(("fault", "cause"), [("raise", "ZeroDivisionError"), ("hang", "no command within 2 s")])
def test_a_broken_controller_is_named(on_head, fault, cause):
    keys = controller("Faulty", fault=fault) | {"vehicles.count": 4}
    with on_head("run", "highway", *flags(keys), "--actors", 1 if fault == "raise" else 2, "--timeout", 2) as command:
        code, _, err = command.finish()
    assert code == 1 and "3 at t = 0.5 s" in err and cause in err and "Traceback" not in err
    assert len(lanefree.open_run("run").trajectory) == 4 * 6


@pytest.mark.parametrize(
    ("victim", "how", "message"),
    [
        ("actor", signal.SIGKILL, "vehicles 5 to 9"),
        ("world", signal.SIGKILL, "killed by SIGKILL"),
        ("world", signal.SIGSTOP, "silent"),
    ],
)
def test_a_dead_or_frozen_process_ends_the_run_and_what_was_simulated_is_kept(on_head, victim, how, message):
    arguments = ("--actors", 2) if victim == "actor" else ("--actors", 1, "--timeout", 1)
    with on_head("run", "ring-ncc", "--set", "duration=1e6", *arguments) as command:
        summary = command.running("run")
        os.kill(summary["processes"]["actors"][1] if victim == "actor" else summary["processes"]["world"], how)
        code, _, err = command.finish(25)
        assert not command.survivors()
    result = lanefree.open_run("run")
    assert code == 1 and message in err and "Traceback" not in err
    assert result.summary["status"] == "failed" and result.trajectory["time"].max() >= summary["time"] - 0.1001


def test_real_time_on_ray_drops_a_slow_controllers_commands(on_head):
    keys = controller("Faulty", fault="slow") | {"vehicles.count": 4, "duration": 1.5}
    with on_head("run", "highway", *flags(keys), "--actors", 1, "--realtime") as command:
        assert command.finish().code == 0
    assert lanefree.open_run("run").summary["commands"]["late"] >= 40


def test_a_sweep_on_ray_gives_the_local_rows_and_a_dead_worker_is_a_row(on_head):
    Path("mine.toml").write_text(f'duration = 1\n[controller]\nkind = "{CONTROLLERS}:Faulty"\n')
    with on_head("sweep", "mine.toml", "--vary", "controller.params.fault=no,die,raise", "--seeds", 1) as command:
        assert command.finish().code == 0
    rows = lanefree.open_sweep("run").drop(columns="rerun")
    local = lanefree.sweep("mine.toml", {"controller.params.fault": ["no", "raise"]}, 1, engine="local")
    pd.testing.assert_frame_equal(rows.iloc[[0, 2]].reset_index(drop=True), local, check_dtype=False, check_exact=True)
    assert rows["status"][1] == "failed" and "died" in rows["error"][1]
