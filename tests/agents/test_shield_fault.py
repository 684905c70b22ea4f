"""Who is at fault, in scripted crashes; and that among rogues without shields it is never one with a shield."""

from unittest import mock

import pytest
from shield_fuzz import attack, scenario_of
from shield_support import BOXES, MIXED, SHIELDED, placed, scripted, surveyed, towards
from support import run

import lanefree
from lanefree.agents.shield.stage import Shield
from lanefree.model.shield.invariant import Strip
from lanefree.results.verdict import details
from lanefree.world.safety.fault import Judge, _Pair
from lanefree.world.safety.monitor import Violation


def switched_off():
    return mock.patch.object(Shield, "act", lambda *_: None)


def crash(ours, theirs, wanted):
    """Those at fault, and the shield's count. Vehicle 0 has a shield, and vehicle 1 has none."""
    world, _ = scripted(placed((*ours, "ours"), (*theirs, "theirs")) | MIXED | BOXES, wanted)
    assert world.violation.kind == "contact"
    return world.violation.at_fault, world.report()["shield"]["at_fault"]


def test_the_rear_one_is_at_fault_for_running_into_one_that_brakes():
    assert crash((40, 0, 20), (0, 0, 20), lambda _: [(-8, 0), (0, 0)]) == ([1], 0)
    with switched_off():
        assert crash((0, 0, 20), (40, 0, 20), lambda _: [(0, 0), (-8, 0)]) == ([0], 1)


def cutting_in(world):
    """Vehicle 1 pulls into vehicle 0's line, and stops there."""
    return [(0, 0), (-8 if world.state[1]["across"] < 1.2 else 0, towards(world, 1, -3.0, 0.2))]


def test_one_that_cuts_in_is_at_fault_though_it_then_stands_and_so_is_one_that_fails_to_brake_for_it():
    start = (0, 0, 30), (45, 3.5, 5)
    assert crash(*start, cutting_in) == ([1], 0)
    with switched_off():
        assert crash(*start, cutting_in) == ([0, 1], 1)


def test_in_a_side_swipe_the_one_that_moved_over_is_at_fault():
    assert crash((0, 0, 20), (1, 3, 20), lambda world: [(0, 0), (0, towards(world, 1, -3.0, 0.1))]) == ([1], 0)
    with switched_off():
        assert crash((0, 0, 20), (1, 3, 20), lambda world: [(0, towards(world, 0, 6.0, 0.1)), (0, 0)]) == ([0], 1)


def judged(moments, period=0.1):
    """Who is at fault after a history of (seconds, in danger, rear, its speed, whether it brakes in full).

    Vehicle 1 is the one that moves into line, and the response time is 0.2 s.
    """
    pairs = [
        _Pair(danger, True, rear, 1.0, speed, brakes, (Strip(0, 0), Strip(2 - danger, 2 - danger)), (False, False))
        for seconds, danger, rear, speed, brakes in moments
        for _ in range(round(seconds / period))
    ]
    backwards = reversed([(period * step, pair) for step, pair in enumerate(pairs)])
    judge = Judge(lanefree.load("straight", SHIELDED | MIXED | BOXES))
    with mock.patch.object(judge, "_backwards", lambda _: backwards):
        return judge.at_fault(Violation("contact", 0.0, [0, 1]))


APART, BRAKING, OVERTAKEN = (1, False, 0, 9.0, False), (1, True, 0, 5.0, True), (1, True, 1, 5.0, True)


@pytest.mark.parametrize(
    ("moments", "guilty"),
    [
        ([APART, BRAKING, OVERTAKEN, (0.2, True, 0, 5.0, False), BRAKING], [1]),
        ([APART, BRAKING, OVERTAKEN, (0.5, True, 0, 5.0, False), BRAKING], [0, 1]),
        ([APART, OVERTAKEN, (0.5, True, 0, 5.0, False)], [0, 1]),
        ([BRAKING, (14, True, 0, 0.0, True)], [1]),
        ([(1, True, 0, 5.0, False), (14, True, 0, 0.0, True)], [0]),
        ([(15, True, 0, 5.0, True)], [0]),
    ],
    ids=["again", "late again", "late once overtaken", "to rest", "standing after driving on", "still moving"],
)
def test_the_duty_to_brake_begins_on_becoming_the_rear_one_and_only_braking_to_rest_excuses(moments, guilty):
    assert judged(moments) == guilty


