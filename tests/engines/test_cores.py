"""Work that is shared among threads gives what one thread gives."""

import multiprocessing
from unittest import mock

import pytest
from support import assert_same, run

import lanefree
from lanefree.agents.shield.stage import Shield
from lanefree.engines.stepping.local import agent_for

LOSSY = {"sensing.delay": 0.2, "sensing.loss": 0.3, "sensing.burst": 2, "controller.tracking": "predict"}
CRASHES = {"sensing.delay": 1.5, "on_violation": "remove", "actuation.max_braking": 0.5}


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("highway", LOSSY | {"vehicles.count": 200}),
        ("highway", {"controller.viscosity": 3e-3, "road.length": 1500}),
        ("ring-ncc", LOSSY),
        ("straight", CRASHES),
        ("on-ramp", {"vehicles.count": 6, "sensing.loss": 0.2, "duration": 20}),
    ],
)
def test_threads_change_no_bit(name, changes):
    alone = run(name, {"duration": 8}, changes)
    assert changes is not CRASHES or alone.summary["violations"] > 0
    with (
        mock.patch("lanefree.engines.stepping.capacity._VEHICLES_PER_THREAD", 1),
        mock.patch("lanefree.engines.stepping.capacity.usable_cores", lambda: 3),
    ):
        assert_same(run(name, {"duration": 8}, changes), alone)


def test_a_process_forked_between_two_steps_goes_on_as_its_parent_does():
    def mean_speed():
        while not simulation.over:
            simulation.step()
        return simulation.result().summary["traffic"]["mean_speed"]

    with (
        mock.patch("lanefree.engines.stepping.capacity._VEHICLES_PER_THREAD", 1),
        mock.patch("lanefree.engines.stepping.capacity.usable_cores", lambda: 3),
    ):
        simulation = lanefree.Simulation(lanefree.load("highway", {"vehicles.count": 60, "duration": 1}))
    simulation.step()
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=lambda: theirs.send(mean_speed()), daemon=True)
    child.start()
    assert ours.poll(60) and ours.recv() == mean_speed()
    child.join()


def test_types_with_controllers_of_their_own_share_the_tables_of_pairs():
    types = {f"type{k}": {"controller": {"time_gap": 1 + k / 10}} for k in range(3)}
    pipelines = agent_for(lanefree.load("bottleneck", {"vehicles.types": types})).pipelines
    assert len({each.known.controller["time_gap"] for each in pipelines}) == 3
    assert len({(id(each.known.fleet), id(each.stage(Shield).rules)) for each in pipelines}) == 1
