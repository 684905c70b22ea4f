"""Grip, lag and standstill, against closed forms and a numerical solution."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CAR, by_time, controller, run, start_file

from lanefree.model.motion.drivetrain import top_speed, travel


def alone(speed, keys, **command):
    return run("straight", start_file([(0, 0, 0, speed)]), controller("Fixed", **command), keys)


@pytest.mark.parametrize("period", [0.1, 0.37, 5.0])
def test_braking_ends_at_a_standstill_after_the_textbook_distance(period):
    result = alone(30, CAR | {"duration": 10, "period": period}, acceleration=-7)
    x, speed, acceleration = by_time(result, "x", "speed", "acceleration")[:, 0].T
    assert result.summary["status"] == "ok" and x[-1] == pytest.approx(900 / 14, abs=1e-9)
    assert speed[-1] == acceleration[-1] == 0 and (np.diff(x) >= 0).all()
    assert result.summary["traffic"]["distance"] == pytest.approx(0.9 / 14)


def test_the_lag_has_the_step_response_of_first_order():
    result = alone(10, {"duration": 3, "actuation.lag": 0.5, "actuation.delay": 0.25}, acceleration=2)
    time, x, speed, acceleration = by_time(result, "time", "x", "speed", "acceleration")[:, 0].T
    t = np.maximum(time - 0.25, 0)
    risen = 1 - np.exp(-t / 0.5)
    np.testing.assert_allclose(acceleration, 2 * risen, atol=1e-12)
    np.testing.assert_allclose(speed, 10 + 2 * t - risen, atol=1e-12)
    np.testing.assert_allclose(x, 10 * time + t * t - t + 0.5 * risen, atol=1e-12)
    assert result.summary["peak_jerk"] == pytest.approx(np.diff(acceleration).max() / 0.1)


@given(st.sampled_from([0.0, 0.3, 2.0]), st.floats(-8, 3), st.floats(-8, 3), st.sampled_from([0.05, 0.5]))
def test_the_drivetrain_agrees_with_small_steps_also_through_a_stop(speed, a, u, lag):
    way, v, pull, top, h = 0.0, speed, a, speed, 2e-4
    for _ in range(5000):
        pull += (u - pull) * (1 - math.exp(-h / lag))
        v, pull = (v + h * pull, pull) if v + h * pull > 0 else (0.0, 0.0)
        way, top = way + h * v, max(top, v)
    if speed > 0 or abs(a) > 0.05:
        assert travel(speed, a, u, lag, 1.0, True) == pytest.approx((way, v, pull), abs=0.01)
        assert top_speed(speed, a, u, lag, 1.0, True) == pytest.approx(top, abs=0.01)


@pytest.mark.parametrize("keys", [{}, {"actuation.lag": 0.4, "actuation.delay": 0.03, "actuation.loss": 0.5}])
@pytest.mark.parametrize("acceleration", [2, -2])
def test_sideways_acceleration_reaches_the_grip_and_never_passes_it(keys, acceleration):
    wide = {"duration": 1.5, "road.width": 100, "road.heading_limit": 1}
    result = alone(20, CAR | wide | keys, acceleration=acceleration, steering=0.3)
    speed, steering = by_time(result, "speed", "steering")[:, 0].T
    assert result.summary["peak_lateral_acceleration"] == pytest.approx(4, rel=1e-12)
    assert 3.9 < (speed**2 * np.tan(steering) / 5).max() <= 4 * (1 + 1e-12)


def test_the_monitor_sees_a_speed_that_passes_the_limit_only_between_steps():
    class Surge:
        def __init__(self, setup): ...

        def act(self, observation):
            return (3 if observation.time == 0 else -3), 0.0

    keys = start_file([(0, 0, 0, 33.2)]), {"controller.kind": Surge, "period": 1, "duration": 2, "actuation.lag": 0.5}
    speeds = by_time(run("straight", *keys, {"road.speed_limit": 40}), "speed")
    found = run("straight", *keys)
    assert speeds.max() < 35 and found.summary["violation"]["kind"] == "speed"
    assert 1 < found.summary["time"] < 1.3 and by_time(found, "speed")[-1] == pytest.approx(35)


def test_the_seam_of_a_loop_is_nowhere_special():
    def from_place(shift):
        rows = [(shift + x, y, 0, speed) for x, y, speed in ((-9, 0.5, 33), (6, -0.5, 26), (100, 2, 30))]
        keys = {"road.length": 200, "road.closed": True, "duration": 10, "sensing.delay": 0.15, "sensing.jitter": 0.1}
        return run("straight", start_file(rows), keys, {"controller.tracking": "predict"})

    away, across = from_place(-50), from_place(100 + 3 * 200)
    assert across.trajectory["x"].abs().max() <= 100 and across.trajectory["x"].equals(across.trajectory["along"])
    np.testing.assert_allclose(by_time(across, "y", "speed"), by_time(away, "y", "speed"), atol=1e-6)
    for name in ("min_distance", "min_time_to_collision"):
        assert across.summary[name] == pytest.approx(away.summary[name], abs=1e-4)
    crash = run(
        "straight",
        start_file([(90, 0, 0, 30), (110, 0, 0, 10)]),
        controller("Coast"),
        {"road": {"length": 200, "closed": True}},
    )
    assert crash.summary["violation"]["time"] == pytest.approx((20 - 5.59) / 20)


def test_bodies_that_cross_on_the_ring_are_a_violation_although_d_exceeds_the_safety_distance():
    rows = [(21.58, 0, -0.142, 3.2, 12), (26.09, 0.4637, -0.132, 3.9, 12)]
    start = start_file(rows, "radius,angle,relative_heading,speed,length")
    summary = run("ring-ncc", start, {"controller.interaction_radius": 30}).summary
    assert summary["violation"]["kind"] == "contact" and summary["time"] < 1e-6 and summary["min_gap"] > 0


@pytest.mark.parametrize(("heading", "when"), [(0.0, 1.5), (0.2, None)])
def test_bodies_are_watched_between_steps_where_the_safety_distance_is_too_short(heading, when):
    # The rear one's nose is 15 m behind the other's tail. At an angle it goes past.
    keys = {"vehicles.safety_distance": 0.1, "period": 2, "duration": 2, "road.width": 50}
    found = run("straight", start_file([(0, 0, heading, 30), (20, 0, 0, 20)]), controller("Coast"), keys).summary
    assert (found["violation"] and found["violation"]["time"]) == pytest.approx(when, abs=1e-6)
