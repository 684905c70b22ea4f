"""Each fault does what its key says, and only that."""

import math
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from support import EVERY_FAULT, by_time, controller, observations_of, outcome, run, start_file

import lanefree


def convoy(changes, count=30, duration=100):
    """Coasting vehicles 15 m apart, each of which senses the next and the last."""
    start = start_file([(15 * i, 0, 0, 30) for i in range(count)])
    scenario = lanefree.load("straight", start | {"duration": duration, "controller.repulsion": 1e-30} | changes)
    return observations_of(scenario)


def deliveries(seen):
    return {(step.step, int(row[0]), int(row[1])) for step in seen for row in step.detections}


@pytest.mark.parametrize("delay", [0.03, 0.25, 0.3])
@pytest.mark.parametrize("actuation_delay", [0, 0.04])
def test_a_delay_gives_the_distance_that_held_exactly_that_long_ago(delay, actuation_delay):
    class Chase:
        def __init__(self, setup):
            self.acceleration = 1.0 - setup.vehicle

        def act(self, observation):
            return self.acceleration, 0.0

    keys = {"controller.kind": Chase, "duration": 2, "sensing.delay": delay, "actuation.delay": actuation_delay}
    _, seen = observations_of(lanefree.load("straight", start_file([(0, 0, 0, 30), (20, 1, 0, 27)]) | keys))

    def travelled(time):
        return 30 * time + max(time - actuation_delay, 0) ** 2 / 2

    for step in seen:
        then, row = max(step.time - delay, 0), step.detections[0]
        gap = 20 + 27 * then - travelled(then)
        expected = [step.time - then, gap, 1, math.sqrt(gap**2 + 5.11), travelled(step.time) - travelled(then)]
        np.testing.assert_allclose(
            (row.age, row.along, row.across, row.distance, row.moved_along), expected, atol=1e-11
        )


@pytest.mark.parametrize(("burst", "mean_run"), [(None, 1 / 0.7), (1.0, 1.0), (5.0, 5.0)])
def test_loss_and_burst_length_match_their_settings(burst, mean_run):
    world, seen = convoy({"sensing.loss": 0.3, "sensing.burst": burst})
    got, links = deliveries(seen), [(i, j) for i in range(30) for j in (i - 1, i + 1) if 0 <= j < 30]
    lost = np.array([[(step, *link) not in got for step in range(1000)] for link in links])
    runs = (np.diff(lost.astype(int), axis=1) == 1).sum()
    steps = np.arange(1000)
    ages = 0.1 * (steps - np.maximum.accumulate(np.where(lost, 0, steps), axis=1))
    report = world.report()["detections"]
    assert not lost[:, 0].any()
    assert report["loss"] == pytest.approx(lost[:, 1:].mean()) == pytest.approx(0.3, abs=0.015)
    assert report["mean_burst"] == pytest.approx(lost.sum() / runs) == pytest.approx(mean_run, rel=0.05)
    assert (report["mean_age"], report["worst_age"]) == pytest.approx((ages.mean(), ages.max()))
    assert report["delivered"] == len(got)


@pytest.mark.parametrize(("table", "loss"), [([[10, 0.1], [20, 0.5]], 0.3), ([[20, 0.2]], 0.2), ([[1, 1], [2, 0]], 0)])
def test_loss_by_distance_is_interpolated_and_combines_with_loss(table, loss):
    world, _ = convoy({"sensing.loss_by_distance": table, "sensing.loss": 0.1})
    assert world.report()["detections"]["loss"] == pytest.approx(1 - 0.9 * (1 - loss), abs=0.01)


def test_noise_matches_its_settings_and_the_distance_does_not_give_it_away():
    sizes = {"sensing.position_noise": 0.3, "sensing.speed_noise": 0.5, "sensing.heading_noise": 0.01}
    rows = np.concatenate([step.detections for step in convoy(sizes | {"sensing.states": True})[1]])
    true = np.column_stack([15 * (rows["id"] - rows["observer"]), np.tile([0, 30, 0], (len(rows), 1))])
    errors = (np.array(rows[["along", "across", "speed", "heading"]].tolist()) - true) / [0.3, 0.3, 0.5, 0.01]
    np.testing.assert_allclose(errors.mean(axis=0), 0, atol=0.02)
    np.testing.assert_allclose(np.cov(errors.T), np.eye(4), atol=0.02)
    np.testing.assert_allclose(rows["distance"] ** 2, rows["along"] ** 2 + 5.11 * rows["across"] ** 2)


def test_position_noise_on_the_ring_is_in_metres():
    start = start_file([(40, 0, 0, 6), (40, 0.4, 0, 6)], "radius,angle,relative_heading,speed")
    scenario = lanefree.load("ring-ncc", start | controller("Lane") | {"sensing.position_noise": 0.3})
    assert np.std([40 * step.detections[0].along for step in observations_of(scenario)[1]]) == pytest.approx(
        0.3, rel=0.06
    )


