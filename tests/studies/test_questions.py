"""What a study is asked: its values and seeds, the figures that it plots, and the limits that it holds."""

import contextlib
import json
import math
import pickle
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import cli, controller, flags, start_file

import lanefree
from lanefree.cli.common import load_scenario
from lanefree.studies.figures import row_of
from lanefree.studies.limits import limits_of

TINY = {"duration": 0.3, "vehicles.count": 2}
LOCAL = ("--seeds", 2, "--engine", "local")


def test_seeds_count_from_an_override_and_not_from_a_files_own():
    def seeds(scenario, count=2):
        return lanefree.sweep(scenario, seeds=count, engine="local")["seed"].tolist()

    Path("own.toml").write_text("seed = 7\nduration = 0.1")
    moved = lanefree.load("own.toml", {"seed": 100})
    assert (seeds("own.toml"), seeds(moved), seeds(moved, [3])) == ([0, 1], [100, 101], [3])
    assert set(lanefree.margin(moved, "sensing.loss", (0, 1), 1, engine="local")["seed"]) == {100}


@pytest.mark.parametrize("kind", [np.array, pd.Series, lambda values: range(values[0], values[-1] + 1)])
def test_values_and_seeds_may_be_arrays_and_the_table_pickles(kind):
    runs = lanefree.sweep(
        lanefree.load("highway", TINY), {"vehicles.count": kind([2, 3])}, kind([4, 5]), engine="local"
    )
    assert runs[["vehicles.count", "seed"]].to_numpy().tolist() == [[2, 4], [2, 5], [3, 4], [3, 5]]
    assert pickle.loads(pickle.dumps(runs)).attrs == {"finished": True, "changed_nothing": []}


@pytest.mark.parametrize(
    ("written", "right"),
    [
        (["0", "0.1"], "0,0.1"),
        (["0,", "0.1"], "0,0.1"),
        (["0 0.1"], "0,0.1"),
        (["[0,0.1]"], "0,0.1"),
        (["0:0.3:0.1"], "0,0.1,0.2,0.3"),
        (["0:0.1:0.3"], "0,0.1,0.2,0.3"),
    ],
)
def test_another_way_to_list_values_is_shown_the_right_one(written, right):
    code, _, err = cli("sweep", "straight", "--vary", f"sensing.delay={written[0]}", *written[1:])
    assert code == 2 and err.endswith(f"--vary sensing.delay={right}\n")


def test_a_key_that_changed_nothing_is_named_and_text_stays_text(no_pictures):
    given = (*flags(TINY | controller("Fixed")), *LOCAL)
    code, out, _ = cli("margin", "highway", "controller.params.gian", "--between", 0, 50, *given)
    assert code == 2 and out.startswith("NO MARGIN") and "this key changed nothing" in out
    vary = ("--vary", "controller.params.name==1+1,@a", "--vary", "controller.params.acceleration=-1,1")
    code, out, _ = cli("sweep", "highway", *vary, *given, "--out", "out")
    assert code == 0 and out.count("changed nothing") == 1 and "name: this key changed nothing" in out
    written = pd.read_csv("out/runs.csv").iloc[[0, -1], :2].to_numpy().tolist()
    assert written == [["'=1+1", -1], ["'@a", 1]] and lanefree.open_sweep("out").iloc[0, 0] == "=1+1"


def test_a_study_in_which_nothing_finished_has_no_answer(no_pictures):
    given = (*flags(controller("Faulty", fault="hang")), "--seeds", 1, "--engine", "local", "--timeout", 0.02)
    code, out, _ = cli("sweep", "highway", *given)
    assert code == 1 and out.startswith("0 runs: 0 safe, 0 unsafe, 0 crashed; 1 more unfinished")
    code, out, _ = cli("margin", "highway", "duration", "--between", 0.2, 0.7, *given)
    assert code == 1 and out.startswith("NO MARGIN") and "did not finish" in out and "first failure" not in out


