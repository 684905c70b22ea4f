"""Run folders, and users' controllers on the local engine."""

import errno
import gc
import json
import os
import shutil
import signal
import threading
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import psutil
import pytest
from support import EVERY_FAULT, ROOT, Command, by_time, cli, controller, flags, outcome, python, reference_start, run

import lanefree
from lanefree.results.verdict import details

LOCAL = ("--engine", "local", "--set", "duration=2")


def test_a_row_has_the_state_and_the_command_applied_from_then():
    rows = by_time(
        run("ring-ncc", {"duration": 3}), "time", "vehicle", "x", "y", "heading", "speed", "acceleration", "steering"
    )
    assert rows[:, 0, 0].tolist() == [step / 10 for step in range(31)] and rows[7, :, 1].tolist() == list(range(10))
    for now, then in zip(rows[:-1].reshape(-1, 8), rows[1:].reshape(-1, 8), strict=True):
        x, y, heading, speed, push, steering = now[2:]
        radius, way = 5 / np.tan(steering), (speed + push * 0.05) * 0.1
        turned = np.exp(1j * (heading + way / radius))
        at = x + 1j * y - 1j * radius * (turned - np.exp(1j * heading))
        assert (at.real, at.imag, np.angle(turned), speed + 0.1 * push) == pytest.approx(then[2:6], abs=1e-9)


def test_thinning_keeps_the_end_and_leaves_the_summary_alone():
    full, thin, none = (run("straight", {"duration": 5, "output.every": every}) for every in (1, 15, 0))
    assert thin.trajectory["time"].unique().tolist() == [0, 1.5, 3, 4.5, 5]
    assert none.trajectory.empty and len(none.history) == 6
    assert outcome(full) == outcome(thin) == outcome(none)
    assert full.summary["peak_acceleration"] == full.trajectory["acceleration"].abs().max()


@pytest.mark.parametrize("name", ["straight", "circuit", "ring-shaped", "ring-trucks"])
def test_a_folder_repeats_its_run_from_anywhere(name):
    keys = EVERY_FAULT | {"duration": 3}
    if name == "straight":
        Path("tuning.py").write_text("GAIN = 0.3\n")
        Path("agents.py").write_text(
            "import tuning\nclass Mine:\n    def __init__(self, setup): self.rng = setup.rng\n"
            "    def act(self, o): return tuning.GAIN * (30 - o.speed) + self.rng.random(), -o.heading\n"
        )
        keys |= reference_start(name, 3) | {"controller.kind": "agents:Mine"}
    first = run(name, keys, out="first")
    table = first.trajectory
    for path in Path().glob("*.*"):
        path.unlink()
    shutil.move("first", "moved")
    assert os.getcwd() not in Path("moved/scenario.toml").read_text()
    again, opened = run(Path("moved/scenario.toml")), lanefree.open_run("moved")
    for result in (again, opened):
        pd.testing.assert_frame_equal(result.trajectory, table, check_exact=True)
        assert outcome(result) == outcome(first)
    pd.testing.assert_frame_equal(pd.read_parquet("moved/trajectory.parquet"), table)


def test_looking_at_a_folder_runs_no_code_from_it():
    run("straight", controller("Lane"), {"duration": 1}, out="run")
    Path("run/controllers.py").write_text("open('ran', 'w')")
    assert cli("report", "run").code == 0
    assert not Path("ran").exists()


def test_the_verdict_and_exit_codes(overviews):
    safe, again = (
        cli("run", "ring-ncc", *LOCAL),
        cli("run", "ring-ncc", *LOCAL, "--set", "controller.discretization=sample", "--set", "seed=0"),
    )
    assert safe.code == 0 and all(
        word in safe.out for word in ("SAFE", "closest", "convergence", "peak acc", "processes")
    )
    assert again.code == 3 and again.out.startswith("UNSAFE: vehicle")
    statuses = [
        json.loads(Path("runs", name, "summary.json").read_text())["status"] for name in ("ring-ncc", "ring-ncc-2")
    ]
    assert statuses == ["ok", "violation"] and Path("runs/ring-ncc/overview.png").stat().st_size > 20_000


