"""Scripted events, and the measures that judge what follows them."""

import cmath
import math
from pathlib import Path

import numpy as np
import pytest
from support import CAR, by_time, controller, observations_of, run, start_file

import lanefree
from lanefree.engines.stepping.local import agent_for

SWING = {"mean": 25, "amplitude": 1, "frequency": 0.2}


def test_the_foremost_brakes_from_start_to_end_on_its_line_and_then_drives_on():
    events = {"events": [{"start": 1, "end": 9, "vehicles": [-1], "acceleration": -6}], "duration": 12}
    result = run("straight", CAR, start_file([(900, 2, 0, 30), (0, 0, 0, 30)]), events)
    time, y, speed = by_time(result, "time", "y", "speed")[:, 0].T
    np.testing.assert_allclose(speed[:91], np.clip(30 - 6 * (time[:91] - 1), 0, 30), atol=1e-9)
    assert (y == 2).all() and speed[91] > 0 and (by_time(result, "speed")[:, 1] == 30).all()


@pytest.mark.parametrize(("name", "speed"), [("ring-ncc", 5), ("circuit", 12)])
def test_a_scripted_vehicle_keeps_its_line_in_bends(name, speed):
    events = [{"speed": {"mean": speed, "amplitude": 1, "frequency": 0.1}}]
    across = run(name, {"vehicles.count": 1, "vehicles.heading_spread": 0, "events": events, "duration": 40})
    assert np.ptp(by_time(across, "across")) < 0.05


@pytest.mark.parametrize(("keys", "error"), [({}, 1e-9), ({"actuation.lag": 0.5, "actuation.delay": 0.13}, 0.02)])
def test_the_speed_follows_a_sinusoid_despite_lag_and_delay(keys, error):
    result = run("straight", start_file([(0, 0, 0, 25)]), keys, {"events": [{"speed": SWING}], "duration": 30})
    time, speed = by_time(result, "time", "speed")[150:, 0].T
    np.testing.assert_allclose(speed, 25 + np.sin(0.4 * math.pi * time), atol=error)


def test_a_scripted_vehicle_remembers_its_line_when_it_resumes_in_another_agent():
    events = [{"vehicles": [vehicle], "acceleration": 0.1} for vehicle in (0, 1)]
    start = start_file([(0, 0, 0, 25), (200, 1, 0.02, 25)])
    scenario = lanefree.load("straight", start | {"events": events, "duration": 0.5})
    *before, last = observations_of(scenario)[1]
    whole, alone = agent_for(scenario), agent_for(scenario, range(1, 2))
    for seen in before:
        whole.act(seen)
    alone.pipelines[0].load(whole.pipelines[0].save())
    assert alone.act(last.of(range(1, 2)))[0].tolist() == whole.act(last)[1].tolist()


def test_a_trace_is_interpolated_from_the_event_s_start_and_stored_with_the_run():
    Path("log.csv").write_text(",Time,Speed (km/h)\n0,08:15:59,72\n1,08:16:01,90\n2,08:16:04,54\n")
    keys = {"events": [{"start": 1, "speed": "log.csv"}], "duration": 8}
    result = run("straight", start_file([(0, 0, 0, 20)]), controller("Coast"), keys, out="logged")
    time, speed = by_time(result, "time", "speed")[:, 0].T
    np.testing.assert_allclose(speed, np.interp(time, [1, 3, 6], [20, 25, 15]), atol=1e-9)
    Path("log.csv").unlink()
    assert run("logged").trajectory.equals(result.trajectory)


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([{"acceleration": -1, "vehicles": [10]}], "events.0.vehicles"),
        ([{"acceleration": -1, "vehicles": [-2]}], "events.0.vehicles"),
        ([{"acceleration": -1, "end": 5}, {"start": 4, "vehicles": [9], "speed": SWING}], "overlap.*vehicle 9"),
        ([{"acceleration": -1, "speed": SWING}], "either"),
        ([{"start": 5, "end": 4, "acceleration": 1}], "must come after"),
        ([{"speed": SWING | {"mean": 34.5}}], "speed_limit"),
        ([{"speed": {"mean": 20, "amplitude": 1, "freqency": 1}}], "Did you mean events.0.speed.frequency"),
        ([{"speed": "absent.csv"}], "cannot read"),
    ],
)
def test_an_event_that_cannot_be_is_refused(events, message):
    with pytest.raises(lanefree.InputError, match=message):
        lanefree.load("straight", {"events": events})


class Follower:
    """a = 0.4 (gap − 30) + 1.2 (the leader's speed − its own), on the gap as it was measured."""

    def __init__(self, setup): ...

    def act(self, observation):
        ahead = [each for each in observation.detections if each.along > 0]
        return sum(0.4 * (each.along - 30) + 1.2 * (each.speed - observation.speed) for each in ahead), 0.0


@pytest.mark.parametrize(("delay", "lag"), [(0, 0), (0.2, 0.3), (0.35, 0.5)])
def test_a_linear_follower_amplifies_as_its_transfer_function_says(delay, lag):
    keys = {
        "controller.kind": Follower,
        "sensing": {"radius": 100, "states": True, "delay": delay},
        "actuation.lag": lag,
        "events": [{"speed": SWING}],
        "output": {"warmup": 40, "every": 0},
    }
    s = 0.4j * math.pi
    late, held = cmath.exp(-s * delay), (1 - cmath.exp(-0.1 * s)) / (0.1 * s)
    gain = (0.4 + 1.2 * s) * late / (s * s * (lag * s + 1) / held + 1.2 * s + 0.4 * late)
    result = run("straight", start_file([(0, 0, 0, 25), (30, 0, 0, 25)]), keys, {"duration": 70})
    assert result.summary["amplification"] == pytest.approx(abs(gain), rel=0.01)


@pytest.mark.parametrize(
    ("other", "soonest"),
    [
        ((45.59, 0, 0, 20), 3.9),  # 40 m to close at 10 m/s, far beyond the sensing radius, less the run's 0.1 s
        ((60, 0, 0, 20), None),  # more than 5 s
        ((30, 3, 0, 20), None),  # 3 √p > L: it is passed
        ((30, 2, 0, 20), (30 - math.sqrt(5.59**2 - 5.11 * 4)) / 10 - 0.1),
        ((0, 5, -math.atan(1 / 30), math.hypot(30, 1)), 5 - 5.59 / math.sqrt(5.11) - 0.1),  # level, 1 m/s sideways
        ((-20, 0, 0, 20), None),
    ],
)
def test_the_time_to_collision_of_pairs_worked_out_by_hand(other, soonest):
    result = run("straight", start_file([(0, 0, 0, 30), other]), controller("Coast"), {"duration": 0.1})
    assert result.summary["min_time_to_collision"] == pytest.approx(soonest)