def test_a_margin_holds_a_figure_to_a_limit():
    # The gap of 30 m closes by a t²/2 in 2 s, so it stays above 29 m up to a = 0.5.
    class Closing:
        def __init__(self, setup):
            self.acceleration = setup.params["a"] * (setup.vehicle == 0)

        def act(self, observation):
            return self.acceleration, 0.0

    keys = start_file([(0, 0, 0, 30), (30, 0, 0, 30)]) | {"controller.kind": Closing, "duration": 2}

    def margin(**limits):
        scenario = lanefree.load("highway", keys)
        return lanefree.margin(scenario, "controller.params.a", (0, 1.1), 1, engine="local", **limits).attrs

    found = margin(at_least={"min_distance": 29}, at_most={"peak_acceleration": 0.8})
    assert 0.489 <= found["margin"] <= 0.5 and found["first_failure"]["broken_limit"] == "min_distance at least 29"
    found = margin(at_most={"amplification": 1})
    assert found["margin"] is None and "has no amplification" in found["undecided"]
    code, _, err = cli("margin", "highway", "period", "--between", 1, 2, "--at-least", "time_to_colision=1.5")
    assert code == 2 and "Did you mean min_time_to_collision?" in err


def test_no_collision_in_sight_meets_a_lower_limit():
    lower, upper = limits_of({"min_time_to_collision": 1.5}, {"min_time_to_collision": 4})
    assert [limit.holds(row_of({"status": "ok"})) for limit in (lower, upper)] == [True, False]


def test_a_folders_figure_is_plotted_with_its_interval_and_no_run_is_dropped():
    runs = [("ok", 2.0), ("ok", 3.0), ("ok", 4.0), ("ok", None), ("violation", 0.1), ("failed", 1.0)]
    rows = [row_of({"status": status, "min_time_to_collision": value}) for status, value in runs]
    Path("out").mkdir()
    Path("out/runs.jsonl").write_text(
        "\n".join(json.dumps({"run": run, "period": 1, "seed": run} | row) for run, row in enumerate(rows))
    )
    manifest = {"format_version": 1, "vary": {"period": [1, 2]}, "seeds": list(range(6)), "runs": 12}
    Path("out/sweep.json").write_text(json.dumps(manifest))
    assert cli("sweep", "out", "--plot", "min_time_to_collision").code == 0
    cell = pd.read_csv("out/min_time_to_collision.csv").iloc[0].to_dict()
    half = 3.182446 * math.sqrt(5 / 3) / 2  # Student's t with 3 degrees of freedom, for 2, 3, 4 and 5
    assert cell == pytest.approx(
        {"period": 1, "runs": 4, "mean": 3.5, "low": 3.5 - half, "high": 3.5 + half}
        | {"ended_early": 1, "mean_ended_early": 0.1, "capped": 1, "without_figure": 0, "failed": 1, "no_evidence": 0}
    )
    assert Path("out/min_time_to_collision.png").stat().st_size > 10_000
    code, _, err = cli("sweep", "out", "--plot", "traffic.flow")
    assert code == 2 and "no run has a value of traffic_flow" in err


def test_items_of_lists_types_and_tables_can_be_varied_and_rerun(no_pictures):
    starts = [pd.DataFrame({"x": [0, gap], "y": 0, "heading": 0, "speed": 30}) for gap in (15, 20)]
    keys = {"duration": 0.5, "sensing.blackouts": [{"start": 0, "end": 0.1}], "vehicles.types": {"a 7.5t": {}}}
    vary = {"vehicles.file": starts, "sensing.blackouts.0.end": [0.2, 0.4], 'vehicles.types."a 7.5t".length': [4]}
    runs = lanefree.sweep(lanefree.load("highway", keys), vary, 1, "out", engine="local")
    assert runs["min_distance"].round().tolist() == [15, 15, 20, 20] and runs["detections_loss"].nunique() == 2
    with contextlib.chdir("out"):
        flagged = shlex.split(runs["rerun"][3])
        again = lanefree.run(load_scenario(flagged[2], flagged[4:-2:2]), "local")
    assert row_of(again.summary)["energy_final"] == runs["energy_final"][3]
