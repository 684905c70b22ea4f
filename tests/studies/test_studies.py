"""Sweeps and margins."""

import contextlib
import json
import math
import shlex
import signal
from pathlib import Path

import pandas as pd
import pytest
from support import CONTROLLERS, Command, cli, controller, flags, reference_start, start_file, wait_until

import lanefree
from lanefree.studies.figures import row_of
from lanefree.studies.statistics import shares

SHORT = ("--set", "duration=5", "--engine", "local")


def test_a_sweep_writes_a_row_for_each_run_and_any_row_reruns_alone():
    start_file([(40, 0, 0, 8), (41, 0.3, 0, 4)], "radius,angle,relative_heading,speed", "close pair.csv")
    reference_start("ring", 0)
    vary = ("--vary", "controller.viscosity=0,0.1", "--vary", "vehicles.file=start.csv,close pair.csv")
    code, out, _ = cli("sweep", "ring-ncc", *vary, "--set", "sensing.loss=0.3", "--seeds", 2, *SHORT, "--out", "sweep")
    rows = pd.read_csv("sweep/runs.csv")
    assert code == 0 and "8 runs" in out and Path("sweep/safety.png").stat().st_size > 10_000
    assert rows["seed"].tolist() == [0, 1] * 4 and rows["energy_final"].nunique() == 8
    for path in Path().glob("*.csv"):
        path.unlink()
    with contextlib.chdir("sweep"):
        for index, row in lanefree.open_sweep(".").iloc[[1, 6]].iterrows():
            cli(*shlex.split(row["rerun"])[1:], "--out", f"../{index}")
            alone = row_of(lanefree.open_run(f"../{index}").summary)
            assert {key: value for key, value in alone.items() if value is not None} == row[
                list(alone)
            ].dropna().to_dict()


def test_every_cell_has_the_same_starts_and_scenarios_can_be_compared():
    scenarios = [lanefree.load(name, {"duration": 1}) for name in ("straight", "ring-trucks")]
    rows = lanefree.sweep(
        scenarios, {"sensing.blackouts": [[], [{"start": 0, "end": 1}]]}, [3, 7], "out", engine="local"
    )
    assert rows.groupby(["scenario", "seed"])["energy_initial"].nunique().tolist() == [1] * 4
    assert rows["energy_initial"].nunique() == 4 and rows["detections_loss"].tolist() == [0, 0, 1, 1] * 2


def test_unsafe_and_crashed_runs_are_rows():
    vary = ("--vary", "controller.params.fault=no,raise,hang", "--timeout", 0.3)
    code, out, _ = cli("sweep", "straight", *flags(controller("Faulty")), *vary, "--seeds", 2, *SHORT, "--out", "out")
    assert code == 0 and "2 crashed; 2 more unfinished" in out
    assert pd.read_csv("out/runs.csv")["status"].tolist() == ["violation"] * 2 + ["failed"] * 4


@pytest.mark.parametrize("stop", [signal.SIGINT, pytest.param(signal.SIGKILL, marks=pytest.mark.slow)])
def test_an_interrupted_sweep_resumes_without_repeating_a_run(stop, no_pictures):
    arguments = (
        "sweep",
        "straight",
        "--vary",
        "sensing.delay=0,0.3",
        "--seeds",
        30,
        "--engine",
        "local",
        "--set",
        "duration=15",
    )
    journal = Path("out/runs.jsonl")
    with Command(*arguments, "--out", "out") as command:
        wait_until(lambda: journal.exists() and journal.stat().st_size > 2000)
        command.process.send_signal(stop)
        assert command.finish().code == (130 if stop == signal.SIGINT else -9)
    assert not lanefree.open_sweep("out").attrs["finished"]
    with journal.open("a") as file:
        file.write('{"run": 59, "cut sh')
    assert cli(*arguments, "--out", "out").code == cli(*arguments, "--out", "whole").code == 0
    assert Path("out/runs.csv").read_text() == Path("whole/runs.csv").read_text()
    assert len(journal.read_text().splitlines()) == 61


def test_a_folder_from_a_different_sweep_is_refused(no_pictures):
    def sweep(*changed):
        given = ("--set", "controller.kind=mine.py:Lane", "--vary", "sensing.delay=0", "--seeds", 1)
        return cli("sweep", "straight", *given, *SHORT, "--out", "out", *changed)

    Path("mine.py").write_text(CONTROLLERS.read_text())
    assert sweep().code == sweep().code == 0
    before = Path("out/runs.csv").read_text()
    refused = [sweep("--seeds", 2), sweep("--set", "period=0.05"), sweep("--vary", "sensing.loss=0")]
    Path("mine.py").write_text(CONTROLLERS.read_text().replace("0.05", "0.06"))
    assert all(code == 2 and "different sweep" in err for code, _, err in [*refused, sweep()])
    assert Path("out/runs.csv").read_text() == before and json.loads(Path("out/sweep.json").read_text())["runs"] == 1


