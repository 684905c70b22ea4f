"""Curves that come near themselves: across a median, or where they run on beyond their ends."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from support import CAR, controller

import lanefree
from lanefree.model.motion.past import Segment
from lanefree.model.motion.state import state_table
from lanefree.world.safety.plane import meetings
from lanefree.world.safety.separation import CLOSEST

#: East along the x axis, and three quarters of a turn to the left: the run-out crosses at x = 500.
RAMP = np.concatenate([np.arange(0, 600, 10), 600 + 100j - 100j * np.exp(1j * np.linspace(0, 1.5 * np.pi, 48))])
SHIELDED = CAR | {"controller.shield": True, "sensing.states": True}


def load(line, **keys):
    points = np.column_stack([line.real, line.imag])
    return lanefree.load(
        "straight", {"road.kind": "curve", "road.centreline": points, "controller.set_point": 25} | keys
    )


def test_a_crossing_is_found_beyond_either_end_or_both_if_it_can_be_reached():
    def crossing(line, first=-1e3, last=3e3):
        return load(line).road.near_itself(0.0, first, last)

    assert crossing(RAMP) == pytest.approx((517, 0), abs=20)
    assert crossing(RAMP[::-1]) == pytest.approx(crossing(RAMP), abs=3)
    assert crossing(RAMP[60:]) is not None
    assert [crossing(RAMP[:80]), crossing(RAMP, last=1100), crossing(RAMP[60:], first=0)] == [None] * 3
    assert [lanefree.load(name).near_itself(10.0) for name in ("s-bend", "circuit")] == [None, None]


def test_a_u_turn_whose_straights_meet_only_far_away_is_guaranteed():
    half_circle = 80j - 80j * np.exp(1j * np.linspace(0, np.pi, 40))
    line = np.concatenate([np.arange(-300, 0, 10), half_circle, 160j - np.arange(10, 300, 10) * np.exp(1e-3j)])
    scenario = load(line, **SHIELDED, duration=2, **{"vehicles.placement": "recoverable", "vehicles.count": 2})
    assert scenario.road.near_itself(0.0, -1e6, 1e6)[0] < -1e5
    assert lanefree.run(scenario, "local").summary["shield"]["guaranteed"]


def dumbbell(median, straight):
    """The centreline of a closed road 6 m wide: two straights with a median between them, and a loop at each end."""
    half, radius = 3 + median / 2, 30
    turn = math.acos((radius + half) / (2 * radius))
    ways = [(straight, 0), (turn * radius, -1), ((math.pi + 2 * turn) * radius, 1), (turn * radius, -1)]
    points, heading = [-1j * half], 1 + 0j
    for length, side in ways * 2:
        step = length / (count := round(length / 2))
        for _ in range(count):
            half_turn = np.exp(0.5j * side * step / radius)
            points.append(points[-1] + heading * half_turn * step * np.sinc(side * step / radius / math.tau))
            heading *= half_turn**2
    return np.array(points[:-1])


@pytest.mark.parametrize(("median", "straight", "touch"), [(1, 300, True), (1, 900, True), (2.5, 300, False)])
def test_bodies_that_reach_over_a_median_touch_and_the_shield_does_not_promise_otherwise(median, straight, touch):
    # Two buses of 12 m drive towards each other. Each starts 0.2 m inside its edge, and points over the median.
    y = median / 2 + 0.2
    start = [(100, -y, 0.1, 1), (120.5, y, 0.05 - math.pi, 1)]
    keys = {"road.closed": True, "road.width": 6, "vehicles.length": 12, "vehicles.file": start, "duration": 1.9}
    keys |= {"sensing.radius": 100} | controller("Coast")
    scenario = load(dumbbell(median, straight), **keys)
    violation = lanefree.run(scenario, "local").summary["violation"]
    times = np.linspace(0, 1.9, 1901)[:, None]
    fronts = [
        complex(x, y) + np.exp(1j * heading) * (times + np.array([0, 12])) for x, y, heading, _ in keys["vehicles.file"]
    ]

    def straddles(ends, line):
        return ((ends - line[:, :1]) / np.diff(line)).imag.prod(axis=1) < 0

    crossed = times[straddles(*fronts) & straddles(*fronts[::-1]), 0]
    assert bool(len(crossed)) == touch == bool(violation)
    if touch:
        assert violation == {"kind": "contact", "time": pytest.approx(crossed[0], abs=2e-3), "vehicles": [0, 1]}
        assert "passes within" in " ".join(lanefree.load(scenario, SHIELDED).notes)


@pytest.mark.parametrize("aside", [0, 9])
def test_a_meeting_between_two_steps_is_timed(aside):
    scenario = load(RAMP, **{"vehicles.count": 2})
    road, safety = scenario.road, scenario.fleet.safety_distance.item()
    # Their middles, 2.5 m ahead of the axles, are 20 m from the point (0, 0) or (aside, 0), and go 40 m.
    start, end = (
        state_table(road, *np.array([[s - 22.5, aside], [0, 22.5 - s], [0, -np.pi / 2], [20, 20]])) for s in (0, 40)
    )
    start["along"] = end["along"] = 100, road.length + 100
    (closest,) = np.array([(math.inf, 0, 0, 0, math.inf)], CLOSEST)
    roster = scenario.vehicles._replace(ids=np.array([4, 7]))
    motion = Segment(0.0, start, None, roster, 2.0, end, np.full(2, 2.0))
    found = meetings(road, scenario.fleet, motion, np.array([[0, 1]]), 0.0, closest)
    assert (closest.first, closest.second) == (4, 7)
    if aside / math.sqrt(2) > safety:
        assert not found and closest.distance == pytest.approx(aside / math.sqrt(2))
    else:
        assert [(each.time, each.rows) for each in found] == [
            (pytest.approx((20 - safety / math.sqrt(2)) / 20), [0, 1])
        ]
        assert closest.distance == pytest.approx(safety)


def test_vehicles_that_meet_beyond_the_end_stop_the_run_and_others_do_not():
    keys = {"vehicles.placement": "column", "vehicles.speed_range": [24, 26], "duration": 30}
    crowded = load(RAMP, **keys, **{"vehicles.count": 70})
    assert "meets itself" in " ".join(crowded.notes)
    result = lanefree.run(crowded, engine="local")
    violation, last = result.summary["violation"], result.trajectory.tail(70)
    first, second = (last.iloc[i] for i in violation["vehicles"])
    assert violation["kind"] == "separation" and abs(first["along"] - second["along"]) > 500
    assert math.hypot(first["x"] - second["x"], first["y"] - second["y"]) < 6.1 + 5
    assert lanefree.run(load(RAMP, **keys | {"duration": 60}), engine="local").summary["status"] == "ok"


def test_a_tight_bend_is_blamed_and_the_advice_runs():
    arc = 6j - 6j * np.exp(1j * np.linspace(0, np.pi / 2, 10))
    line = np.concatenate([np.arange(-100, 0), arc, 6 + 1j * np.arange(7, 100)])
    with pytest.raises(lanefree.InputError, match=r"the bend near .* set road\.width") as error:
        load(line, **{"road.width": 9})
    advice = re.findall(r"(\S+) = ([\d.]*\d)", str(error.value).rpartition(" set ")[2])
    scenario = load(line, duration=15, **{key: float(value) for key, value in advice})
    assert lanefree.run(scenario, engine="local").summary["status"] == "ok"
    with pytest.raises(lanefree.InputError, match="fades out beyond its end"):
        load(line[:109], **{"road.width": 9})


def test_a_series_overrides_and_a_length_matches_after_conversion():
    start = pd.DataFrame({"x": [0], "y": [0], "heading": [0], "speed": [30], "length (cm)": [460]})
    types = lanefree.load("straight", pd.Series({"vehicles.types.car.length": 4.6, "seed": 3}))
    for table in (start, start.assign(type="car")):
        assert lanefree.load(types, {"vehicles.file": table}).type_names == ("car",)


def test_a_start_at_rest_needs_a_road_that_allows_it():
    keys = {"vehicles.file": [(0, 0, 0, 0)]}
    assert lanefree.load("straight", keys | {"road.standstill": True}).start[0].speed == 0
    with pytest.raises(lanefree.InputError, match="must be above 0"):
        lanefree.load("straight", keys)
