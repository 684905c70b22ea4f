"""The stages of a vehicle: the papers' law as a part, types with their own controller, and users' answers."""

import random
from collections import namedtuple
from dataclasses import make_dataclass
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from support import CAR, EVERY_FAULT, assert_same, by_time, controller, observations_of, run, start_file

import lanefree
from lanefree.agents.stage import Stage
from lanefree.engines.stepping.local import agent_for
from lanefree.model.controllers import KINDS, Kind

SHORT = {"duration": 3}


class Through:
    def __init__(self, setup):
        self.law = lanefree.Law(setup)

    def act(self, observation):
        return self.law.act(observation)


@pytest.mark.parametrize(
    ("name", "law", "keys"),
    [
        ("straight", "ncc", {"controller.set_point_range": [25, 32]}),
        ("ring-prcc-viscous", "prcc", EVERY_FAULT),
        ("circuit", "ncc", {"controller.tracking": "predict", "sensing.loss": 0.3, "vehicles.count": 8}),
        ("straight-prcc", "prcc", {"controller.discretization": "sample"}),
    ],
)
def test_the_law_passed_through_gives_the_built_in_bits(name, law, keys):
    assert_same(run(name, SHORT, keys, {"controller.kind": Through, "controller.law": law}), run(name, SHORT, keys))


def test_a_law_that_cannot_work_says_why():
    with pytest.raises(lanefree.RunError, match=r"sensing\.states = true"):
        run("straight-viscous", {"controller.kind": Through})


class MatchSpeed(Stage):
    """A toy kind of controller, which accelerates towards its neighbours' speeds."""

    def __init__(self, known, code):
        self.gain = known.controller["params"]["gain"]

    def act(self, turn):
        for i, seen in enumerate(np.split(turn.estimates, turn.ends[:-1])):
            turn.commands[i] = self.gain * (seen["speed"] - turn.own[i].speed).sum(), 0.0


def test_a_new_kind_of_controller_is_one_row(monkeypatch):
    monkeypatch.setitem(KINDS, "match", Kind(f"{__name__}:MatchSpeed", params=True, states=True, radius=150.0))
    keys = {"controller.kind": "match", "controller.params.gain": 0.5}
    result = run("straight", SHORT, keys, start_file([(0, 0, 0, 20), (120, 0, 0, 30)]))
    # Each period takes a tenth off the difference of their speeds.
    assert by_time(result, "speed")[-1, :, 0] == pytest.approx([25 - 5 * 0.9**30, 25 + 5 * 0.9**30])
    assert not result.summary["notes"]
    with pytest.raises(lanefree.InputError, match="match needs its neighbours' speed"):
        lanefree.load("straight", keys | {"sensing.states": False})
    with pytest.raises(lanefree.InputError, match="Did you mean match"):
        lanefree.load("straight", {"controller.kind": "macth"})


def test_batches_change_no_bit():
    types = {"vehicles.types": {"a": {}, "b": {}, "c": {}}}
    own = {"vehicles.types.a.controller.kind": Through, "vehicles.types.b.controller.kind": "ncc"}
    whole = run("straight", SHORT, EVERY_FAULT, types)
    assert_same(run("straight", SHORT, EVERY_FAULT, types, own), whole)
    with mock.patch("lanefree.engines.stepping.capacity._VEHICLES_PER_THREAD", 3):
        assert_same(run("straight", SHORT, EVERY_FAULT, types), whole)


def test_each_type_has_its_own_controller_and_limits_also_in_the_stored_run():
    start = start_file(
        [(0, 0, 0, 20, "car"), (500, 0, 0, 20, "van"), (1000, 0, 0, 20, "bus")], "x,y,heading,speed,type"
    )
    mine = {key.removeprefix("controller."): value for key, value in controller("Fixed", acceleration=2).items()}
    types = {
        "car": {},
        "van": {"controller": mine, "actuation": {"delay": 0.25}},
        "bus": {"controller": {"kind": "prcc", "set_point": 25}, "actuation": {"max_acceleration": 0.1}},
    }
    result = run("straight", SHORT, start, {"vehicles.types": types, "actuation.max_acceleration": 0.5}, out="mixed")
    assert by_time(result, "speed")[-1, :, 0] == pytest.approx([21.5, 20 + 0.5 * 2.75, 20.3])
    assert result.vehicles["set_point"].tolist() == [30, 30, 25]
    assert lanefree.load("mixed")["vehicles.types.bus.controller.repulsion"] == 4e-5
    assert_same(run("mixed"), result)


