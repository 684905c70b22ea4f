"""String stability, against the transfer function of a linear follower."""

import json
import math
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from support import cli, flags

import lanefree
from lanefree.studies.stability.gains import fit_swings, gains_of

FOLLOWER = """
import lanefree

@lanefree.compiled(params={"spring": 0.3, "damper": 0.7, "gap": 1.5, "clip": 100.0, "deaf": -1, "unused": 0.0})
def follow(me, neighbours, params, memory):
    nearest, wanted = 1e9, 0.0
    for other in neighbours:
        if 0 < other.along < nearest and me.vehicle != params.deaf:
            nearest = other.along
            error = other.along - 50.0 - params.gap * (me.speed - 25.0)
            wanted = params.spring * error + params.damper * (other.speed - me.speed)
    return min(max(wanted, -params.clip), params.clip), 0.0
"""
LINE = {
    "controller.kind": "follower.py:follow",
    "controller.overtaking": None,
    "events": None,
    "vehicles.count": 4,
    "vehicles.spacing": 50,
    "vehicles.speed_range": [25, 25],
    "sensing.radius": 80,
}
#: Where the test does not need the usual period, a longer one saves most of its time.
COARSE = {"period": 0.4}


@pytest.fixture(autouse=True)
def follower():
    Path("follower.py").write_text(FOLLOWER)


def stability(changes, frequencies=(0.1,), **options):
    return lanefree.stability(lanefree.load("wave", LINE | changes), frequencies, engine="local", **options)


def transfer(frequency, spring=0.3, damper=0.7, gap=1.5, sensing=0.0, actuation=0.0, lag=0.5, period=0.1):
    """The gap and the speed ahead are late, the own speed is not, and a held command is half a period late."""
    s = 2j * math.pi * np.asarray(frequency)
    seen, car = np.exp(-s * sensing), np.exp(-s * (actuation + period / 2)) / (lag * s + 1)
    return car * seen * (spring + damper * s) / (s**2 + car * (spring * seen + (spring * gap + damper) * s))


@pytest.mark.parametrize(
    ("changes", "theory", "stable"),
    [
        ({}, {}, True),
        ({"sensing.delay": 0.25, "actuation.delay": 0.13}, {"sensing": 0.25, "actuation": 0.13}, False),
        ({"controller.params.gap": 0.5, "actuation.lag": 0.2}, {"gap": 0.5, "lag": 0.2}, False),
        ({"road.closed": True, "road.length": 700, "actuation.lag": 0}, {"lag": 0}, True),
    ],
)
def test_gain_and_phase_are_those_of_the_transfer_function(changes, theory, stable):
    frequencies = [0.037, 0.08, 0.15, 0.33, 0.8]
    table = stability(changes, frequencies)
    expected = transfer(table["frequency"], **theory)
    assert table[["vehicle", "ahead"]][:3].to_numpy().tolist() == [[2, 3], [1, 2], [0, 1]]
    assert len(table) == 15
    np.testing.assert_allclose(table["gain"], abs(expected), rtol=0.02)
    np.testing.assert_allclose(np.exp(1j * np.radians(table["phase"])), expected / abs(expected), atol=0.02)
    assert table.attrs["stable"] is stable
    assert table.attrs["peak"] == pytest.approx(abs(expected).max(), rel=0.002)


def test_the_default_frequencies_find_a_peak_that_lies_between_them():
    gains = {"spring": 0.5, "damper": 0.1, "gap": 0.6}
    table = stability({"controller.params": gains, "vehicles.count": 2, "actuation.lag": 0.2, "period": 0.2}, None)
    fine = abs(transfer(np.geomspace(0.01, 1, 2000), lag=0.2, period=0.2, **gains))
    assert abs(transfer(np.geomspace(0.01, 1, 13), lag=0.2, period=0.2, **gains)).max() < 0.9 * fine.max()
    assert table.attrs["peak"] == pytest.approx(fine.max(), rel=0.03)


def test_a_search_finds_the_delay_at_which_theory_loses_stability():
    frequencies = [0.1, 0.15]
    limit = brentq(lambda delay: abs(transfer(frequencies, sensing=delay, period=0.2)).max() - 1.001, 0, 1)
    found = stability(
        {"vehicles.count": 2, "period": 0.2}, frequencies, key="sensing.delay", between=(0, 1), out="search"
    ).attrs
    assert found["margin"] == pytest.approx(limit, abs=0.015)
    assert 0 < found["first_failure"]["sensing.delay"] - found["margin"] <= 0.01
    assert lanefree.open_stability("search").attrs == found
    code, out, _ = cli("stability", "search")
    assert code == 0
    assert f"string stable up to sensing.delay = {found['margin']:g}" in out


@pytest.mark.parametrize("search", [{}, {"key": "sensing.delay", "between": (0, 1)}])
@pytest.mark.parametrize("rounds", [0, 1])
def test_an_interrupted_study_has_no_verdict(monkeypatch, search, rounds):
    def interrupted(self, run_round):
        run_round([self._run({"sensing.delay": 0.0} if search else {}, 0.1, 1)] * rounds)
        raise KeyboardInterrupt

    monkeypatch.setattr("lanefree.studies.stability.search.Frequencies.__call__", interrupted)
    with pytest.raises(KeyboardInterrupt):
        stability({"vehicles.count": 2, "period": 0.2}, [0.1, 0.2], out="cut", **search)
    table = lanefree.open_stability("cut")
    assert len(table) == rounds
    assert "unfinished" in table.attrs["reason"]
    assert not any(table.attrs.get(name) for name in ("stable", "peak", "margin", "verdicts"))


