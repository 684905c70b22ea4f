"""Shielded boxes touch neither each other nor an edge, and each margin for them is needed."""

import numpy as np
import pytest
from rectangles import corners, distance_between
from shield_support import BOXES, SHIELDED, placed, scripted, surveyed, with_rules

import lanefree
from lanefree.checks.shield import describe_shield
from lanefree.model.motion.state import state_table
from lanefree.model.shield.start import Fault, first_claims
from lanefree.scenarios.guarantee import rules_of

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


def square_rears(rules):
    rules.room_along[:] = 5.01


def turned(*rows):
    """A start with x, y, speed and heading in each row."""
    keys = placed(*(row[:3] for row in rows))
    keys["vehicles.file"]["heading"] = [row[3] for row in rows]
    return keys


def ahead(world):
    return [(3, 0), (0, 0)][: len(world.state)]


ON_THE_RING = SHIELDED | RING | {"vehicles.count": 1, "vehicles.speed_range": [2, 2], "duration": 30}
CASES = {
    "spine": (placed((0, -2.5, 2), (0, 2.5, 2)), inward, "straight", no_spine),
    "room beside": (placed((0, -2.5, 2), (0, 2.5, 2)), inward, "straight", less("room_beside", 1)),
    "room along": (placed((0, 0, 10), (30, 0, 0)), ahead, "straight", less("room_along", 0.5)),
    "a turned rear corner": (turned((0, 0.5, 0, 0), (12, 0, 0, 0.2)), ahead, "straight", square_rears),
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


@pytest.mark.parametrize(
    ("edge", "heading", "margin"),
    [([[3.0, 7.2], [3.1, 1.2]], 0.0, "to_front"), ([[-0.15, 1.2], [-0.05, 7.2]], 0.2, "to_back")],
)
def test_a_plan_keeps_the_front_and_a_turned_rear_corner_from_an_edge_that_moves(edge, heading, margin):
    """A box at rest at (0, 1) is on the road at its position, and has a corner over the edge."""
    scenario = lanefree.load("straight", placed((-50, -3, 0)) | BOXES | {"road.left_edge": edge})
    road, rules = scenario.road.geometry, rules_of(scenario)
    outline = corners(0.0, 1.0, heading, 5.0, 1.8)
    assert (outline.imag > np.interp(outline.real, *np.transpose(edge))).any()
    state = state_table(scenario.road, *np.array([[0.0], [1.0], [heading], [0.0]]))
    assert first_claims(road, rules, 0, state)["fault"] == Fault.EDGE
    rules.cars[margin] = 0.0
    assert first_claims(road, rules, 0, state)["fault"] == Fault.NONE


def test_boxes_that_are_the_room_beside_apart_do_not_touch_in_a_bend():
    """The inner one's front stands out from its line towards the outer one."""
    scenario = lanefree.load("ring-ncc", ON_THE_RING | BOXES)
    angles = np.linspace(-0.4, 0.4, 81)

    def least_distance(apart):
        outer = (16 + apart) * np.exp(1j * angles)
        others = corners(outer.real, outer.imag, angles + np.pi / 2, 5.0, 1.8)
        return distance_between(corners(np.full(81, 16.0), 0.0, np.pi / 2, 5.0, 1.8), others).min()

    assert least_distance(rules_of(scenario).room_beside[0, 0]) > 0 and least_distance(1.8 + 0.5) == 0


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
