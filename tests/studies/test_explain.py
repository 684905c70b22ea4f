"""`explain` finds the known cause: a controller that fails once its news of vehicle 1 is too old, or it is blind."""

from unittest import mock

import pandas as pd
import pytest
from typer.testing import CliRunner

import lanefree
from lanefree.cli import app
from lanefree.reports.html import page_data
from lanefree.studies import trials

CONTROLLER = """
import lanefree

@lanefree.compiled(params={"silences": 4.0}, memory={"failed": 0.0})
def brittle(me, neighbours, params, memory):
    for other in neighbours:
        if me.vehicle == 0 and other.id == 1 and other.age > (params.silences - 0.5) * me.period:
            memory.failed = 1.0
    if me.vehicle == 0 and (me.blind or params.silences < 0.0):
        memory.failed = 1.0
    return lanefree.drive(me, 1000.0 * memory.failed, 0.0)
"""
LOSS = {"sensing.loss": 0.4, "seed": 1}


@pytest.fixture(scope="module")
def brittle(tmp_path_factory):
    file = tmp_path_factory.mktemp("brittle") / "brittle.py"
    file.write_text(CONTROLLER)
    keys = {"controller.kind": f"{file}:brittle", "controller.overtaking": None, "controller.track_timeout": 5}
    keys |= {"events": [], "actuation": None, "vehicles.count": 3, "duration": 12}
    return lambda more: lanefree.load("emergency-stop", keys | more)


def explain(run, **options):
    return lanefree.explain(run, engine="local", **options)


def status(scenario, keys=None):
    return lanefree.run(lanefree.load(scenario, keys), "local").summary["status"]


def test_it_keeps_just_the_silences_at_which_the_controller_fails(brittle):
    found = explain(lanefree.run(brittle(LOSS | {"sensing.position_noise": 0.1}), "local"))
    [row] = found.drops.to_dict("records")
    assert (found.needed, found.minimal, found.warnings) == (["sensing.loss"], True, [])
    assert (row["observer"], row["target"], row["count"]) == (0, 1, 4)
    assert f"Vehicle 0 missed vehicle 1 four times from {row['start']:g} s; with any one of those" in found.text
    assert found.scenario["sensing.loss"] == found.scenario["sensing.position_noise"] == 0
    assert found.result.summary["detections"]["lost"] == 4
    [drop] = found.scenario["sensing.drops"]
    assert status(found.scenario, {"sensing.drops": [drop | {"end": drop["end"] - 0.1}]}) == "ok"


def test_a_delay_that_does_part_of_the_harm_is_needed_too(brittle):
    found = explain(brittle({"sensing.delay": 0.2, "sensing.drops": [{"start": 1, "end": 1.3}]}))
    assert (found.needed, found.sufficient) == (["sensing.drops", "sensing.delay"], [])
    assert found.drops["count"].tolist() == [2]


def test_of_two_faults_that_are_each_enough_one_is_kept_and_both_are_named(brittle):
    found = explain(brittle(LOSS | {"sensing.blackouts": [{"start": 11, "end": 11.1}]}))
    assert (found.needed, found.sufficient) == (["sensing.blackouts"], ["sensing.loss", "sensing.blackouts"])
    assert "is enough alone" in found.text
    assert "no loss at all" in found.text
    assert found.drops.empty


def test_a_violation_that_needs_no_fault_says_so(brittle):
    found = explain(brittle(LOSS | {"controller.params.silences": -1}))
    assert (found.needed, found.minimal) == ([], True)
    assert "no loss at all, and with no other fault" in found.text


def test_the_loss_of_a_type_is_found(brittle):
    found = explain(brittle({"seed": 1, "vehicles.types": {"a car": {"sensing": {"loss": 0.4}}}}))
    assert (found.needed, found.drops["count"].tolist()) == (["sensing.loss"], [4])


def test_at_its_limit_it_stops_with_a_case_that_crashes_and_is_not_called_minimal(brittle):
    found = explain(brittle(LOSS), runs=12)
    assert (found.minimal, found.result.summary["status"]) == (False, "violation")
    assert found.runs <= 12
    assert "limit of 12 runs" in found.warnings[0]
    assert "it is safe" not in found.text


def test_a_safe_run_and_one_that_does_not_repeat_are_refused(brittle):
    for safe in brittle({}), lanefree.run(brittle({}), "local"):
        with pytest.raises(lanefree.InputError, match="nothing to explain"):
            explain(safe)
    result = lanefree.run(brittle(LOSS), "local")
    result.summary["violation"]["time"] += 0.1
    with pytest.raises(lanefree.InputError, match="this run does not repeat"):
        explain(result)
    result.summary["realtime"] = {"late": 1}
    with pytest.raises(lanefree.InputError, match="real time"):
        explain(result)


def test_the_command_writes_a_folder_that_repeats_the_violation_and_resumes(brittle, tmp_path):
    lanefree.run(brittle(LOSS), "local", tmp_path / "crash")
    out = tmp_path / "why"
    printed = CliRunner().invoke(app, ["explain", str(tmp_path / "crash"), "--out", str(out), "--engine", "local"])
    assert "four times" in printed.output, printed.exception
    assert status(out / "scenario.toml") == "violation"
    assert {"explanation.png", "report.html", "versions.json"} < {path.name for path in out.iterdir()}
    with mock.patch.object(trials, "run_together", wraps=trials.run_together) as together:
        again = explain(tmp_path / "crash", out=out)
    assert sum(len(call.args[0]) for call in together.call_args_list) < again.runs / 4
    pd.testing.assert_frame_equal(again.drops, pd.read_csv(out / "drops.csv"))
    marked = page_data(again.result)["drops"]
    assert marked == [again.drops[["start", "end", "observer", "target"]].to_numpy().tolist()]
    with pytest.raises(lanefree.InputError, match="holds other files"):
        explain(tmp_path / "crash", out=tmp_path / "crash")


def test_a_shield_stays_set_up_for_the_stated_loss():
    keys = {"controller.shield": True, "vehicles.spacing": 70, "vehicles.count": 2, "sensing.loss": 0.1, "duration": 18}
    found = explain(lanefree.load("emergency-stop", keys | {"sensing.drops": [{"start": 9, "end": 16, "observer": 0}]}))
    assert (found.scenario["sensing.loss"], found.scenario["sensing.drops_only"]) == (0.1, True)
    assert found.result.summary["detections"]["lost"] == found.drops["count"].sum()
    assert not found.result.summary["shield"]["guaranteed"]