def test_out_replaces_nothing_unasked_and_never_more_than_a_run():
    def contents():
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

    assert cli("run", "blackout", *LOCAL, "--out", "run").code == 0
    Path("run/notes.txt").write_text("mine")
    Path("other").mkdir()
    Path("other/scenario.toml").write_text("seed = 1")
    before = contents()
    for arguments in (["run"], ["other"], ["other", "--overwrite"], ["run/notes.txt", "--overwrite"]):
        assert cli("run", "ring-ncc", *LOCAL, "--out", *arguments).code == 2
    assert cli("run", "ring-ncc", "--out", "run", "--overwrite", "--address", "nowhere").code == 2
    assert contents() == before
    assert cli("run", "ring-ncc", *LOCAL, "--out", "run", "--overwrite").code == 0
    assert Path("run/notes.txt").read_text() == "mine" and not Path("run/start.csv").exists()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("raise", "ZeroDivisionError: division by zero (controllers.py, line"),
        ("nan", "nan"),
        ("text", "two numbers"),
        ("hang", "within 0.5 s"),
    ],
)
def test_a_broken_controller_ends_the_run_and_what_was_simulated_is_kept(fault, cause):
    code, _, err = cli(
        "run", "ring-ncc", *LOCAL, *flags(controller("Faulty", fault=fault)), "--out", "run", "--timeout", 0.5
    )
    assert code == 1 and "vehicle 3 at t = 0.5 s" in err and cause in err and "Traceback" not in err
    result = lanefree.open_run("run")
    assert (result.summary["status"], result.summary["finished"], len(result.trajectory)) == ("failed", False, 60)


def test_in_python_a_broken_controller_raises_with_its_cause_and_the_result():
    with pytest.raises(lanefree.RunError) as caught:
        run("ring-ncc", controller("Faulty", fault="raise"))
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert caught.value.result.trajectory["time"].max() == 0.5


@pytest.mark.parametrize("stop", [signal.SIGINT, pytest.param(signal.SIGKILL, marks=pytest.mark.slow)])
def test_a_stopped_local_run_is_readable_and_shows_that_it_is_unfinished(stop):
    with Command("run", "ring-ncc", "--engine", "local", "--set", "duration=1e6", "--out", "run") as command:
        saved = command.running("run")["time"]
        assert "another lanefree command" in cli("run", "straight", *LOCAL, "--out", "run", "--overwrite").err
        command.process.send_signal(stop)
        code, _, err = command.finish()
    result = lanefree.open_run("run")
    assert (code, result.summary["status"]) == (
        130 if stop == signal.SIGINT else -9,
        "interrupted",
    ) and "Traceback" not in err
    assert result.trajectory["time"].max() >= saved - 0.1001
    np.testing.assert_array_equal(by_time(result, "x")[:50], by_time(run("ring-ncc", {"duration": 5}), "x")[:50])
    assert cli("report", "run").code == 0


@pytest.mark.slow
def test_a_full_disk_ends_in_a_clear_error_and_leaves_what_fitted():
    source = """
        import resource, signal, sys
        from lanefree.cli import main
        import lanefree
        lanefree.run(lanefree.load("highway", {"duration": 1}), "local")  # So that no cache is written later.
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (8_000_000, 8_000_000))
        sys.argv = "lanefree run highway --engine local --set duration=1000 --out run".split()
        main()
    """
    with python(source) as command:
        code, _, err = command.finish()
    result = lanefree.open_run("run")
    assert code == 1 and "cannot write to" in err and "Traceback" not in err
    assert result.summary["finished"] is False and len(result.trajectory) > 50_000


