"""Every figure of the summary, and of the table of vehicles, against the run's own trajectory and beliefs."""

from numbers import Real

import numpy as np
import pandas as pd
import pytest
from summary_oracle import Oracle, Wobble

import lanefree
from lanefree.model.motion.past import Segment
from lanefree.model.motion.state import STATE
from lanefree.results.measures.measure import Period, stretches_of

START = pd.DataFrame(
    [
        ("car", -38.0, 0.3, 0.0, 34.0),
        ("truck", 12.0, -4.0, 0.01, 27.0),
        ("car", -14.0, 5.2, -0.01, 33.0),
        ("car", 38.0, 4.5, 0.0, 22.0),
        ("car", -13.0, -1.0, 0.005, 29.0),
        ("truck", 61.0, -2.0, 0.0, 25.0),
    ],
    columns=["type", "x", "y", "heading", "speed"],
)
COMMON = {
    "duration": 3.05,
    "vehicles.file": START,
    "vehicles.types": {"car": {"length": 4.0}, "truck": {"length": 7.0}},
    "controller.kind": Wobble,
    "controller.params.size": 1.5,
}
CASES = {
    "settling": {"controller.params.size": 0.01, "duration": 6, "sensing.delay": 0.3, "vehicles.file": START[1:]},
    "losses": {"sensing.loss": 0.5, "sensing.burst": 3, "actuation.loss": 0.3, "actuation.max_acceleration": 3},
    "jitter": {"sensing.jitter": 0.35, "road.length": 120, "road.closed": True, "output.warmup": 1},
    "event": {
        "sensing.blackouts": [{"start": 0.4, "end": 1.5, "vehicles": [1, 2]}],
        "events": [{"start": 0.5, "end": 1.5, "vehicles": [-1], "acceleration": -2}],
        "output.warmup": 0.8,
        "vehicles.file": START[:5],
        "vehicles.types": {"car": {"length": 3.0}, "truck": {"length": 6.0}},
    },
    "crash": {"vehicles.file": START[::-1], "events": [{"start": 0, "end": 9, "vehicles": [1], "acceleration": -6}]},
}
#: Not figures of the traffic, so that no table has them. The tests of the engines and of the protocol check them.
ELSEWHERE = ("format_version", "error", "cause", "processes", "rejected_messages", "realtime", "timing", "shield")


def figures(value, name=""):
    """Each number by its dotted name, and each null, which may stand for one."""
    if isinstance(value, dict | list | tuple):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {k: v for key, inner in items for k, v in figures(inner, f"{name}.{key}".lstrip(".")).items()}
    is_figure = value is None or (isinstance(value, Real) and not isinstance(value, bool))
    return {name: value} if is_figure and name.split(".")[0] not in ELSEWHERE else {}


@pytest.fixture(scope="module")
def runs():
    scenarios = {name: lanefree.load("straight", COMMON | changes) for name, changes in CASES.items()}
    results = {name: lanefree.run(scenario, "local") for name, scenario in scenarios.items()}
    return {name: (result, Oracle(scenarios[name], result)) for name, result in results.items()}


@pytest.mark.parametrize("case", CASES)
def test_the_summary_has_no_figure_but_those_that_its_tables_give(runs, case):
    result, oracle = runs[case]
    found, expected = figures(result.summary), oracle.summary()
    assert result.summary["status"] == ("violation" if case == "crash" else "ok")
    assert found.keys() == expected.keys(), "a new figure needs its own computation in summary_oracle.py"
    for name, value in expected.items():
        assert found[name] == (pytest.approx(value, rel=1e-8, abs=1e-10) if isinstance(value, Real) else value), name
    timing = result.summary["timing"]
    assert timing["vehicle_steps_per_second"] * timing["seconds"] == pytest.approx(expected["commands.sent"])


def test_no_figure_could_be_a_constant(runs):
    seen = pd.DataFrame([figures(result.summary) for result, _ in runs.values()])
    never = {name for name in seen if not seen[name].fillna(0).any()}
    # Nobody is late without a clock, and other tests have those who are hidden, enter, leave and stall.
    open_roads = {
        f"traffic.{name}" for name in ("left", "removed", "waiting", "outflow", "mean_delay", "stalled_since")
    }
    whole_runs = {"traffic.violation_rate", "traffic.stalled"}
    assert never == {"violation", "min_clearance", "commands.late", "detections.hidden", *open_roads, *whole_runs}
    assert {name for name in seen if seen[name].nunique(dropna=False) == 1} == never - whole_runs


@pytest.mark.parametrize("case", CASES)
def test_the_vehicles_and_the_history_follow_from_the_trajectory(runs, case):
    result, oracle = runs[case]
    table, expected = result.vehicles, oracle.vehicles()
    assert set(table["width"]) == {1.8}
    assert set(table) == {"type", "width", *expected} and list(table["type"]) == oracle.names
    for name, values in expected.items():
        np.testing.assert_allclose(table[name], values, rtol=1e-8, atol=1e-10, err_msg=name)
    np.testing.assert_allclose(result.history["energy"][:-1], oracle.energy()[:-1], rtol=1e-8)
    np.testing.assert_allclose(result.history["min_gap"], (oracle.d - oracle.safety).min(axis=1), atol=1e-9)


@pytest.mark.parametrize("period", [0.1, 0.013, 1 / 3, 1e-9, 0.123456785, 9999.7])
@pytest.mark.parametrize("first", [0, 999_900])
def test_times_have_fifteen_digits_however_many_are_measured_at_once(period, first):
    table, steps = np.zeros(1, STATE), range(first, first + 200)
    periods = [Period(k, k * period, [Segment(0.0, table, table, None, period, table, [period])]) for k in steps]
    (stretch,) = stretches_of(periods)
    assert stretch.times.tolist() == [float(f"{k * period:.14e}") for k in steps]
