"""Open curves that meet themselves where they run on beyond their ends."""

import math
import re

import numpy as np
import pandas as pd
import pytest

import lanefree
from lanefree.model.motion.past import Segment
from lanefree.model.motion.state import state_table
from lanefree.world.safety.crossings import first_meeting
from lanefree.world.safety.separation import CLOSEST

#: East along the x axis, and three quarters of a turn to the left: the run-out crosses at x = 500.
RAMP = np.concatenate([np.arange(0, 600, 10), 600 + 100j - 100j * np.exp(1j * np.linspace(0, 1.5 * np.pi, 48))])


def load(line, **keys):
    points = np.column_stack([line.real, line.imag])
    return lanefree.load(
        "straight", {"road.kind": "curve", "road.centreline": points, "controller.set_point": 25} | keys
    )


def test_a_crossing_is_found_beyond_either_end_or_both():
    assert load(RAMP).road.crossing == pytest.approx((517, 0), abs=20)
    assert load(RAMP[::-1]).road.crossing == pytest.approx(load(RAMP).road.crossing, abs=0.2)
    assert load(RAMP[60:]).road.crossing is not None
    assert load(RAMP[:80]).road.crossing is None
    assert [lanefree.load(name).road.crossing for name in ("s-bend", "circuit")] == [None, None]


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
    time, *pair = first_meeting(road, scenario.fleet, Segment(0.0, start, None, roster, 2.0, end), 0.0, closest)
    assert (closest.first, closest.second) == (4, 7)
    if aside / math.sqrt(2) > safety:
        assert time == math.inf and closest.distance == pytest.approx(aside / math.sqrt(2))
    else:
        assert time == pytest.approx((20 - safety / math.sqrt(2)) / 20) and pair == [0, 1]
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