def test_a_disk_that_fills_at_the_very_end_loses_nothing():
    full = mock.patch("pyarrow.parquet.ParquetWriter.write_batch", side_effect=OSError(errno.ENOSPC, "No space left"))
    with full, pytest.raises(lanefree.RunError, match="No space left"):
        run("straight", {"duration": 2}, out="run")
    assert len(lanefree.open_run("run").trajectory) == 210 and not lanefree.open_run("run").summary["finished"]


def test_a_folder_that_is_no_run_or_is_too_new_is_refused():
    with pytest.raises(lanefree.InputError, match="not a run's folder"):
        lanefree.open_run(".")
    Path("summary.json").write_text('{"format_version": 2}')
    with pytest.raises(lanefree.InputError, match="Upgrade"):
        lanefree.open_run(".")


def test_threads_do_not_change_the_bits():
    keys = EVERY_FAULT | {"vehicles.count": 6500, "duration": 1.5, "output.every": 5, "controller.tracking": "predict"}
    results = []
    for cores in (1, 3):
        with mock.patch("os.sched_getaffinity", return_value=range(cores), create=True):
            results.append(run("highway", keys))
    pd.testing.assert_frame_equal(results[0].trajectory, results[1].trajectory, check_exact=True)


def test_200_runs_leave_no_files_threads_or_objects_behind():
    def held():
        gc.collect()
        return psutil.Process().num_fds(), threading.active_count(), len(gc.get_objects())

    def runs(numbers):
        for number in numbers:
            keys = controller("Honest") if number % 2 else {"vehicles.count": 4000 if number % 10 == 0 else 10}
            assert len(
                run("highway", keys, {"duration": 0.3}, out=f"{number}" if number % 40 == 0 else None).trajectory
            )
        return held()

    files, threads, objects = runs(range(-40, 0, 3))
    after = runs(range(200))
    assert after[:2] == (files, threads) and after[2] < objects + 5000


def test_a_run_that_would_record_gigabytes_says_so():
    crashing = flags(controller("Faulty", fault="raise") | {"vehicles.count": 10, "output.beliefs": False})
    for duration, said in ((1e6, True), (100, False)):
        err = cli("run", "highway", *crashing, "--set", f"duration={duration}", "--engine", "local").err
        assert ("records about 8.8 GB" in err, "records" in err) == (said, said)


@pytest.mark.parametrize(("name", "more"), [("1", ()), ("1-extended", ("vehicles", "detectors", "interventions"))])
def test_stored_data_still_opens_and_repeats(name, more):
    stored = ROOT / "tests" / "formats" / name
    result, sweep = lanefree.open_run(stored / "run"), lanefree.open_sweep(stored / "sweep")
    again = run(stored / "run")
    for table in ("trajectory", "history", "beliefs", *more):
        old = getattr(result, table)
        assert len(old) > 0
        new = getattr(again, table)[old.columns]
        if not result.summary.get("shield"):
            pd.testing.assert_frame_equal(new, old, rtol=1e-7)
        elif table == "trajectory":
            # The shield may improve from release to release, so a shielded run repeats only its start and its verdict.
            pd.testing.assert_frame_equal(*(each.query("time == 0").iloc[:, :6] for each in (new, old)), rtol=1e-7)
            assert again.summary["status"] == result.summary["status"] and again.summary["shield"]["guaranteed"]
    assert result.summary.keys() <= again.summary.keys()
    assert result.report("report.html").stat().st_size > 10_000
    repeated = lanefree.sweep(stored / "sweep" / "scenario.toml", {"sensing.delay": [0, 0.5]}, 2, engine="local")
    pd.testing.assert_series_equal(repeated["min_distance"], sweep["min_distance"], rtol=1e-7)


def test_the_verdict_writes_large_figures_out():
    summary = run("highway", {"duration": 1}).summary
    summary["traffic"] |= {"distance": 18_000.2, "flow": 5000.0, "density": 1234.0}
    text = str(details(summary, "m/s"))
    assert "18,000 km" in text and "5,000 vehicles an hour at 1,234 a km" in text
