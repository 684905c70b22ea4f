"""Runs and sweeps on a Ray that is already running, and the deaths of their parts."""

import contextlib
import json
import os
import signal
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest
from support import CONTROLLERS, Command, controller, flags, python, quiet_ray_environment, run, wait_until
from test_ray import assert_same
from test_resuming_runs import EVERYTHING, LEARNER, with_everything

import lanefree
from lanefree.checkpoints.store import read_checkpoint
from lanefree.engines.processes.cores import usable_cores
from lanefree.results.versions import read_versions

pytestmark = pytest.mark.slow

HEAD = """
    import concurrent.futures, os, time, ray, ray.cluster_utils, lanefree
    small = {"include_dashboard": False, "object_store_memory": 10**8, "temp_dir": TEMP}
    cluster = ray.cluster_utils.Cluster(initialize_head=True, head_node_args=small | {"num_cpus": 0})
    ray.init(cluster.address)
    print(cluster.address, flush=True)
    class Mine:
        def __init__(self, setup): pass
        def act(self, observation): return 30 - observation.speed, -observation.heading
    scenario = lanefree.load("highway", {"controller.kind": Mine, "duration": 3, "vehicles.count": 2})
    running = concurrent.futures.ThreadPoolExecutor().submit(lanefree.run, scenario, actors=1, timeout=150)
    while not os.path.exists("grow"):
        time.sleep(0.1)
    node = cluster.add_node(num_cpus=1, num_gpus=2, **small)
    result = running.result()
    same = result.trajectory.equals(lanefree.run(scenario, "local").trajectory)
    on_node = result.summary["processes"]["nodes"][0]["id"] == node.node_id
    print("ready", same, ray.is_initialized(), on_node, flush=True)
    time.sleep(3600)
"""
TALKING = """
def talking(base):
    class Talking(base):
        def act(self, observation):
            if observation.time < 0.25:
                print(f"vehicle {observation.vehicle} at {observation.time:.1f}")
            return super().act(observation)
    return Talking

Honest, Faulty = talking(Honest), talking(Faulty)
"""
SLOWLY = """
class Slowly(Moody):
    def act(self, me):
        if Path("slow").exists():
            __import__("time").sleep(0.02)
        return super().act(me)
"""
TELLING = """
import os

class Telling:
    def __init__(self, setup):
        print("worker", os.getpid(), os.environ.get("CUDA_VISIBLE_DEVICES"), os.environ.get("OMP_NUM_THREADS"))

    def act(self, me):
        return 0.0, 0.0
"""
SAID = [f"vehicle {vehicle} at {time}" for vehicle in range(4) for time in (0.0, 0.1, 0.2)]
FAULTS = "controller.params.fault"


def said(output):
    return sorted(line for line in output.splitlines() if line.startswith("vehicle "))


@pytest.fixture(scope="module")
def head(tmp_path_factory):
    """A user's program that has started a head with no processor, and a sweep that is a job of that cluster.

    A node joins once the program's run and the sweep are both waiting for one.
    """
    folder = tmp_path_factory.mktemp("head")
    environment = quiet_ray_environment(folder / "home")
    environment |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": os.urandom(32).hex()}
    (folder / "packages" / "only_on_nodes-1.0.dist-info").mkdir(parents=True)
    on_nodes = {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder / "packages"), os.environ.get("PYTHONPATH")]))}
    (folder / "talking.py").write_text(CONTROLLERS.read_text() + TALKING)
    (folder / "mine.toml").write_text('duration = 1\nvehicles.count = 4\ncontroller.kind = "talking.py:Faulty"\n')
    with contextlib.ExitStack() as stack:
        temporary = stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True))
        # Ray notes its address there, whatever its own folder is.
        os.mkdir(f"{temporary}/ray")
        environment["RAY_TMPDIR"] = temporary
        with contextlib.chdir(folder):
            source = HEAD.replace("TEMP", repr(temporary))
            program = stack.enter_context(python(source, environment=environment | on_nodes))

            def until(command, stream, text):
                path = folder / f"{command.mark}.{stream}"
                wait_until(lambda: text in path.read_text() or command.process.poll() is not None, 150)
                assert text in path.read_text(), command.finish().err

            until(program, "err", "no processor yet")
            address = program.output().split()[0]
            job = {"RAY_ADDRESS": address, "RAY_JOB_CONFIG_JSON_ENV_VAR": json.dumps({"runtime_env": {}})}
            arguments = ("mine.toml", "--vary", f"{FAULTS}=no,die,raise", "--seeds", 1, "--out", "sweep")
            sweep = stack.enter_context(Command("sweep", *arguments, environment=environment | job))
            until(sweep, "err", "no processor yet")
            (folder / "grow").touch()
            until(program, "out", "ready")
            facts, swept = program.output().split("ready")[1].split()[:3], sweep.finish()
        yield SimpleNamespace(address=address, environment=environment, folder=folder, facts=facts, swept=swept)


@pytest.fixture
def on_head(head):
    joined = ("--address", head.address, "--out", "run")
    return lambda *arguments: Command(*arguments, *joined, environment=head.environment)


def test_a_ray_that_the_user_started_is_used_once_it_has_a_processor_and_left_running(head):
    assert head.facts == ["True", "True", "True"]