def test_a_shield_overtakes_one_that_is_out_of_line_for_this_period_but_does_not_point_at_it():
    """In 0.1 s at 10 m/s the neighbour can swing its nose by 0.2 m, and in the time of a whole plan by much more."""
    seen = {"type": 1, "along": 8.0, "lead": 8.0, "speed": 10.0}
    _, passes = surveyed(MIXED | BOXES, 15.0, **seen, across=2.3)
    assert passes(0.0) and passes(0.0, -0.001) and not passes(0.0, 0.001)
    assert not surveyed(MIXED | BOXES, 15.0, **seen, across=2.05)[1](0.0)


def test_it_brakes_for_one_that_may_have_passed_it_and_cut_in_during_a_blackout():
    strong = {"vehicles.types.theirs.actuation.max_braking": 12.0, "actuation.max_braking": 3.0}
    seen = {"type": 1, "along": -21.0, "lead": -1.0, "across": 2.5, "speed": 25.0, "measured": 0.0}
    assert not surveyed(MIXED | BOXES | strong, 20.0, **seen)[1](0.0)
    # Where data can be this old without a blackout, the response time is longer too.
    assert surveyed(MIXED | BOXES | strong | {"sensing.delay": 1.0}, 20.0, **seen)[1](0.0)


def test_an_unshielded_neighbour_is_bounded_for_as_long_as_the_claimant_can_move_sideways():
    seen = {"type": 1, "along": -3.0, "lead": -3.0, "across": 1.95, "speed": 20.0}
    _, passes = surveyed(MIXED | BOXES, 20.0, **seen)
    assert passes(0.0, -0.001) and not passes(0.0, 0.001)
    _, passes = surveyed(MIXED | BOXES, 20.0, lambda me: me._replace(sideways_for=0.0), **seen)
    assert passes(0.0, 0.001)


def test_it_brakes_for_one_that_may_have_cut_in_too_near_for_it_to_be_behind():
    seen = {"type": 1, "along": 8.0, "across": 0.5, "speed": 5.0}
    assert not surveyed(MIXED | BOXES, 30.0, **seen, lead=8.0)[1](0.0)
    assert surveyed(MIXED | BOXES, 30.0, **seen, lead=-1.0)[1](0.0)


def test_rogues_without_shields_crash_and_are_the_ones_at_fault():
    found = [attack(scenario_of(seed, unshielded=True), seed) for seed in range(4)]
    assert sum(each.violations for each in found) > 5 and not any(each.fault for each in found)


def test_the_notes_the_verdict_and_a_sweep_tell_of_fault():
    keys = placed((40, 0, 20, "ours"), (0, 0, 20, "theirs")) | MIXED
    keys |= {"events": [{"vehicles": [0], "acceleration": -8}, {"vehicles": [1], "acceleration": 0}]}
    result = run("straight", keys)
    lines = dict(details(result.summary, "m/s"))
    assert lines["at fault"] == "vehicle 1" and "at fault in 0 of 1 violation" in lines["shield's fault"]
    assert result.violations["at_fault"].tolist() == ["other"]
    assert any("still promises that no vehicle with a shield is at fault" in note for note in result.summary["notes"])
    with switched_off():
        assert lanefree.sweep(lanefree.load("rogues"), None, 1, engine="local")["shield_at_fault"].tolist() == [1]


@pytest.mark.parametrize("limit", ["max_acceleration", "max_braking", "max_lateral_acceleration"])
def test_the_note_asks_for_a_limit_that_is_not_stated(limit):
    keys = {key: value for key, value in SHIELDED.items() if key not in (f"actuation.{limit}", "vehicles.placement")}
    types = MIXED["vehicles.types"] | {"ours": {"actuation": {limit: 4.0}}}
    notes = lanefree.load("straight", keys | {"vehicles.types": types}).notes
    assert any(f"Set actuation.{limit} for the type theirs" in note for note in notes)