def test_jitter_never_lets_old_data_replace_new():
    world, seen = convoy({"sensing.jitter": 0.45, "sensing.delay": 0.2}, duration=30)
    measured = defaultdict(list)
    for step in seen[10:]:
        np.testing.assert_allclose(step.detections["moved_along"], 30 * step.detections["age"], atol=1e-9)
        for observer, other, age in step.detections[["observer", "id", "age"]].tolist():
            measured[observer, other].append(step.time - age)
    ages = {round(age, 9) for step in seen[10:] for age in step.detections["age"]}
    assert ages == {0.3, 0.4, 0.5, 0.6, 0.7}
    assert all((np.diff(times) > 0.099).all() for times in measured.values())
    assert world.report()["detections"]["superseded"] > 1000


def test_a_blackout_blinds_the_listed_vehicles_for_its_window():
    windows = [{"start": 0.3, "end": 0.6, "vehicles": [1]}, {"start": 0.8, "end": 0.9}]
    world, seen = convoy({"sensing.blackouts": windows}, 3, 1)
    missing = deliveries(convoy({}, 3, 1)[1]) - deliveries(seen)
    assert {(step, observer) for step, observer, _ in missing} == {(3, 1), (4, 1), (5, 1), (8, 0), (8, 1), (8, 2)}
    assert world.report()["detections"]["blacked_out"] == len(missing)


def test_faults_that_are_zero_give_the_ideal_runs_bits():
    zeros = {key: 0 for key in EVERY_FAULT if key.endswith(("delay", "jitter", ".loss", "noise"))}
    others = {"sensing.burst": 3, "sensing.loss_by_distance": [[0, 0]], "actuation.max_braking": 1e9}
    ideal, faulty = (run("ring-ncc-viscous", keys, {"duration": 20}) for keys in ({}, zeros | others))
    pd.testing.assert_frame_equal(faulty.trajectory, ideal.trajectory, check_exact=True)
    assert outcome(faulty) == outcome(ideal)


def test_changing_one_fault_changes_neither_the_start_nor_the_other_faults_draws():
    assert np.array_equal(lanefree.load("straight", EVERY_FAULT).start, lanefree.load("straight").start)
    noise, loss = {"sensing.position_noise": 0.1}, {"sensing.loss": 0.3}
    noisy, lossy, both, more = (
        convoy(keys, 5, 5)[1] for keys in (noise, loss, noise | loss | {"actuation.loss": 0.5}, {"sensing.loss": 0.5})
    )
    assert deliveries(more) < deliveries(lossy) == deliveries(both)
    for all_rows, some_rows in zip(noisy, both, strict=True):
        assert {row.tobytes() for row in some_rows.detections} <= {row.tobytes() for row in all_rows.detections}


@pytest.mark.parametrize("delay", [0.3, 0.25])
def test_a_delayed_command_acts_from_its_arrival(delay):
    result = run(
        "straight", controller("Clock"), start_file([(0, 0, 0, 30)]), {"duration": 1, "actuation.delay": delay}
    )
    gained = sum(0.01 * (0.1 * k + 1) * np.clip(1 - (0.1 * k + delay), 0, 0.1) for k in range(10))
    assert result.trajectory["speed"].iloc[-1] == pytest.approx(30 + gained, abs=1e-12)


def test_a_lost_command_leaves_the_last_one_in_force():
    result = run("straight", controller("Clock"), start_file([(0, 0, 0, 1)]), {"duration": 50, "actuation.loss": 0.4})
    time, applied = by_time(result, "time", "acceleration")[:-1, 0].T
    fresh = np.isclose(applied, 0.01 * (time + 1), rtol=1e-12)
    assert (fresh | (np.diff(applied, prepend=0) == 0)).all()
    assert result.summary["commands"]["lost"] == (~fresh).sum() == pytest.approx(200, abs=35)


def test_saturation_is_applied_and_counted():
    limits = {
        "actuation.max_acceleration": 1,
        "actuation.max_braking": 2,
        "actuation.max_steering": 1e-3,
        "duration": 1,
    }
    for command, applied in [((3.0, 0.0), (1, 0)), ((-3.0, 0.0), (-2, 0)), ((0.5, -0.1), (0.5, -1e-3))]:
        result = run(
            "straight",
            controller("Fixed", acceleration=command[0], steering=command[1]),
            start_file([(0, 0, 0, 30)]),
            limits,
        )
        assert (by_time(result, "acceleration", "steering") == applied).all()
        assert result.summary["commands"]["saturated"] == 10
        assert result.summary["peak_commanded_acceleration"] == abs(command[0])
