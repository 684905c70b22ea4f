"""Shielded boxes touch neither each other nor an edge, and each margin for them is needed."""

import numpy as np
import pytest
from shield_support import BOXES, SHIELDED, placed, scripted, surveyed, with_rules

import lanefree
from lanefree.checks.shield import describe_shield

RING = {"road.inner_radius": 15.0, "road.outer_radius": 25.0, "road.speed_limit": 10.0, "controller.set_point": 0.1}


def inward(world):
    return [(0.0, -np.copysign(0.6, across)) for across in world.state["across"]]


def outward(world):
    """It leans gently on the ring's outer edge."""
    own = world.state[0]
    return [(2.0 - own["speed"], np.arctan(5 * (1 / own["across"] - 0.01)))]


def no_spine(rules):
    rules.cars["lead"] = 0.0


def no_sag(rules):
    rules.cars["to_edge"] = 0.9


def less(name, by):
    def change(rules):
        (rules.cars[name] if name in rules.cars.dtype.names else getattr(rules, name))[:] -= by

    return change


ON_THE_RING = SHIELDED | RING | {"vehicles.count": 1, "vehicles.speed_range": [2, 2], "duration": 30}
CASES = {
    "spine": (placed((0, -2.5, 2), (0, 2.5, 2)), inward, "straight", no_spine),
    "room beside": (placed((0, -2.5, 2), (0, 2.5, 2)), inward, "straight", less("room_beside", 1)),
    "room along": (placed((0, 0, 10), (30, 0, 0)), lambda _: [(3, 0), (0, 0)], "straight", less("room_along", 0.5)),
    "room to the edge": (placed((0, 5, 10)), lambda _: [(0, 0.02)], "straight", less("to_edge", 0.1)),
    "sag": (ON_THE_RING, outward, "ring-ncc", no_sag),
}


@pytest.mark.parametrize("margin", CASES)
def test_boxes_stay_clear_only_with_each_margin(margin):
    keys, wanted, name, mutation = CASES[margin]
    world, broken = scripted(keys | BOXES, wanted, name)
    assert not broken and not world.violation and world.report()["shield"]["guaranteed"]
    with with_rules(mutation):
        assert scripted(keys | BOXES, wanted, name)[0].violation.kind in ("contact", "edge")


def test_a_slow_box_that_has_promised_nothing_may_swing_its_front_out():
    (neighbour,), _ = surveyed(BOXES, 20.0, along=30.0, across=3.0, speed=1.0)
    assert neighbour["strip"]["low"] < 3.0 - 5 * np.sin(0.24)
    assert not len(surveyed(BOXES, 20.0, along=30.0, across=3.0, speed=1.0, promised=(2.9, 3.1), promised_until=2)[0])


@pytest.mark.parametrize(
    ("rows", "doomed"),
    [
        ([(0, 0, 30), (10, 0, 5)], True),
        # Boxes of 5 m can stop at 5.3 m, though that is within the points' safety distance.
        ([(0, 0, 2), (5.52, 0, 0)], False),
        ([(0, 0, 30), (10, 1.85, 5)], False),
    ],
)
def test_check_calls_boxes_doomed_only_if_they_must_touch(rows, doomed):
    scenario = lanefree.load("straight", placed(*rows) | BOXES | {"duration": 1})
    assert dict(describe_shield(scenario))["start"].startswith("doomed") == doomed
    world, _ = scripted(placed(*rows) | BOXES | {"duration": 1}, lambda _: [(-8, 0), (0, 0)])
    assert bool(world.violation) == doomed