def test_a_users_controller_gives_the_same_bits_in_any_grouping_and_all_that_it_prints(head, on_head):
    keys = {"controller.kind": f"{head.folder}/talking.py:Honest", "vehicles.count": 4}
    keys |= {"duration": 5, "sensing.loss": 0.2, "sensing.jitter": 0.3}
    with on_head("run", "highway", *flags(keys), "--actors", 3) as command:
        _, out, err = command.finish()
    assert "grouped" in out and said(out) == SAID and "<lanefree" not in out + err
    assert_same("run", run("highway", keys))
    # The world's versions come first, and the three actors have the same ones.
    assert [each["packages"].get("only-on-nodes") for each in read_versions(Path("run"))] == [None, "1.0"]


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


def test_ctrl_c_saves_the_run_and_ends_its_actors_on_a_cluster_that_lives_on(on_head):
    with on_head("run", "ring-ncc", "--set", "duration=1e6", "--actors", 1) as command:
        summary = command.running("run")
        command.process.send_signal(signal.SIGINT)
        code, _, err = command.finish(25)
        assert code == 130 and "Traceback" not in err and not command.survivors()
    wait_until(lambda: not psutil.pid_exists(summary["processes"]["actors"][0]), 15)
    result = lanefree.open_run("run")
    assert result.summary["status"] == "interrupted" and result.trajectory["time"].max() >= summary["time"] - 1e-9


def test_real_time_on_ray_drops_a_slow_controllers_commands(on_head):
    keys = controller("Faulty", fault="slow") | {"vehicles.count": 4, "duration": 1.5}
    with on_head("run", "highway", *flags(keys), "--actors", 1, "--realtime") as command:
        assert command.finish().code == 0
    assert lanefree.open_run("run").summary["commands"]["late"] >= 40


def test_a_sweep_in_a_job_waits_for_a_node_gives_the_local_rows_and_a_dead_worker_is_a_row(head):
    rows = lanefree.open_sweep(head.folder / "sweep").drop(columns="rerun")
    local = lanefree.sweep(head.folder / "mine.toml", {FAULTS: ["no", "raise"]}, 1, engine="local")
    pd.testing.assert_frame_equal(rows.iloc[[0, 2]].reset_index(drop=True), local, check_dtype=False, check_exact=True)
    assert head.swept.code == 0 and rows["status"][1] == "failed" and "died" in rows["error"][1]
    assert said(head.swept.out) == sorted(SAID * 4)  # The run that dies is tried twice.


def telling(vehicles, **resources):
    Path("telling.py").write_text(TELLING)
    keys = {"controller.kind": "telling.py:Telling", "duration": 0.2, "vehicles.count": vehicles}
    return "highway", *flags(keys | {f"controller.resources.{name}": amount for name, amount in resources.items()})


def workers(command):
    """The process, the GPU and the number of threads that each controller had."""
    code, out, err = command.finish()
    assert code == 0, err
    return [line.split()[1:] for line in out.splitlines() if line.startswith("worker ")]


def test_a_sweeps_worker_never_gets_a_second_gpu(on_head):
    with on_head("sweep", *telling(1, GPU=1), "--seeds", 2) as command:
        seen = workers(command)
    assert len({process for process, _, _ in seen}) == len(seen) >= 2 and {gpu for _, gpu, _ in seen} <= {"0", "1"}


def test_two_gpus_seat_two_actors_that_want_more_than_half_of_one(on_head):
    with on_head("run", *telling(3, GPU=0.6)) as command:
        assert {gpu for _, gpu, _ in workers(command)} == {"0", "1"}


@pytest.mark.skipif(usable_cores() < 2, reason="needs two cores")
def test_an_actor_of_the_private_ray_has_a_thread_for_each_processor_that_it_claims(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    with Command("run", *telling(1, CPU=2)) as command:
        assert [threads for _, _, threads in workers(command)] == ["2"]


def test_a_run_with_everything_outlives_an_actor_and_its_command_and_goes_on_in_any_grouping(head, on_head):
    with_everything()
    Path("moody.py").write_text(LEARNER + SLOWLY)
    keys = EVERYTHING | {"duration": 25, "vehicles.types.mine.controller.kind": "moody.py:Slowly"}
    Path("all.toml").write_text(lanefree.load("bottleneck", keys).to_toml())
    Path("slow").touch()

    def checkpoint_after(time):
        return wait_until(lambda: (last := read_checkpoint(Path("run"))) and last.time > time and last.time)

    with on_head("run", "all.toml", "--actors", 2, "--checkpoint", 0.2) as command:
        os.kill(command.running("run")["processes"]["actors"][0], signal.SIGKILL)
        restarts = wait_until(lambda: lanefree.open_run("run").summary["processes"]["restarts"])
        checkpoint_after(restarts[0]["time"])
        command.process.kill()
        Path("slow").unlink()
        with Command("resume", "run", "--actors", 3, "--address", head.address, environment=head.environment) as again:
            code, out, err = again.finish()
    assert code in (0, 3) and "resumed 1 time, replaced dead processes 1 time" in out, err
    assert_same("run", run("all.toml"))


def test_a_controller_that_always_kills_its_actor_is_named_after_a_few_tries(on_head):
    keys = controller("Faulty", fault="die") | {"vehicles.count": 4}
    with on_head("run", "highway", *flags(keys), "--actors", 1, "--checkpoint", 60) as command:
        code, _, err = command.finish()
    assert code == 1 and "3 times at t = 0.5 s" in err and "controllers.py:Faulty" in err and "Traceback" not in err
    assert lanefree.open_run("run").summary["cause"] == "controller"
