"""The Intelligent Driver Model against its formula, and what we have added to it."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from shield_cases import FAIR, OFF, overtaking
from support import CAR, run

import lanefree

IDM = CAR | {"controller.kind": "idm", "controller.overtaking": False}


def line(places, speeds):
    return {"vehicles.file": pd.DataFrame({"x": places, "y": 0.0, "heading": 0.0, "speed": speeds})}


@pytest.mark.parametrize(("count", "time_gap"), [(12, 1.2), (25, 1.0)])
def test_a_loop_settles_on_the_formulas_speed_and_flow(count, time_gap):
    loop = {"road.closed": True, "road.length": 600, "controller.time_gap": time_gap, "controller.acceleration": 2}
    start = line(np.arange(count) * 600 / count + np.sin(np.arange(count)), 10.0)
    traffic = run("straight", IDM, loop, start, {"duration": 200, "output.warmup": 150}).summary["traffic"]
    speed = brentq(lambda v: (2 + v * time_gap) / np.sqrt(1 - (v / 30) ** 4) - (600 / count - 5.59), 0, 29.99)
    assert traffic["mean_speed"] == pytest.approx(speed, rel=0.005)
    assert traffic["flow"] == pytest.approx(3600 * speed * count / 600, rel=0.005)


def test_the_first_command_is_the_formula_behind_whichever_vehicle_demands_most():
    def formula(gap, front):
        wanted = 2 + max(0, 25 * 1.2 + 25 * (25 - front) / (2 * np.sqrt(1.5 * 2)))
        return 1.5 * (1 - (25 / 30) ** 4 - (wanted / (gap - 5.59)) ** 2)

    first = run("straight", IDM, line([0, 60, 150], [25, 26, 5]), {"duration": 0.1}).trajectory["acceleration"]
    assert first[0] == pytest.approx(formula(150, 5)) and formula(150, 5) < formula(60, 26)


def test_without_overtaking_it_stops_at_its_gap_behind_a_car_that_has():
    end = run("emergency-stop", {"duration": 90}).trajectory.tail(8)
    assert end["speed"].max() < 0.01 and np.diff(end["x"]) - 5.59 == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("keys", [OFF, FAIR])
def test_all_get_past_a_car_that_has_stopped_for_good(keys):
    assert [overtaking(seed, keys)["past"] for seed in range(2)] == [True, True]


@pytest.mark.parametrize(("count", "keys"), [(45, OFF), (60, FAIR | {"controller.shield": True})])
def test_a_dense_loop_carries_as_much_with_overtaking_as_without(count, keys):
    loop = {"road.closed": True, "road.length": 300, "road.width": 10.2, "duration": 40, "output.warmup": 20}
    start = {"vehicles.count": count, "vehicles.placement": "recoverable", "vehicles.clearance": 0.3}
    flows = [
        run("straight", IDM, loop, start, keys, {"controller.overtaking": overtakes}).summary["traffic"]["flow"]
        for overtakes in (True, False)
    ]
    assert flows[0] > 0.9 * flows[1] > 1500


@pytest.mark.parametrize("keys", [{}, {"period": 1.0}, {"actuation.delay": 0.3}, {"actuation.lag": 0.3}])
def test_far_above_its_set_point_it_slows_as_the_equation_does_and_never_below_it(keys):
    lone = {"controller.kind": "idm", "road.standstill": True, "controller.set_point": 8, "duration": 15}
    rows = run("straight", lone, line([0], [30]), keys).trajectory
    assert rows["speed"].min() >= 8 and rows["speed"].iloc[-1] < 8.1
    if not any(key.startswith("actuation") for key in keys):
        exact = solve_ivp(lambda _, v: 1.5 * (1 - (v / 8) ** 4), (0, rows["time"][1]), [30], rtol=1e-8).y[0, -1]
        assert rows["speed"][1] == pytest.approx(exact, rel=0.03)


def test_of_two_that_are_exactly_abreast_one_drops_back_before_a_neck():
    neck = {"road.left_edge": [[150, 7.2], [230, 1]], "road.right_edge": [[150, -7.2], [230, -1]], "duration": 30}
    start = pd.DataFrame({"x": 0.0, "y": [-3, 3], "heading": 0.0, "speed": 18.0})
    assert run("straight", IDM, neck, {"vehicles.file": start}).trajectory["x"].tail(2).min() > 300


def test_it_passes_the_audit_with_its_shield():
    keys = {"duration": 3, "vehicles.count": 5, "vehicles.spacing": 90, "sensing.delay": 0.2, "sensing.loss": 0.2}
    found = lanefree.audit(lanefree.load("overtaking", keys))
    assert found.passed and {"offset", "speed"} <= set(found.fields), found
