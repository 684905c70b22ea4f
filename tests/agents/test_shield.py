"""The shield: its invariant over a period, the cases that break a naive one, its targets, and what it says."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import shield_cases as cases
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from shield_fuzz import attack, scenario_of
from support import cli, controller, flags, run

import lanefree
from lanefree.agents.pipeline.stages import stand_in
from lanefree.agents.shield import claims, stage, survey
from lanefree.agents.shield.memory import SIGHTING
from lanefree.model.motion.state import state_table
from lanefree.model.roads.bends import Bend
from lanefree.model.shield.invariant import Strip
from lanefree.model.shield.plans import Pose
from lanefree.model.shield.rules import make_rules
from lanefree.results.verdict import details
from lanefree.scenarios.guarantee import rules_of, start_not_covered
from lanefree.world.serving.welcome import Welcomer
from lanefree.world.world import World

SHIELDED = cases.SHIELDED | {"controller.kind": "idm", "duration": 20}
L, BESIDE, BRAKING = 5.59, 5.59 / 5.11**0.5, 8.0


def on_the_boundary(pair, beside, aside, headings, speeds):
    """The nearest start of two cars that is still covered, sideways or along the road."""

    def placed(gap):
        x, y = ([0, aside], [-2, gap - 2]) if beside else ([0, gap], [0, aside])
        return replace(pair, start=state_table(pair.road, *np.array([x, y, headings, speeds], float)))

    near, far, rules = 0.0, 6.0 if beside else 150.0, rules_of(pair)
    for _ in range(24):
        middle = (near + far) / 2
        near, far = (middle, far) if start_not_covered(placed(middle), rules) else (near, middle)
    return placed(far)


def check_one_period(mutation=lambda rules: rules):
    pair = lanefree.load("straight", SHIELDED | {"vehicles.count": 2})
    each = {"min_size": 2, "max_size": 2}

    @settings(max_examples=300, phases=[Phase.explicit, Phase.generate], report_multiple_bugs=False)
    # What Hypothesis draws depends on which modules are loaded, and few draws show the margin for a front that turns.
    @example(False, 0.0, [-0.00356, 0.00235], [34.0, 22.0], [(-2.0, 0.4), (-9.0, 0.4)])
    @given(
        st.booleans(),
        st.floats(-2, 2),
        st.lists(st.floats(-0.02, 0.02), **each),
        st.lists(st.sampled_from([30.0, 34.0, 22.0, 9.0, 1.0, 0.0]), **each),
        st.lists(st.tuples(st.sampled_from([-9.0, -2.0, 0.0, 4.0]), st.sampled_from([-0.4, -0.002, 0.0, 0.4])), **each),
    )
    def holds(beside, aside, headings, speeds, commands):
        world = World(scenario := on_the_boundary(pair, beside, aside, headings, speeds))
        agent = stand_in(Welcomer(scenario)([0, 1]))
        world.advance(agent.act(world.observe(), np.array(commands)))
        x, y, heading, speed = (world.state[name] for name in ("x", "y", "heading", "speed"))
        strips = agent.pipelines[0].stage(stage.Shield).history.status["strip"]
        low, high = strips["low"], strips["high"]
        # Where each would come to be if it straightened up with all its grip.
        swept = y + np.sign(heading) * speed**2 / 4.0 * (1 - np.cos(heading))
        assert not world.violation and (low <= np.minimum(y, swept)).all() and (np.maximum(y, swept) <= high).all()
        rear, front = np.argsort(x)
        # The front one brakes in full, and moves sideways at 1 m/s or at its widest heading.
        slowing = np.linspace(0, speed[front], 2001)
        forward = np.maximum(np.sqrt(np.maximum(slowing**2 - 1, 0)), np.cos(0.25) * slowing)
        least = (forward[1:] + forward[:-1]).sum() / 2 * slowing[1] / BRAKING
        stops = x[rear] + speed[rear] ** 2 / (2 * BRAKING), x[front] + least
        behind = min(x[front] - x[rear], stops[1] - stops[0]) > L
        assert behind or max(low[0] - high[1], low[1] - high[0]) > BESIDE, "neither Behind nor Beside"

    with mock.patch.object(stage, "make_rules", lambda *facts: mutation(make_rules(*facts))):
        holds()


def test_from_its_boundary_the_invariant_outlasts_a_period_of_any_commands():
    check_one_period()


@pytest.mark.parametrize(
    "mutation",
    [
        lambda rules: rules._replace(cos=1.0, sin=1e-9),
        lambda rules: rules._replace(room_along=rules.room_along - 0.3),
        lambda rules: rules._replace(room_beside=rules.room_beside - 0.4),
    ],
    ids=["a front that turns", "along", "across"],
)
def test_without_one_of_its_margins_it_does_not(mutation):
    with pytest.raises(AssertionError, match="neither Behind nor Beside"):
        check_one_period(mutation)


def proposed(neighbour, claim):
    """Whether a claim passes for a car at 30 m/s whose strip is ±0.1 m, with a neighbour at (along, across, speed)."""
    scenario = lanefree.load("straight", SHIELDED | {"vehicles.count": 2})
    road, rules = scenario.road.geometry, rules_of(scenario)
    pose = Pose(0.0, 0.0, 0.0, 30.0, 0.0, 0.0)
    widest = claims.widest_strip(road, rules, rules.cars[0], pose)
    me = claims.Claimant(0, pose, Strip(-0.1, 0.1), widest, Bend(1.0, 1.0, 0.0, 0.0), 70.0, 150.0, 0.0, 0.0, 0.0)
    neighbours = np.empty(1, claims.NEIGHBOUR)
    seen = np.zeros(1, SIGHTING)
    seen["id"], seen["promised_until"], (seen["along"], seen["across"], seen["speed"]) = 1, np.nan, neighbour
    count = survey.survey(road, rules, me, seen, neighbours)
    return claims.passes(road, rules, me, neighbours[:count], claims.Claim(*claim[:2], Strip(*claim[2:])))


FAR = (190.0, 0.0, 30.0)
#: In a period at 30 m/s and a stop from it, a car covers 3 + 56.25 m.
STOP = 59.25


@pytest.mark.parametrize(
    ("neighbour", "passing", "failing"),
    [
        (FAR, (3.0, 0.0, -0.1, 0.1), (3.1, 0.0, -0.1, 0.1)),
        (FAR, (0.0, 0.001, -0.1, 0.1), (0.0, 0.001, -0.1, 0.001)),
        (FAR, (0.0, 0.0, -0.34, 0.34), (0.0, 0.0, -0.34, 0.36)),
        ((STOP + L + 0.05, 0.0, 0.0), (0.0, 0.0, -0.1, 0.1), (0.3, 0.0, -0.1, 0.1)),
        ((20.0, BESIDE + 0.5, 0.0), (0.0, 0.0, -0.1, 0.1), (0.0, 0.0, -0.1, 0.2)),
        ((0.0, BESIDE + 0.2, 30.0), (0.0, 0.0, -0.3, 0.1), (0.0, 0.0, -0.3, 0.11)),
    ],
    ids=["its limits", "the strip holds the path", "B", "surely Behind", "surely Beside", "no wider"],
)
def test_the_test_refuses_a_bad_claim_without_help_from_the_search(neighbour, passing, failing):
    assert proposed(neighbour, passing) and not proposed(neighbour, failing)


TRUCK = {"length": 10.0, "actuation": {"max_braking": 4.0, "max_acceleration": 1.5}}
NARROWING = {"road.left_edge": [[250, 7.2], [270, 0]]}
TRAPS = {
    "unequal brakes": ("straight", {"vehicles.types": {"car": {}, "truck": TRUCK}}),
    "lag": ("straight", {"actuation.lag": 0.5}),
    "actuation delay": ("straight", {"actuation.delay": 0.35}),
    "a long period": ("straight", {"period": 0.5}),
    "a short loop": ("straight", {"road.closed": True, "road.length": 150, "vehicles.count": 6}),
    "the ring": ("ring-ncc", {"controller.set_point": 0.1}),
    "bends": ("circuit", {}),
    "a narrowing": ("straight", NARROWING),
    "entrants": ("straight", {"inflows": [{"rate": 9000, "speed": 20}, {"rate": 3000, "speed": 5, "along": 200}]}),
    "jitter and bursts": ("straight", {"sensing.jitter": 0.4, "sensing.burst": 2}),
    "noise": ("straight", {"sensing.position_noise": 0.2, "sensing.speed_noise": 0.3}),
    "a blackout": ("straight", {"sensing.blackouts": [{"start": 3, "end": 6, "vehicles": [2, 3, 4]}]}),
    "a slow sensor": ("straight", {"sensing.period": 0.3, "sensing.delay_by_distance": [[0, 0], [200, 0.5]]}),
}


@pytest.mark.parametrize("trap", TRAPS)
def test_rogues_who_see_the_truth_cannot_crash_and_keep_moving(trap):
    name, keys = TRAPS[trap]
    for seed in range(2):
        found = attack(lanefree.load(name, SHIELDED | cases.BAD | keys | {"seed": seed}), seed)
        assert found.guaranteed and not found.fault and found.speed > 0.15, found


def test_nor_can_they_on_random_roads_and_channels():
    found = [attack(scenario_of(seed), seed) for seed in range(12)]
    assert sum(each.guaranteed for each in found) >= 10 and not any(each.guaranteed and each.fault for each in found)


def two_cars(gap, speeds, aside=0.0):
    start = pd.DataFrame({"x": [0, gap], "y": [0, aside], "heading": 0.0, "speed": speeds})
    return SHIELDED | {"vehicles.file": start, "vehicles.placement": None}


@pytest.mark.parametrize(("edge", "side"), [("right", -1), ("left", 1)])
@pytest.mark.parametrize(("taper", "inside"), [(80, 0.0), (2, 5e-5)])
def test_a_car_on_the_very_line_of_a_narrowed_edge_is_steered_away(edge, side, taper, inside):
    start = pd.DataFrame({"x": [0.0], "y": side * (4 - inside), "heading": 0.0, "speed": 18.0})
    road = {f"road.{edge}_edge": [[100, side * 7.2], [100 + taper, side * 4]], "duration": 12}
    result = run("straight", SHIELDED, controller("Coast"), road, {"vehicles.file": start, "vehicles.placement": None})
    assert result.summary["status"] == "ok" and result.trajectory["speed"].min() == pytest.approx(18)


def test_a_safe_command_passes_unchanged_and_one_given_by_hand_is_held_back_for_its_neighbour():
    free = [run("straight", two_cars(90, [25, 30]), {"controller.shield": shield}) for shield in (True, False)]
    assert free[0].trajectory.equals(free[1].trajectory) and free[0].summary["shield"]["interventions"] == 0
    with lanefree.Simulation(lanefree.load("straight", two_cars(150, [30, 0.0]))) as simulation:
        while not simulation.over:
            simulation.step({0: (3.0, 0.0), 1: (0.0, 0.0)})
    result = simulation.result()
    assert result.summary["status"] == "ok" and L < result.summary["min_distance"] < L + 0.1
    assert set(result.interventions["neighbour"]) == {1}
    assert result.vehicles["interventions"].tolist() == [len(result.interventions), 0]
    changed = result.interventions.merge(result.trajectory, on=["time", "vehicle"]).query("speed > 1")
    assert (changed[["wanted_acceleration", "wanted_steering"]] == [3, 0]).all(axis=None) and len(changed) > 10
    assert changed["applied_acceleration"].tolist() == pytest.approx(changed["acceleration"].tolist())


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"actuation.loss": 0.05}, "a command was lost"),
        ({"sensing.occlusion": True}, "sensing.occlusion can hide"),
        ({"sensing.field_of_view": 3}, "sensing.field_of_view can hide"),
        ({"vehicles.types": {"mine": {}, "other": {"controller": {"shield": False}}}}, "type other have no shield"),
        (two_cars(30, [30, 10]), "vehicles 0 and 1 start too near"),
    ],
)
def test_what_it_cannot_cover_is_said_before_the_run_and_after(keys, reason):
    scenario = lanefree.load("straight", SHIELDED | {"duration": 2} | keys)
    shield = lanefree.run(scenario, "local").summary["shield"]
    assert any("shield cannot" in note for note in scenario.notes)
    assert not shield["guaranteed"] and reason in shield["reason"]


def test_the_world_notices_a_silence_that_is_longer_than_was_assumed():
    with mock.patch("lanefree.model.shield.channel._SILENCE", 0.1):
        assert "knew nothing of the last" in run("straight", SHIELDED, cases.BAD).summary["shield"]["reason"]


def test_the_verdict_calls_a_violation_in_a_guaranteed_run_a_bug():
    with mock.patch.object(stage.Shield, "act", lambda *_: None):
        summary = run("rogues").summary
    assert summary["status"] == "violation" and "bug in lanefree" in dict(details(summary, "m/s"))["BUG"]


def test_check_tells_covered_from_doomed_and_what_radius_is_needed():
    def checked(keys):
        if "vehicles.file" in keys:
            keys["vehicles.file"].to_csv("start.csv", index=False)
            keys = keys | {"vehicles.file": "start.csv", "vehicles.placement": "random"}
        return cli("check", "straight", *flags(keys)).out

    assert "covered by the shield" in checked(SHIELDED)
    assert "not covered: vehicles 0 and 1" in checked(two_cars(40, [30, 10]))
    assert "doomed: whatever anyone does, vehicle 0 runs into vehicle 1" in checked(two_cars(12, [30, 5]))
    # From where it was a period ago, a car at 35 m/s must stop short of one at the far edge.
    needed = int(checked(SHIELDED).split("the speed limit needs ")[1].split()[0])
    assert needed == pytest.approx(np.hypot(35 * 0.2 + 35**2 / 16 + L, 5.11**0.5 * 14.4), abs=1)


def test_a_shield_without_what_it_rests_on_is_refused():
    with pytest.raises(lanefree.InputError, match=r"needs actuation.max_acceleration, .*road.standstill = true"):
        lanefree.load("straight", {"controller.shield": True})


def test_a_recoverable_start_is_that_of_release_2():
    keys = cases.SHIELDED | {"controller.shield": False, "vehicles.count": 16, "sensing.radius": None, "seed": 1}
    start = lanefree.load("ring-ncc", keys).start
    assert sum(start[name].sum() for name in ("x", "y", "speed")) == pytest.approx(143.69218, abs=1e-5)
