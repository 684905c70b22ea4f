"""One file with a constant time gap T has the speed min(v₀, (spacing − s₀) / T), so its diagram is a known triangle."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress
from support import cli

import lanefree
from lanefree.studies.capacity.curve import has_settled, held_out, interval_of_highest
from lanefree.studies.capacity.search import next_counts
from lanefree.studies.statistics import reached_end

FOLLOWER = """
import lanefree

@lanefree.compiled(params={"gap": 1.0, "fade": 0.0, "blind_below": 0.0})
def follow(me, neighbours, params, memory):
    spacing = 1000.0
    for other in neighbours:
        if other.along > 0:
            spacing = min(spacing, other.along)
    speed = min(20.0, max(spacing - 10.0, 0.0) / params.gap) * (1 - params.fade * me.time)
    if me.vehicle == 0 and spacing < params.blind_below:
        speed = 20.0
    return 4.0 * (speed - me.speed), 0.0
"""
LOOP = """
duration = 16
[road]
kind = "straight"
closed = true
length = 300
width = 10
[vehicles]
count = 8
placement = "column"
spacing_spread = 0.5
lateral_spread = 0
heading_spread = 0
speed_range = [5, 6]
[sensing]
radius = 60
[controller]
kind = "follower.py:follow"
"""


def flow_at(density, gap=1.0):
    return 3.6 * density * min(20, (1000 / density - 10) / gap)


@pytest.fixture(autouse=True)
def loop(in_empty_folder):
    Path("follower.py").write_text(FOLLOWER)
    Path("loop.toml").write_text(LOOP)


@pytest.fixture
def no_diagram(monkeypatch):
    monkeypatch.setattr("lanefree.studies.capacity.picture.plot_capacity", lambda *_: None)
    monkeypatch.setattr("lanefree.reports.style.save", lambda *_: None)


def capacity(changes=None, seeds=2, **options):
    return lanefree.capacity(lanefree.load("loop.toml", changes), seeds=seeds, **{"engine": "local"} | options)


def test_the_command_finds_each_triangles_peak_and_its_folder_reopens():
    arguments = "--vary", "controller.params.gap=1,2", "--seeds", 2, "--engine", "local", "--out", "out"
    code, out, _ = cli("capacity", "loop.toml", *arguments)
    table = lanefree.open_capacity("out")
    assert code == 0 and cli("capacity", "out")[1] == out and Path("out/capacity.png").exists()
    assert list(table["capacity"]) == pytest.approx([2400, 1440], rel=0.02)
    assert list(table["density"]) == pytest.approx([100 / 3, 20])
    assert table["settled"].all() and table["safe_capacity"].equals(table["capacity"]) and not table.attrs["warnings"]
    curve = pd.read_csv("out/curve.csv")
    assert list(curve["flow"]) == pytest.approx(list(map(flow_at, curve["density"], curve.iloc[:, 0])), rel=0.02)
    with pytest.raises(lanefree.InputError, match="not a sweep"):
        lanefree.open_sweep("out")


def test_an_interrupted_study_resumes_to_the_same_table(no_diagram):
    whole, journal = capacity(out="out"), Path("out/runs.jsonl")
    lines = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join(lines[:9]))
    assert not lanefree.open_capacity("out").attrs["finished"]
    again = capacity(out="out")
    pd.testing.assert_frame_equal(again, whole)
    now = journal.read_text().splitlines(keepends=True)
    assert again.attrs["finished"] and now[:9] == lines[:9] and len(now) == len(lines)
    counts = [json.loads(line)["vehicles.count"] for line in lines[:8]]
    assert counts == sorted(counts, reverse=True)
    with pytest.raises(lanefree.InputError, match="different sweep"):
        capacity(out="out", densities=[10])


@pytest.mark.slow
def test_ray_gives_the_same_table():
    ring = lanefree.load("ring-ncc", {"duration": 2, "vehicles.count": 4})
    tables = [lanefree.capacity(ring, seeds=2, engine=engine) for engine in ("ray", "local")]
    pd.testing.assert_frame_equal(*tables)
    assert len(tables[0].attrs["curve"]) > 4


def test_crashes_bar_a_density_from_the_safe_capacity_and_do_not_thin_it(no_diagram):
    changes = {"controller.params.blind_below": 28}
    table = capacity(changes, densities=[10, 20, 50, 400], out="out")
    row, curve = table.iloc[0], pd.DataFrame(table.attrs["curve"])
    assert list(curve["unsafe"]) == [0, 0, 2, 0] and list(curve["unplaced"]) == [0, 0, 0, 2]
    assert (row["density"], row["safe_density"], row["at_end"]) == (50, 20, "highest placed")
    assert row["safe_capacity"] == pytest.approx(flow_at(20))
    assert "had violations" in row["warnings"] and "could not be placed: 400" in row["warnings"]
    runs = pd.read_csv("out/runs.csv").dropna(subset="traffic_flow")
    assert list(runs["traffic_density"]) == pytest.approx([10, 10, 20, 20, 50, 50]) and reached_end(runs).all()


def test_a_slow_collapse_is_measured_and_reported():
    table = capacity({"controller.params.fade": 0.004}, densities=[10, 20])
    assert table.attrs["curve"][1]["trend"] == pytest.approx(-0.004 * 8 * flow_at(20), rel=1e-3)
    assert not table["settled"][0] and "not settled at 10, 20" in table["warnings"][0]
    assert table["at_end"][0] == "highest tried"
    assert "no warm-up" in capacity({"output.warmup": 0}, densities=[10])["warnings"][0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "road.closed=false"], "closed road"),
        (["--set", "output.warmup=16"], "leaves nothing"),
        (["--set", "on_violation=remove"], "always sets"),
        (["--vary", "vehicles.count=3,4"], "--densities"),
        (["--densities", "10,many"], "numbers above 0"),
        (["--densities", "0.1"], "vehicles a km"),
    ],
)
def test_refusals(arguments, words):
    code, _, err = cli("capacity", "loop.toml", *arguments)
    assert code == 2 and words in err


@pytest.mark.parametrize(("own", "peak", "fits"), [(200, 200, 450), (10, 200, 450), (400, 30, 450), (200, 900, 330)])
def test_the_search_encloses_a_peak_from_anywhere(own, peak, fits):
    flows = {}
    while counts := next_counts(flows, own):
        flows |= {count: min(count, 1.5 * peak - count / 2) if count <= fits else None for count in counts}
    best = max((count for count in flows if count <= fits), key=flows.get)
    assert best == pytest.approx(min(peak, fits), rel=0.15 if peak < fits else 0.05)
    assert len(flows) == 8 if own == peak else len(flows) <= 17


def test_the_interval_and_the_held_out_flow_allow_for_the_choice_of_the_highest():
    studies = [list(each) for each in np.random.default_rng(0).normal(100, 5, (200, 8, 5))]
    low, high = np.transpose([interval_of_highest(each) for each in studies])
    assert np.mean((low <= 100) & (high >= 100)) >= 0.95
    assert np.mean([held_out(each) for each in studies]) == pytest.approx(100, abs=0.6)


def test_noise_is_seldom_a_trend_and_a_collapse_of_one_run_is():
    times, rng = np.arange(10) / 10, np.random.default_rng(0)

    def settled(parts):
        trends, errors = np.transpose([(line.slope, line.stderr) for line in (linregress(times, y) for y in parts)])
        return has_settled(parts.mean(axis=1), trends, errors, 0.0)

    assert np.mean([settled(rng.normal(100, 3, (5, 10))) for _ in range(60)]) > 0.9
    one = np.eye(5)[:, :1]
    for change in (-3 * times, -10 * times * one, -60 * (times > 0.85) * one):
        assert not settled(rng.normal(100, 0.5, (5, 10)) + change)


def test_a_density_at_which_a_run_fails_gives_no_capacity():
    Path("fragile.py").write_text(
        "class Fragile:\n"
        "    def __init__(self, setup):\n"
        "        self.breaks = setup.vehicle == 5\n"
        "    def act(self, seen):\n"
        "        return 1 / (not self.breaks or seen.time < 1) - 1, 0.0\n"
    )
    changes = "--set", "controller.kind=fragile.py:Fragile", "--set", "duration=2", "--seeds", 1, "--engine", "local"
    code, out, _ = cli("capacity", "loop.toml", *changes, "--densities", "10,20", "--out", "some")
    assert code == 0 and "runs failed: 20 a km" in out and "one seed gives none" in out
    assert lanefree.open_capacity("some").loc[0, ["density", "at_end"]].tolist() == [10, "highest that ran"]
    code, out, _ = cli("capacity", "loop.toml", *changes, "--densities", "20,400", "--out", "none")
    assert code == 1 and "There is no capacity" in out