@pytest.mark.parametrize(
    ("before", "act"),
    [
        ("", "(self, o): return VALUE, 0"),
        ("", "(self, o, k=VALUE): return k, 0"),
        ("GAINS = {'k': [VALUE]}", "(self, o): return GAINS['k'][0], 0"),
        ("def law(): return VALUE", "(self, o): return law(), 0"),
        ("law = (lambda k: lambda: k)(VALUE)", "(self, o): return law(), 0"),
    ],
)
def test_an_edited_class_from_python_makes_a_different_sweep(before, act, no_pictures):
    def sweep(acceleration):
        namespace = {"__name__": "notebook"}
        source = f"{before}\nclass A:\n def __init__(self, setup): pass\n def act{act}"
        exec(source.replace("VALUE", str(acceleration)), namespace)
        return lanefree.sweep(
            lanefree.load("highway", {"controller.kind": namespace["A"], "duration": 0.2}), {}, 1, "out", engine="local"
        )

    assert sweep(0.5).equals(sweep(0.5))
    with pytest.raises(lanefree.InputError, match="different sweep"):
        sweep(0.6)


@pytest.mark.parametrize(
    ("vary", "part"),
    [
        ("sensing.loss=0,2", "sensing.loss = 2"),
        ("sensing.dely=0", "sensing.delay"),
        ("seed=1,2", "--seeds"),
        ("period=1,1.0", "twice"),
    ],
)
def test_a_bad_cell_is_refused_before_any_run(vary, part):
    code, _, err = cli("sweep", "straight", "--vary", vary, "--out", "out")
    assert code == 2 and part in err and not Path("out").exists()


def test_seeds_that_change_nothing_count_as_one_trial():
    done = cli("sweep", "blackout", "--vary", "sensing.loss=0,0.1", "--seeds", 8, *SHORT, "--out", "out")
    cells = pd.read_csv("out/shares.csv")
    assert "In 1 of 2 cells every seed gave the same run" in done.out and cells["repeated"].tolist() == [True, False]
    assert cells["low"][0] == pytest.approx(1 / (1 + 1.959964**2))


def test_the_interval_is_wilsons():
    statuses = ["ok"] * 17 + ["violation"] * 2 + ["failed"]
    cell = shares(pd.DataFrame([{"key": 1} | row_of({"status": status}) for status in statuses]), ["key"]).iloc[0]
    z, p, n = 1.959964, 0.85, 20
    half = z * math.sqrt(p * (1 - p) / n + z**2 / (4 * n**2))
    assert (cell["low"], cell["high"]) == pytest.approx(
        [(p + z**2 / (2 * n) + side * half) / (1 + z**2 / n) for side in (-1, 1)]
    )


def test_a_margin_brackets_a_known_threshold():
    # From 30 m/s, the limit of 35 m/s is reached within 4 s from 1.25 m/s² on.
    keys = controller("Fixed") | start_file([(0, 0, 0, 30)]) | {"duration": 4}
    arguments = (
        "controller.params.acceleration",
        "--between",
        0,
        3,
        "--seeds",
        2,
        "--tolerance",
        0.01,
        "--engine",
        "local",
    )
    code, out, _ = cli("margin", "straight", *arguments, *flags(keys))
    assert code == 0 and 1.24 <= float(out.splitlines()[0].split()[-1]) < 1.25 and "not tried" in out
    (command,) = (line.partition("lanefree")[2] for line in out.splitlines() if "to see it" in line)
    assert cli(*shlex.split(command)).code == 3


def test_a_margin_stops_at_the_first_failure_and_says_when_safety_returns():
    class Gap:
        def __init__(self, setup):
            self.unsafe = 0.25 < setup.params["x"] < 0.55

        def act(self, observation):
            return 100.0 * self.unsafe, 0.0

    scenario = lanefree.load("highway", {"controller.kind": Gap, "duration": 0.2, "vehicles.count": 2})

    def margin(*between, **options):
        return lanefree.margin(scenario, "controller.params.x", between, 1, engine="local", **options).attrs

    assert margin(0, 1)["margin"] == 0.25 and margin(0, 1)["safe_beyond"] == [0.6, 0.7, 0.8, 0.9, 1]
    assert margin(0, 1, down=True)["margin"] == 0.55
    assert margin(0.3, 1)["margin"] is None and margin(0.6, 1)["first_failure"] is None
    assert lanefree.margin(
        lanefree.load("highway", {"duration": 0.1}), "vehicles.count", (1, 4), 1, engine="local"
    ).attrs["tried"] == [1, 2, 3, 4]
