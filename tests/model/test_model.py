"""The bicycle, the neighbour search and the ring's seam."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import by_time, observations_of, run, start_file

import lanefree
from lanefree.model.bicycle import along_arc
from lanefree.model.links import end_of, find, first_link, next_link
from lanefree.model.motion.drivetrain import travel
from lanefree.model.motion.neighbours import neighbours_within, order_for
from lanefree.model.motion.state import STATE
from lanefree.protocol.tables import DETECTION

RING = "radius,angle (rad),relative_heading,speed"


@pytest.mark.parametrize("curvature", [0.0, 1e-300, -1e-12, 1e-8, 6e-6, -7e-6, 1e-3, 0.05, -0.4])
def test_the_exact_step_solves_the_bicycle_also_as_steering_goes_to_zero(curvature):
    def rates(_, state):
        return state[3] * math.cos(state[2]), state[3] * math.sin(state[2]), state[3] * curvature, -2.0

    x, y, heading, speed = solve_ivp(rates, (0, 1), [3, 4, 0.7, 31], "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    expected = x, y, math.remainder(heading, math.tau), speed
    way, later, _ = travel(31.0, -2.0, -2.0, 0.0, 1.0, False)
    assert (*along_arc(3.0, 4.0, 0.7, curvature, way), later) == pytest.approx(expected, abs=1e-10)


@given(st.integers(0, 1000), st.integers(1, 40), st.sampled_from([math.inf, 100.0]), st.floats(0, 120))
def test_the_search_lists_each_near_vehicle_once_by_rising_row(seed, count, lap, window):
    rng, state, order = np.random.default_rng(seed), np.zeros(count, STATE), None
    for _ in range(2):
        along = state["along"] = rng.integers(-50, 50, count)
        order = order_for(state, order)
        starts, rows = neighbours_within(order, state, lap, window)
        for i in range(count):
            gaps = abs(along - along[i])
            expected = [j for j in range(count) if j != i and min(gaps[j], lap - gaps[j]) <= window]
            assert rows[starts[i] : starts[i + 1]].tolist() == expected


LINKS = st.tuples(st.integers(0, 3), st.integers(0, 3))


def table_of(links):
    table = np.zeros(len(links), DETECTION)
    table["observer"], table["id"] = np.reshape(links, (-1, 2)).T
    return table


@given(*[st.sets(LINKS, max_size=12).map(sorted)] * 2)
def test_the_walk_through_two_tables_meets_each_link_once_with_its_rows(before, after):
    old, new = table_of(before), table_of(after)
    link, met = first_link(old, new), []
    while link.exists:
        met.append((before[link.old : link.old + link.in_old], after[link.new : link.new + link.in_new]))
        link = next_link(old, new, link)
    assert met == [([key] * before.count(key), [key] * after.count(key)) for key in sorted({*before, *after})]


@given(st.lists(LINKS, max_size=12).map(sorted), LINKS)
def test_a_link_is_found_with_all_its_rows(links, link):
    table = table_of(links)
    assert find(table, 0, *link) == (sum(other < link for other in links), link in links)
    assert end_of(table, 0, *link) == sum(other <= link for other in links)


@pytest.mark.parametrize("angle", [math.pi - 0.1, -0.1, math.pi - 0.1 + 1000 * math.tau])
@pytest.mark.parametrize("tracking", ["hold", "predict"])
def test_a_pair_across_the_seam_behaves_like_the_same_pair_rotated(angle, tracking):
    def pair(angle):
        start = start_file([(40, angle, 0.02, 8), (41, angle + 0.25, -0.02, 4)], RING)
        keys = {"duration": 130, "controller.tracking": tracking, "sensing.delay": 0.15}
        return run("ring-ncc-viscous", start, keys)

    columns = ("across", "relative_heading", "speed")
    rotated, plain = pair(angle), pair(1.0)
    assert plain.summary["peak_acceleration"] > 10
    np.testing.assert_allclose(by_time(rotated, *columns), by_time(plain, *columns), atol=1e-6)


def test_a_radius_wider_than_the_ring_gives_each_other_vehicle_once():
    _, seen = observations_of(lanefree.load("ring-ncc", {"sensing.radius": 1000, "duration": 30}))
    expected = [(i, j) for i in range(10) for j in range(10) if i != j]
    assert all(step.detections[["observer", "id"]].tolist() == expected for step in seen)


@pytest.mark.parametrize("name", ["straight", "ring-prcc-viscous", "circuit"])
def test_one_vehicle_runs_alone(name):
    summary = run(name, {"vehicles.count": 1, "sensing.loss": 0.1, "sensing.jitter": 0.2}).summary
    assert (summary["status"], summary["min_distance"], summary["detections"]["measured"]) == ("ok", None, 0)
    assert summary["energy"]["final"] < 1e-2 * summary["energy"]["initial"]
