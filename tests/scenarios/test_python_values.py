"""What Python's users hand in as overrides, and take away."""

import os
import pickle
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import run

import lanefree
from lanefree.base.arrays import as_matrix
from lanefree.scenarios.readers.traces import read_trace
from lanefree.scenarios.source import Source

START = pd.DataFrame({"x": [0, 40.1], "y": [1 / 3, -2], "heading": [0.0, 0.01], "speed": [30, 28.123]})


@pytest.mark.parametrize(
    "table", [START, START.to_numpy(), START.to_dict("records"), START.to_dict("list"), START.set_index("x")]
)
def test_a_table_is_a_start_to_the_bit(table):
    assert np.array_equal(as_matrix(lanefree.load("straight", {"vehicles.file": table}).start)[:, :4], START)


def test_a_run_from_a_dataframe_can_be_repeated_from_its_folder():
    result = lanefree.run(
        lanefree.load("straight", {"vehicles.file": START, "duration": 1}), engine="local", out="first"
    )
    assert run("first").trajectory.equals(result.trajectory)


def test_an_array_with_other_columns_is_refused():
    with pytest.raises(lanefree.InputError, match="3 columns without names"):
        lanefree.load("straight", {"vehicles.file": np.ones((5, 3))})


@pytest.mark.parametrize(
    "changes",
    [
        {
            "vehicles": {
                "types": {"truck 7.5t": {"length": 7}},
                "pairs": {"truck 7.5t": {"truck 7.5t": {"safety_distance": 9}}},
            }
        },
        {
            'vehicles.types."truck 7.5t".length': 7,
            "vehicles.pairs.'truck 7.5t'.'truck 7.5t'.safety_distance": 9,
        },
    ],
)
def test_a_types_name_may_have_a_dot(changes):
    scenario = lanefree.load("straight", changes)
    assert scenario.type_names == ("truck 7.5t",) and scenario.fleet.safety_distance.item() == 9
    assert scenario['vehicles.types."truck 7.5t".length'] == 7
    assert lanefree.load(scenario, {"vehicles.types.truck 7.5t.length": 6}).fleet.length.item() == 6


def test_nested_keys_may_be_dotted_too():
    types = {"vehicles.types": {"car.length": 4, "bus.length": 5}}
    scenario = lanefree.load("straight", types | {"vehicles.pairs": {"car.bus": {"safety_distance": 7}}})
    assert scenario.fleet.safety_distance[0, 1] == 7


def test_dotted_keys_index_lists():
    scenario = lanefree.load("straight", {"sensing.blackouts.0.start": 1, "sensing.blackouts.0.end": 2})
    changed = lanefree.load(scenario, {"sensing.blackouts.0.end": 5, "sensing.blackouts.1": {"start": 7, "end": 8}})
    assert [scenario["sensing.blackouts.0.end"], changed["sensing.blackouts.0.end"]] == [2, 5]
    assert lanefree.load(changed, {"sensing.blackouts.0": None})["sensing.blackouts.0.start"] == 7
    with pytest.raises(lanefree.InputError, match="has 1 items"):
        lanefree.load(scenario, {"sensing.blackouts.2.end": 5})
    with pytest.raises(KeyError):
        scenario["sensing.blackouts.1"]


def test_traces_and_the_code_of_types_are_found_from_their_file_and_move_with_it():
    os.mkdir("study")
    Path("study/a.toml").write_text(
        'events = [{speed = "log.csv"}, {speed = {mean = 20}}]\nvehicles.types."a.b".controller.kind = "own.py:Own"'
    )
    moved = Source.open("study/a.toml").relocated({os.path.abspath("study"): "inputs/0"})
    assert moved["events"] == [{"speed": "inputs/0/log.csv"}, {"speed": {"mean": 20}}]
    assert moved["vehicles"]["types"]["a.b"]["controller"]["kind"] == "inputs/0/own.py:Own"
    live = Source.open("study/a.toml").changed({"vehicles.types.a.b.controller.kind": Path})
    assert live.live == {"vehicles.types.a.b.controller.kind": Path}
    assert live.changed({"vehicles.types": None}).live == {}


@pytest.mark.parametrize(
    "trace",
    [
        pd.DataFrame({"time": pd.to_timedelta([1, 2.5], "s"), "speed": [20, 21]}),
        pd.Series([20, 21], pd.to_datetime(["2024-01-01 23:59:59.0", "2024-01-02 00:00:00.5"])),
        [(0, 20), (1.5, 21)],
    ],
)
def test_a_trace_may_come_from_python(trace):
    source = Source.open("straight").changed({"events": [{"start": np.float64(1), "speed": trace}]})
    path = source.data["events"][0]["speed"]
    assert np.array_equal(read_trace(path, source.read("speed", path)), [[0, 1.5], [20, 21]])


@pytest.mark.parametrize("name", ["straight", "ring-trucks", "circuit", "ring-shaped"])
def test_a_scenario_survives_pickling(name):
    scenario = lanefree.load(name)
    copy = pickle.loads(pickle.dumps(scenario))
    assert copy.files() == scenario.files() and copy.settings == scenario.settings
    assert np.array_equal(copy.start, scenario.start)
    assert "length" not in tomllib.loads(copy.to_toml())["road"] or name == "straight"


def test_results_and_errors_survive_pickling():
    scenario = lanefree.load("straight", {"duration": 0.5})
    error = lanefree.RunError("broke")
    error.result = run(pickle.loads(pickle.dumps(scenario)))
    copy = pickle.loads(pickle.dumps(error))
    assert str(copy) == "broke" and copy.result.trajectory.equals(run(scenario).trajectory)
