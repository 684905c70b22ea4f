"""What a vehicle believes between detections, seen through a user's controller."""

import numpy as np
import pytest
from support import run, start_file

import lanefree


def beliefs(changes, rows=((0, 0, 0, 30), (20, 1, 0.01, 28))):
    """Vehicle 0's tracks at each step, while both vehicles coast."""
    found = []

    class Watcher:
        def __init__(self, setup):
            self.tracker = lanefree.Tracker(setup)

        def act(self, observation):
            tracks = self.tracker.update(observation)
            found.extend([tracks] * (observation.vehicle == 0))
            return 0.0, 0.0

    return found, run("straight", start_file(rows), {"controller.kind": Watcher, "duration": 2}, changes)


def true_offset(time):
    return 20 + (28 * np.cos(0.01) - 30) * time, 1 + 28 * np.sin(0.01) * time


BLIND = {"sensing.blackouts": [{"start": 0.55, "end": 1.45}]}


def test_hold_keeps_the_last_offset_until_the_timeout():
    found, _ = beliefs(BLIND)
    assert [len(tracks) for tracks in found] == [1] * 10 + [0] * 5 + [1] * 5
    assert found[9][0].offset == pytest.approx(true_offset(0.5))
    assert (found[9][0].age, found[9][0].speed, found[9][0].heading) == (pytest.approx(0.4), None, None)


@pytest.mark.parametrize(("states", "first_exact"), [(True, 0), (False, 3)])
def test_predict_is_exact_for_a_neighbour_at_constant_velocity(states, first_exact):
    keys = {
        "controller.tracking": "predict",
        "controller.track_timeout": 2,
        "sensing.delay": 0.25,
        "sensing.states": states,
    }
    found, result = beliefs(BLIND | keys)
    for step, (track,) in enumerate(found):
        # Until it has two measurements, it takes the neighbour to move as it does itself.
        assert track.offset == pytest.approx(true_offset(0.1 * step * (step >= first_exact)))
    recorded = result.beliefs[result.beliefs["vehicle"] == 0].merge(result.trajectory, on=["time", "vehicle"])
    offsets = recorded[["x_x", "y_x"]].to_numpy() - recorded[["x_y", "y_y"]].to_numpy()
    np.testing.assert_allclose(offsets, [tracks[0].offset for tracks in found])


def test_an_ideal_channel_leaves_no_ghosts():
    found, _ = beliefs({}, [(0, 0, 0, 20), (20.5, 0, 0, 30)])
    assert [len(tracks) for tracks in found] == [1] * 5 + [0] * 15


def test_a_long_delay_is_no_blind_start():
    found, _ = beliefs({"sensing.delay": 1.5, "sensing.loss": 1e-9})
    assert [tracks[0].offset for tracks in found[:16]] == [(20, 1)] * 16


@pytest.mark.parametrize("delay", [0.09, 0.099, 0.199])
def test_no_velocity_comes_from_a_sliver_of_a_period(delay):
    found, _ = beliefs({"controller.tracking": "predict", "sensing.delay": delay, "sensing.position_noise": 0.1})
    errors = [np.subtract(track.offset, true_offset(0.1 * step)) for step, (track,) in enumerate(found)]
    assert np.abs(errors).max() < 1.5


@pytest.mark.parametrize(
    "fault",
    [
        {"sensing.blackouts": [{"start": 2, "end": 9}]},
        {"sensing.blackouts": [{"start": 0.51, "end": 0.59}]},
        {"sensing.blackouts": [{"start": 0, "end": 9, "vehicles": []}]},
        {"sensing.loss_by_distance": [[25, 0], [30, 1]]},
    ],
)
def test_a_fault_that_cannot_strike_leaves_no_ghosts_either(fault):
    rows = [(0, 0, 0, 20), (20.5, 0, 0, 30)]
    assert beliefs(fault, rows)[0] == beliefs({}, rows)[0]


@pytest.mark.parametrize("name", ["straight", "ring-ncc"])
@pytest.mark.parametrize("keys", [{}, {"sensing.position_noise": 0.2, "sensing.states": True}, {"sensing.delay": 0.3}])
def test_a_tracker_with_nothing_to_remember_gives_the_bits_of_one_that_has_to(name, keys):
    def tracked(more):
        found = []

        class Watcher:
            def __init__(self, setup):
                self.tracker, self.law = lanefree.Tracker(setup, timeout=0), lanefree.Law(setup)

            def act(self, observation):
                found.extend(each._replace(age=round(each.age, 9)) for each in self.tracker.update(observation))
                return self.law.act(observation)

        run(name, keys, more, {"controller.kind": Watcher, "duration": 1, "controller.track_timeout": 1e-3})
        return found

    assert any(lossless := tracked({})) and lossless == tracked({"sensing.loss": 1e-12})
