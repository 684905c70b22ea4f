"""Scenario files, and what is refused before anything starts."""

from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from support import cli, start_file

import lanefree
from lanefree.base.arrays import as_matrix
from lanefree.scenarios.source import bundled_names

TOML = '# Zürich\nseed = 3\n[road]\nkind = "ring"\n[controller]\nkind = "prcc"\n'


@pytest.mark.parametrize(
    ("name", "setting", "parts"),
    [
        ("straight", "sensing.dealy=0.2", ["sensing.dealy = 0.2", "Did you mean sensing.delay"]),
        ("straight", "sensng.delay=0.2", ["Did you mean sensing.delay"]),
        ("straight", "viscosity=0.2", ["Did you mean controller.viscosity"]),
        ("ring-ncc", "road.width=20", ["road.width = 20", "'straight' or 'curve'"]),
        ("straight", "road.kind=rign", ["Did you mean ring"]),
        ("straight", "road=ring", ["road.kind = 'ring'"]),
        ("straight", "road.kind=curve", ["road.centreline is missing"]),
        ("straight", "period=nan", ["period = nan", "finite"]),
        ("straight", "duration=inf", ["duration = inf", "finite"]),
        ("straight", "sensing.delay=200ms", ["'200ms'", "SI units"]),
        ("straight", "sensing.delay=true", ["sensing.delay = True"]),
        ("straight", "sensing.loss=20", ["sensing.loss = 20", "less than or equal to 1"]),
        ("straight", "sensing.blackouts=[[1,2]]", ["start = 2.0, end"]),
        ("straight", "sensing.blackouts=[{start=1,end=2,vehicles=[10]}]", ["0 to 9"]),
        ("straight", "sensing.loss_by_distance=[[9,0],[3,1]]", ["rising distances"]),
        ("congested-radio", "sensing.loss=0.9", ["sensing.burst = 4", "at most 0.8"]),
        ("straight", "vehicles.count=2.5", ["vehicles.count = 2.5", "integer"]),
        ("straight", "vehicles.safety_distance=automatic", ['or "auto"']),
        ("straight", "controller.set_point=34", ["controller.set_point = 34", "at most 33.91"]),
        ("straight", "controller.interaction_radius=5", ["controller.interaction_radius = 5", "5.59"]),
        ("straight", "controller.free_band=0.5", ["at least 1"]),
        ("ring-ncc", "controller.set_point=0.17", ["cos Θ > R_out ω*/v_max", "0.1643"]),
        ("ring-ncc", "controller.lateral_inertia=0.002", ["b > 1/R_in²"]),
        ("ring-ncc", "controller.free_band=20", ["half the ring's width"]),
        ("ring-ncc", "road.outer_radius=10", ["must exceed"]),
        ("ring-ncc-viscous", "sensing.states=false", ["viscous"]),
        ("ring-ncc", "vehicles.count=5000000", ["vehicles.count = 5000000", "do not fit"]),
        ("highway", "vehicles.spacing=3", ["safety distance", "vehicles.spacing"]),
        ("highway", "vehicles.count=100000000", ["10000000"]),
        ("highway", "vehicles.speed_range=[30,36]", ["vehicles.speed_range", "35"]),
        ("straight", "period=1e-9", ["1,000,000,000 steps"]),
        ("straight", "controller.kind=nc", ["Did you mean ncc"]),
        ("straight", "controller.kind=nowhere.py:A", ["nowhere.py", "Check the path"]),
        ("straight", "controller.kind=json:JSONDecoder", ["act(self, observation)"]),
        ("straight", "format_version=2", ["Upgrade"]),
        ("straight", "seed", ["KEY=VALUE"]),
        ("ring-nc", "seed=1", ["Did you mean ring-ncc"]),
    ],
)
def test_bad_input_exits_2_with_the_key_the_value_and_the_fix_before_anything_starts(name, setting, parts, tmp_path):
    with mock.patch("subprocess.Popen", side_effect=AssertionError("a process was started")):
        code, _, err = cli("run", name, "--set", setting)
    assert code == 2
    assert all(part in err for part in parts), err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "part"),
    [
        (["--engine", "rey"], "ray or local"),
        (["--actors", 11], "from 1 to 10"),
        (["--engine", "local", "--realtime"], "needs --engine ray"),
        (["--timeout", 0], "seconds above 0"),
        (["--address", "somewhere"], "HOST:PORT"),
        (["--set", "vehicles.count=100000", "--actors", 100000], "Use at most"),
        (["--set", "vehicles.count=1000000", "--set", "sensing.radius=1e7"], "of memory"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused_early(arguments, part):
    with mock.patch("subprocess.Popen", side_effect=AssertionError("a process was started")):
        code, _, err = cli("run", "straight", "--out", "out", *arguments)
    assert code == 2 and part in err
    assert not Path("out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_scenario_file_is_read_however_it_was_saved(encoding):
    Path("saved.toml").write_bytes(TOML.replace("\n", "\r\n").encode(encoding))
    scenario = lanefree.load("saved.toml")
    assert (scenario["seed"], scenario["controller.repulsion"], scenario["road.inner_radius"]) == (3, 3e-5, 20)


def test_broken_toml_names_its_line():
    Path("broken.toml").write_text("seed = 1\nperiod = 0,1\n")
    with pytest.raises(lanefree.InputError, match=r"line 2.*period = 0,1"):
        lanefree.load("broken.toml")


def test_a_path_is_relative_to_its_scenario_file_and_one_from_set_to_the_working_folder():
    Path("study").mkdir()
    Path("study/mine.toml").write_text('[vehicles]\nfile = "start.csv"\n')
    start_file([(0, 0, 0, 21)], name="study/start.csv")
    here = start_file([(0, 0, 0, 22)])
    assert lanefree.load("study/mine.toml").start[0].speed == 21
    assert lanefree.load("study/mine.toml", here).start[0].speed == 22


@pytest.mark.parametrize("name", bundled_names())
def test_a_bundled_scenario_is_listed_and_shows_as_a_file_that_means_the_same(name):
    assert f" {name} " in cli("list").out
    Path("shown.toml").write_text(cli("show", name).out)
    scenario, shown = lanefree.load(name), lanefree.load("shown.toml")
    assert shown.to_toml() == scenario.to_toml() and np.array_equal(shown.start, scenario.start)


#: These take far longer than the others, so their whole runs are slow tests.
LONG = ("bottleneck", "on-ramp", "shielded-loop", "standard-loop")


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        *(pytest.param(name, {}, marks=[pytest.mark.slow] * (name in LONG), id=name) for name in bundled_names()),
        *(pytest.param(name, {"duration": 60, "output.warmup": 30}, id=f"{name} for a minute") for name in LONG),
    ],
)
def test_a_bundled_scenario_is_safe(name, keys):
    summary = lanefree.run(lanefree.load(name, keys | {"output.every": 0}), "local").summary
    assert summary["status"] == "ok" and not summary["notes"]
    # The vehicles interact: some come closer than any were at the start.
    assert summary["closest"]["time"] > 0.3


def test_what_derives_from_a_key_follows_an_override():
    scenario = lanefree.load(
        lanefree.load("ring-ncc"), {"controller.viscosity": np.float64(0.1), "controller": {"interaction_radius": 22}}
    )
    assert (scenario["sensing.states"], scenario["sensing.radius"]) == (True, 22)


def test_seeded_starts_are_drawn_as_documented():
    states = np.stack([as_matrix(lanefree.load("straight", {"seed": seed}).start) for seed in range(100)])
    x, y = states[..., 0], states[..., 1]
    np.testing.assert_allclose(states[..., :4].min(axis=(0, 1)), [0, -5.5, -0.05, 22], rtol=0.02, atol=0.5)
    np.testing.assert_allclose(states[..., :4].max(axis=(0, 1)), [150, 5.5, 0.05, 34], rtol=0.02)
    d = np.sqrt((x[:, :, None] - x[:, None]) ** 2 + 5.11 * (y[:, :, None] - y[:, None]) ** 2) + 99 * np.eye(10)
    assert 8.59 < d.min() < 8.7
    column = lanefree.load("highway", {"vehicles.count": 5000}).start
    assert np.abs(column["x"] - 15 * np.arange(5000)).max() == pytest.approx(2, abs=0.01)
