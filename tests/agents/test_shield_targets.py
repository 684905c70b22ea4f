"""A short seeded part of each of the shield's targets. benchmarks/shield.py runs them in full."""

import math

import pandas as pd
import pytest
import shield_cases as cases
from campaign import run

GOOD = ["safe", "guaranteed", "moving"]


def test_a_short_part_of_the_campaign():
    on, off = (pd.DataFrame([cases.emergency_stops(seed, keys) for seed in range(8)]) for keys in ({}, cases.OFF))
    assert on[GOOD].all(axis=None) and off["safe"].mean() < 0.5
    perfect, bad = cases.cruising(0, cases.PERFECT), cases.cruising(0, cases.BAD)
    assert perfect["speed"] > 0.95 * 29 and bad["speed"] > 0.9 * 29 and bad["full_brakings"] < bad["km"]


def test_rogues_in_boxes_stay_apart_and_keep_moving():
    on, off = (cases.rogues(range(2, 7), keys) for keys in ({}, cases.OFF_AND_HOLD))
    assert on[GOOD].all(axis=None) and off["safe"].mean() < 0.5
    assert on["road"].nunique() == 4 and on["habit"].nunique() == 5 and on["loses_commands"].nunique() == 2


def test_no_shield_is_at_fault_among_rogues_or_humans():
    rogues = cases.among_rogues([0, 7], {"duration": 20})
    humans = cases.among_humans([0], {"road.length": 400, "vehicles.count": 60, "duration": 20, "output.warmup": 10})
    assert rogues["violations"].sum() > 0 and rogues["at_fault"].eq(0).all() and humans["at_fault"].eq(0).all()


def test_among_humans_the_shield_costs_little_speed():
    keys = {"road.length": 300, "vehicles.count": 60}
    on, off = (cases.among_humans([0], keys, shield)["speed"].item() for shield in ({}, cases.OFF))
    assert on > 0.9 * off


def test_a_short_loop_carries_the_target_flow_with_delay():
    keys = {"road.length": 400, "vehicles.count": 72, "duration": 80, "output.warmup": 70, "sensing.delay": 0.25}
    runs = cases.loop([0], keys)
    assert runs[GOOD].all(axis=None) and runs["flow"].item() > 11_000


@pytest.mark.parametrize("delay", [0.0, 0.2, 0.5])
def test_one_file_comes_near_its_bound_and_never_beyond(delay):
    found = cases.files(1, delay)
    assert found["safe"] and found["guaranteed"] and 0.95 < found["of_bound"] < 1


def test_staggered_files_do_not_drive_as_one():
    assert cases.files(2, 0.5, staggered=True)["of_bound"] > 0.95


@pytest.mark.parametrize("channel", [cases.PERFECT, cases.BAD])
def test_a_short_blackout_is_no_reason_to_brake(channel):
    assert cases.through_a_blackout(channel) > 29.5


@pytest.mark.parametrize(("ys", "headings"), [([7.2], [1]), ([0.0, 0.0], [1, -1])], ids=["edge", "neighbour"])
def test_a_box_at_rest_with_its_nose_against_a_wall_gets_away(ys, headings):
    aside = 5.0 * math.sin(0.2) + 0.9 + 0.01
    start = pd.DataFrame({"x": 0.0, "y": ys, "heading": [0.2 * sign for sign in headings], "speed": 0.0})
    start["y"] -= [aside * sign for sign in headings]
    keys = {"vehicles.file": start, "actuation.max_steering": 0.6, "duration": 5, "output.every": 50}
    result = run("straight", 0, cases.SHIELDED, cases.BOXES, cases.STRAIGHT_ON, keys)
    assert result.summary["status"] == "ok" and result.summary["shield"]["guaranteed"]
    assert result.trajectory.groupby("vehicle")["speed"].last().min() > 10