def test_vehicles_settle_on_their_own_set_points():
    keys = {"vehicles.count": 40, "vehicles.spacing": 2000, "controller.speed_gain": 1, "duration": 20}
    result = run("highway", keys, {"controller.set_point_range": [25, 33]})
    wanted = result.vehicles["set_point"]
    assert 25 <= wanted.min() < 26 and 32 < wanted.max() <= 33 and result.summary["final_error"] < 1e-3
    np.testing.assert_allclose(by_time(result, "speed")[-1, :, 0], wanted, atol=1e-3)
    start = start_file([(0, 0, 0, 20, 72), (500, 0, 0, 20, 90)], "x,y,heading,speed,set_point (km/h)")
    for spread, expected in (("file", [20, 25]), (None, [30, 30])):
        found = run("straight", SHORT, start, {"controller.set_point_range": spread})
        assert found.vehicles["set_point"].tolist() == pytest.approx(expected)
    with pytest.raises(lanefree.InputError, match="set_point_range reaches 34"):
        lanefree.load("straight", {"controller.set_point_range": [25, 34]})


@pytest.mark.parametrize("name", ["straight", "straight-prcc", "ring-ncc", "ring-prcc"])
def test_the_laws_pull_away_from_a_standstill(name):
    result = run(name, CAR, {"vehicles.count": 1, "vehicles.speed_range": [0, 0], "duration": 200})
    assert result.summary["status"] == "ok" and result.summary["settling_time"] is not None


def answering(answer):
    class Answers:
        def __init__(self, setup): ...

        def act(self, observation):
            return answer() if callable(answer) else answer

    return run("highway", {"vehicles.count": 1, "duration": 0.2, "controller.kind": Answers})


@pytest.mark.parametrize(
    "answer",
    [
        namedtuple("Command", "steering acceleration")(0.001, 0.5),
        namedtuple("Command", "steer a")(0.001, 0.5),
        namedtuple("Pair", "first second")(0.5, 0.001),
        make_dataclass("Command", ["steering", "acceleration"])(0.001, 0.5),
        {"steering": 0.001, "acceleration": 0.5},
        pd.Series({"steering": 0.001, "acceleration": 0.5}),
        pd.Series([0.5, 0.001]),
        np.array([0.5, 0.001]),
    ],
)
def test_an_answer_is_read_as_it_was_meant(answer):
    assert by_time(answering(answer), "acceleration", "steering")[0, 0].tolist() == [0.5, 0.001]


@pytest.mark.parametrize("answer", [{0.5, 0.001}, {0: 0.5, 1: 0.001}, b"\0\0", np.array([1j, 0]), {"speed": 1}])
def test_an_answer_without_a_meaning_is_refused(answer):
    with pytest.raises(lanefree.RunError, match="Return two numbers"):
        answering(answer)


@pytest.mark.parametrize(("draw", "noted"), [(np.random.normal, True), (random.random, True), (float, False)])
def test_a_draw_from_a_global_generator_is_noted(draw, noted):
    assert ("setup.rng" in "".join(answering(lambda: (draw(), 0.0)).summary["notes"])) == noted


@pytest.mark.parametrize("changes", [{}, {"controller.viscosity": 3e-3}, {"controller.discretization": "sample"}])
def test_a_vehicle_in_a_crowded_block_gets_the_command_that_it_would_get_alone(changes):
    keys = {"duration": 0.3, "vehicles.count": 140, "controller.interaction_radius": 400, "controller.repulsion": 1e-6}
    scenario = lanefree.load("highway", keys | changes)
    seen = observations_of(scenario)[1][-1]
    counts = np.bincount(seen.detections["observer"].astype(int))
    assert counts.min() < 32 < counts.max()  # the room that a law starts with
    alone = [agent_for(scenario, range(i, i + 1)).act(seen.of(range(i, i + 1)))[0] for i in range(0, 140, 7)]
    assert np.array_equal(agent_for(scenario).act(seen)[::7], alone)
