"""The safety monitor, between steps as well as at them."""

import math

import numpy as np
import pytest
from support import by_time, controller, run, start_file

import lanefree
from lanefree.model.motion.state import advance
from lanefree.world.world import World

SLOW = {"period": 1.0, "duration": 3}


def test_two_vehicles_that_pass_through_each_other_within_a_period_are_caught():
    result = run("straight", controller("Coast"), SLOW, start_file([(0, 0, 0, 34), (15, 0, 0, 4)]))
    when = (15 - 5.59) / 30
    assert result.summary["violation"] == {
        "kind": "separation",
        "time": pytest.approx(when, abs=1e-8),
        "vehicles": [0, 1],
    }
    assert result.summary["min_distance"] == pytest.approx(5.59, abs=1e-6)
    assert result.trajectory["time"].max() == pytest.approx(when, abs=1e-8)


@pytest.mark.parametrize(("excess", "status"), [(1e-7, "ok"), (-1e-7, "violation")])
def test_a_graze_between_steps_is_told_from_a_miss(excess, status):
    aside = (5.59 + excess) / math.sqrt(5.11)
    summary = run("straight", controller("Coast"), SLOW, start_file([(0, 0, 0, 34), (13, aside, 0, 4)])).summary
    assert summary["status"] == status
    assert summary["closest"]["time"] == pytest.approx(13 / 30, abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "row", "command", "when"),
    [
        ("speed", (0, 0, 0, 30), {"acceleration": 4.0}, 5 / 4),
        ("speed", (0, 0, 0, 30), {"acceleration": -1e6}, 30 / 1e6),
        ("edge", (0, 6, 0.1, 30), {}, 1.2 / (30 * math.sin(0.1))),
        ("heading", (0, 0, 0, 30), {"steering": math.atan(5 * 0.02)}, 0.25 / (30 * 0.02)),
        # A whole circle in one period ends as it began.
        ("heading", (0, 0, 0, 30), {"steering": math.atan(5 * math.tau / 30)}, 0.25 / math.tau),
        # Off the road and back on within one period.
        (
            "edge",
            (0, 7, 0.1, 30),
            {"steering": math.atan(-5 / 150)},
            (0.1 - math.acos(math.cos(0.1) + 0.2 / 150)) * 150 / 30,
        ),
    ],
)
def test_a_single_vehicles_violation_is_dated_exactly(kind, row, command, when):
    violation = run("straight", controller("Fixed", **command), SLOW, start_file([row])).summary["violation"]
    assert violation == {"kind": kind, "time": pytest.approx(when, abs=1e-8), "vehicles": [0]}


def dense_margins(scenario, state):
    """Each pair's d and d − L, and whether every vehicle is within its limits, by plain formulas."""
    road, types = scenario.road, scenario.types
    along, across = state["along"], state["across"]
    i, j = np.triu_indices(len(state), 1)
    ahead = along[i] - along[j]
    if road.kind == "ring":
        squared = 2 * across[i] * across[j] * (1 - np.cos(ahead))
    else:
        squared = np.minimum(np.abs(ahead), road.lap - np.abs(ahead)) ** 2
    d = np.sqrt(squared + scenario.fleet.lateral_weight[types[i], types[j]] * (across[i] - across[j]) ** 2)
    inside = (
        (road.edges[0] < across) & (across < road.edges[1]) & (np.abs(state["relative_heading"]) < road.heading_limit)
    )
    moving = (state["speed"] > 0) & (state["speed"] < road.speed_limit)
    return d, d - scenario.fleet.safety_distance[types[i], types[j]], (inside & moving).all()


@pytest.mark.parametrize(
    ("name", "fleet"), [("straight", {}), ("ring-trucks", {"vehicles.count": 12}), ("circuit", {})]
)
def test_the_monitor_agrees_with_dense_sampling_of_all_pairs(name, fleet):
    kinds = set()
    for seed in range(24):
        scenario = lanefree.load(
            name, fleet | {"seed": seed, "period": 1.0, "duration": 1.0, "vehicles.clearance": 0.2 + seed % 3}
        )
        world, rng, count = World(scenario), np.random.default_rng(seed), len(scenario.start)
        curvature = [scenario.road.curvature(row.along, row.across) for row in scenario.start] + rng.normal(
            0, 0.035 / scenario.road.speed_limit * (seed % 5) ** 1.5, count
        )
        steering = np.arctan(curvature * scenario.fleet.length[scenario.types])
        world.observe()
        world.advance(np.column_stack([rng.normal(0, seed % 4 / 2, count), steering]))
        least, first = (math.inf, math.inf), None
        for when in np.linspace(0, 1, 501):
            d, gaps, within = dense_margins(
                scenario, advance(scenario.road.geometry, scenario.start, world.controls, when)
            )
            if gaps.min() <= 0 or not within:
                first = when
                break
            least = np.minimum(least, (d.min(), gaps.min()))
        report = world.report()
        assert (first is None) == (world.violation is None)
        assert first is None or first - 0.002 <= world.violation.time <= first + 1e-8
        slack = 1e-3 if first is None else 0.05
        assert (least - slack <= (report["min_distance"], report["min_gap"])).all()
        assert ((report["min_distance"], report["min_gap"]) <= least + 1e-5).all()
        kinds.add(world.violation and world.violation.kind)
    assert {None, "separation"} < kinds


def test_the_last_period_is_cut_short_to_end_at_the_duration():
    result = run("straight", controller("Coast"), {"duration": 0.25}, start_file([(0, 0, 0, 30)]))
    np.testing.assert_allclose(by_time(result, "time", "x")[:, 0], [[0, 0], [0.1, 3], [0.2, 6], [0.25, 7.5]])


def test_removals_in_one_period_happen_in_order_and_only_among_those_who_are_left():
    # Vehicle 0 reaches 1 first. It would have reached 2 a little later, and 3 and 4 meet later still.
    rows = [(0, 0, 0, 30), (10, 0, 0, 10), (20, 0, 0, 10), (100, 0, 0, 30), (115, 0, 0, 20)]
    keys = {"period": 1.0, "duration": 2.0, "on_violation": "remove", "vehicles.safety_distance": 6}
    result = run("straight", controller("Coast"), keys, start_file(rows))
    np.testing.assert_allclose(result.vehicles["left"], [0.2, 0.2, np.nan, 0.9, 0.9], atol=1e-8)
    np.testing.assert_allclose(result.vehicles["distance"], [6, 2, 20, 27, 18], atol=1e-6)
    assert (result.summary["violations"], result.summary["min_distance"]) == (2, pytest.approx(6, abs=1e-5))