def test_a_key_that_nothing_reads_has_no_margin():
    found = stability(COARSE | {"vehicles.count": 2}, key="controller.params.unused", between=(0, 1)).attrs
    assert found["margin"] is None
    assert "changed nothing" in found["reason"]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"controller.params": {"spring": 0, "damper": 0}}, "nobody reacted"),
        ({"controller.params.deaf": 1}, "vehicle 1 did not react to vehicle 2"),
        ({"actuation.max_acceleration": 0.05}, "a limit was hit .* actuation.max_acceleration"),
        ({"controller.params.clip": 0.05}, "a limit was hit .* vehicle 2 clips"),
        ({"controller.params.spring": -0.05, "sensing.radius": 500}, "a limit was hit .* violation"),
        ({"controller.params.spring": 0.0005, "vehicles.spacing": 150, "sensing.radius": 200}, "not settled .* gained"),
        ({"sensing.speed_noise": 3.0, "actuation.max_acceleration": None, "actuation.max_braking": None}, "apart from"),
    ],
)
def test_there_is_no_verdict_and_a_reason_where_the_gains_mean_nothing(changes, reason):
    found = stability(COARSE | changes).attrs
    assert (found["stable"], found["peak"]) == (None, None)
    assert re.search(reason, found["reason"]), found["reason"]


def test_a_line_that_a_follower_leaves_has_no_verdict():
    Path("start.csv").write_text("x,y,heading,speed\n200,3,0,25\n150,3,0,25\n100,-3,0,27\n")
    changes = {"vehicles.file": "start.csv", "vehicles.count": None, "controller.params.deaf": 2}
    found = stability(changes | {"sensing.radius": 60, "vehicles.lateral_weight": 200}).attrs
    assert found["stable"] is None
    assert "broke up" in found["reason"]


def test_a_line_that_settles_slowly_is_waited_for():
    gains = {"spring": 0.01, "damper": 0.7, "gap": 1.5}
    table = stability(COARSE | {"controller.params": gains, "vehicles.spacing": 70, "vehicles.count": 3}, out="slow")
    np.testing.assert_allclose(table["gain"], abs(transfer(0.1, period=0.4, **gains)), rtol=0.005)
    assert len(pd.read_csv("slow/runs.csv")) > 1


def test_random_loss_acts_as_its_mean_delay_and_a_run_can_be_repeated(monkeypatch):
    changes = LINE | {"sensing.loss": 0.5, "controller.track_timeout": 5, "seed": 3}
    command = "stability", "wave", *flags(changes), "--frequencies", "0.12", "--engine", "local", "--out", "lossy"
    code, out, _ = cli(*command)
    gains = pd.read_csv("lossy/gains.csv")
    # Held data is n periods old with the chance 2^-(n+1), so one period on average.
    np.testing.assert_allclose(gains["gain"], abs(transfer(0.12, sensing=0.1)), rtol=0.01)
    assert (gains["high"] - gains["low"]).min() > 1e-4
    assert (code, out.split()[:2]) == (0, ["STRING", "STABLE"])
    journal = Path("lossy/runs.jsonl").read_bytes()
    assert cli(*command).out == out
    assert Path("lossy/runs.jsonl").read_bytes() == journal
    monkeypatch.chdir("lossy")
    row = pd.read_csv("runs.csv").iloc[0]
    assert cli(*shlex.split(row["rerun"])[1:], "--out", "again").code == 0
    assert json.loads(Path("again/summary.json").read_text())["min_gap"] == pytest.approx(row["min_gap"], abs=1e-12)


@pytest.mark.parametrize("engine", ["local", pytest.param("ray", marks=pytest.mark.slow)])
def test_frequencies_give_the_same_bits_together_and_alone(monkeypatch, engine):
    scenario = lanefree.load("wave", COARSE | {"sensing.jitter": 0.5, "vehicles.count": 2})
    together = lanefree.stability(scenario, [0.1, 0.12, 0.2], engine=engine)
    monkeypatch.setattr("lanefree.studies.stability.study.batch_size", lambda _: 1)
    pd.testing.assert_frame_equal(
        lanefree.stability(scenario, [0.1, 0.12, 0.2], engine="local"), together, check_exact=True
    )


def test_the_intervals_cover_the_gain_in_noise():
    rng, times, covered = np.random.default_rng(0), np.arange(800) / 10, 0
    clean = np.column_stack([np.sin(0.2 * math.pi * times), 0.8 * np.sin(0.2 * math.pi * times - 1)])
    for _ in range(2000):
        found = gains_of(fit_swings(times, clean + rng.normal(0, 0.2, clean.shape), 0.1))
        covered += abs(found["gain"][0] - 0.8) <= found["error"][0]
    assert 1960 <= covered <= 1995


def test_the_rest_of_a_transient_is_not_taken_for_a_swing():
    times = np.arange(600) / 10
    fading = np.exp(-times / 40)
    speeds = np.column_stack([0.1 * np.sin(2 * math.pi * times), 1e-3 * fading, 3e-3 * fading])
    assert not gains_of(fit_swings(times, speeds, 1.0))["measured"][1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["wave", "--frequencies", "3"], "0.001 to 2.5 Hz"),
        (["wave", "--frequencies", "fast"], "--frequencies"),
        (["wave", "--amplitude", "9"], "--amplitude"),
        (["wave", "--speed", "nan"], "--speed"),
        (["wave", "sensing.delay"], "both a key and a range"),
        (["wave", "duration", "--between", "1", "2"], "sets duration itself"),
        (["wave", "--set", "vehicles.count=1"], "a leader and a follower"),
        (["wave", "--set", "vehicles.count=9000"], "Lower vehicles.count"),
        (["wave", "--set", "road.length=5000"], "no end"),
    ],
)
def test_bad_input_is_refused(arguments, words):
    code, _, err = cli("stability", *arguments, "--engine", "local")
    assert code == 2
    assert words in err
