"""Open curves that meet themselves where they run on beyond their ends."""

import math

import numpy as np
import pytest

import lanefree
from lanefree.model.motion.state import state_table
from lanefree.world.safety.crossings import first_meeting
from lanefree.world.safety.separation import LEAST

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
    start[:, 4] = end[:, 4] = 100, road.length + 100
    records = np.array([math.inf, 0, 0, 0, math.inf])
    time, *pair = first_meeting(road, scenario.fleet, scenario.types, start, end, 0.0, 2.0, records)
    if aside / math.sqrt(2) > safety:
        assert time == math.inf and records[LEAST] == pytest.approx(aside / math.sqrt(2))
    else:
        assert time == pytest.approx((20 - safety / math.sqrt(2)) / 20) and pair == [0, 1]
        assert records[LEAST] == pytest.approx(safety)
