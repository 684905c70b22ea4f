"""A run that its user steps."""

import math
import pickle

import numpy as np
import pytest
from support import EVERY_FAULT, assert_same, by_time, controller, run

import lanefree

SHORT = {"duration": 2}


@pytest.mark.parametrize("out", [None, "by-hand"])
def test_stepping_gives_the_run_of_the_engines(out):
    with lanefree.Simulation(lanefree.load("ring-trucks", SHORT | EVERY_FAULT), out=out) as simulation:
        while not simulation.over:
            assert simulation.observe() == simulation.observe()
            simulation.step()
        result = simulation.result()
    assert_same(lanefree.open_run(out) if out else result, run("ring-trucks", SHORT, EVERY_FAULT))


def test_overridden_vehicles_obey_and_observations_can_be_kept():
    kept = []
    with lanefree.Simulation(lanefree.load("highway", SHORT | {"vehicles.count": 5})) as simulation:
        while not simulation.over:
            kept.append(simulation.observe())
            simulation.step({np.int64(3): (-0.25, 0.0)})
    result = simulation.result()
    speeds, accelerations = by_time(result, "speed", "acceleration").T
    np.testing.assert_allclose(speeds[3], speeds[3, 0] - 0.025 * np.arange(21))
    assert not np.isin(np.delete(accelerations, 3, axis=0), [0, -0.25]).any()
    assert [[seen[i].speed for seen in kept] for i in range(5)] == speeds[:, :-1].tolist()
    assert "does not repeat" in result.summary["notes"][0]
    assert pickle.loads(pickle.dumps(kept[3])) == kept[3]


def test_a_controller_driven_from_outside_gives_its_own_bits():
    def act(observation):
        return 0.3 * (29 - observation.speed) - sum(0.1 / each.along for each in observation.detections), 0.0

    class Inside:
        def __init__(self, setup):
            self.act = act

        def act(self, observation): ...

    keys = SHORT | {"vehicles.count": 6, "sensing.loss": 0.3, "sensing.delay": 0.15}
    with lanefree.Simulation(lanefree.load("highway", keys)) as simulation:
        while not simulation.over:
            simulation.step({vehicle: act(seen) for vehicle, seen in simulation.observe().items()})
    assert simulation.result().trajectory.equals(run("highway", keys, {"controller.kind": Inside}).trajectory)


def test_misuse_is_named_and_leaves_the_run_as_it_was():
    keys = SHORT | EVERY_FAULT
    wrong = [(math.nan, 0), (0, math.inf), (0, 2), (1,), (1, 2, 3), "ab", None, ("1", "0"), 3.0, {0.0, 0.1}]
    with lanefree.Simulation(lanefree.load("straight", keys)) as simulation:
        while not simulation.over:
            for vehicle in (10, -1, "3", 2.5, True):
                with pytest.raises(lanefree.InputError, match="vehicles 0 to 9"):
                    simulation.step({0: (1, 0), vehicle: (0, 0)})
            for command in wrong:
                with pytest.raises(lanefree.InputError, match=r"vehicle 1: .* is no command"):
                    simulation.step({0: (1, 0), 1: command})
            with pytest.raises(lanefree.InputError, match="dictionary"):
                simulation.step([(0, 0)])
            simulation.step({})
        for call in (simulation.step, simulation.observe):
            with pytest.raises(lanefree.InputError, match="the run is over"):
                call()
    assert_same(simulation.result(), run("straight", keys))


def test_a_look_at_the_result_does_not_end_the_run_but_leaving_does():
    with lanefree.Simulation("straight", out="left") as simulation:
        simulation.step()
        assert (simulation.result().summary["status"], len(simulation.result().trajectory)) == ("interrupted", 10)
        simulation.step()
    left = lanefree.open_run("left")
    assert (left.summary["status"], left.summary["steps"], len(left.trajectory)) == ("interrupted", 2, 30)


def test_a_controller_that_fails_ends_the_run_and_keeps_it():
    simulation = lanefree.Simulation(lanefree.load("highway", controller("Faulty", fault="raise")))
    with pytest.raises(lanefree.RunError, match=r"vehicle 3 at t = 0\.5 s") as caught:
        while True:
            simulation.step()
    assert simulation.over and caught.value.result is simulation.result()
    assert (simulation.result().summary["status"], simulation.result().summary["cause"]) == ("failed", "controller")
