"""The laws against reference values and against the theory that they come from."""

import numpy as np
import pytest
from support import DERIVED_SCENARIOS, PAPER_SCENARIOS, by_time, reference, reference_start, run

import lanefree
from lanefree.checks.bounds import energy_rate
from lanefree.engines.stepping.local import agent_for
from lanefree.model.energy.functions import compiled_functions
from lanefree.model.energy.survey import survey_of
from lanefree.model.motion.state import advance
from lanefree.world.world import World

SAMPLE = {"controller.discretization": "sample"}


def survey(scenario, state):
    functions = compiled_functions(scenario.functions)
    return survey_of(scenario.road.geometry, scenario.fleet, functions.attach(scenario.gains), scenario.roster, state)


def first_instant(scenario):
    world, agent = World(scenario), agent_for(scenario, range(len(scenario.start)))
    return world, agent.act(world.observe()), energy_rate(scenario)


def energy_slope(scenario, world, commands):
    """dH/dt by differences along the real motion."""
    curvature = np.tan(commands[:, 1]) / scenario.fleet.length[scenario.types]
    controls, h = np.column_stack([commands, curvature, commands[:, 0], 0 * curvature]), 1e-5
    h = min(h, 1e-3 / np.abs(commands).max())
    after = [
        survey(scenario, advance(scenario.road.geometry, world.state, controls, k * h)).energy for k in (-2, -1, 1, 2)
    ]
    return np.dot([1, -8, 8, -1], after) / (12 * h)


@pytest.mark.parametrize("name", PAPER_SCENARIOS)
@pytest.mark.parametrize("start", [0, 1])
def test_commands_energy_and_its_rate_match_the_reference(name, start):
    world, commands, rate = first_instant(lanefree.load(name, reference_start(name, start) | SAMPLE))
    energy = reference("energy", name, start)
    np.testing.assert_allclose(commands, reference("commands", name, start)[["acceleration", "steering"]], rtol=1e-9)
    assert survey(world.scenario, world.state).energy == pytest.approx(energy["energy"].item(), rel=1e-9)
    assert rate == pytest.approx(energy["energy_rate"].item(), rel=1e-9)


PRCC, VISCOUS = {"controller.kind": "prcc"}, {"controller.viscosity": 1e-3}
PAIRS = {"vehicles.pairs.truck.car": {"lateral_weight": 3.0, "safety_distance": 13.0}}


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        *((name, {}) for name in [*PAPER_SCENARIOS, *DERIVED_SCENARIOS, "ring-shaped", "circuit"]),
        ("circuit", PRCC | VISCOUS),
        ("s-bend", VISCOUS | {"vehicles.count": 60}),
        ("ring-trucks", VISCOUS | PAIRS | {"vehicles.types.truck.edge_repulsion": 3.0}),
        ("ring-trucks", PRCC | PAIRS),
    ],
)
def test_the_energy_falls_at_the_rate_that_the_laws_promise(name, changes):
    for seed in range(15):
        scenario = lanefree.load(name, changes | SAMPLE | {"seed": seed})
        world, commands, rate = first_instant(scenario)
        assert rate < 0
        assert energy_slope(scenario, world, commands) == pytest.approx(rate, rel=1e-4)


@pytest.mark.parametrize("name", PAPER_SCENARIOS)
@pytest.mark.parametrize(("discretization", "periods"), [("sample", (0.001, 0.0005)), ("lookahead", (0.004, 0.002))])
def test_both_discretizations_converge_to_the_continuous_loop_at_first_order(name, discretization, periods):
    for start in (0, 1):
        errors = []
        for period in periods:
            keys = {"duration": 5, "period": period, "controller.discretization": discretization, "output.every": 10**6}
            final = by_time(run(name, reference_start(name, start), keys), "x", "y")[-1]
            errors.append(np.hypot(*(final - reference("after-5s", name, start)[["x", "y"]].to_numpy()).T).max())
        assert errors[0] < 0.15
        assert errors[0] / errors[1] == pytest.approx(2, rel=0.25)


def safe_reference_runs(names, changes):
    keys = changes | {"duration": 30, "output.every": 0}
    return sum(run(name, reference_start(name, i), keys).summary["status"] == "ok" for name in names for i in range(20))


def test_all_reference_runs_stay_safe():
    assert safe_reference_runs(PAPER_SCENARIOS, {}) == 100


def test_prediction_keeps_the_reference_runs_safe_under_delay_and_loss():
    faults = {"sensing.delay": 0.2, "sensing.loss": 0.2, "controller.tracking": "predict"}
    assert safe_reference_runs(PAPER_SCENARIOS, faults) >= 95


@pytest.mark.parametrize("name", PAPER_SCENARIOS)
def test_seeded_starts_stay_safe(name):
    runs = lanefree.sweep(lanefree.load(name, {"duration": 20}), seeds=40, engine="local")
    assert set(runs["status"]) == {"ok"}


@pytest.mark.parametrize("name", DERIVED_SCENARIOS)
def test_the_derived_laws_stay_safe_and_converge_from_the_reference_starts(name):
    for start in range(20):
        summary = run(name, reference_start(name, start), {"duration": 150, "output.every": 0}).summary
        assert summary["status"] == "ok"
        assert summary["settling_time"] is not None


@pytest.mark.parametrize("name", PAPER_SCENARIOS)
def test_long_runs_reach_the_set_point(name):
    result = run(name, {"duration": 1000, "output.every": 10**6})
    speed, heading, across, acceleration = by_time(result, "speed", "relative_heading", "across", "acceleration")[-1].T
    pace, set_point = (speed / across, 0.15) if name.startswith("ring") else (speed, 30)
    np.testing.assert_allclose(pace, set_point, rtol=2e-4)
    assert np.abs(heading).max() < 1e-4
    assert np.abs(acceleration).max() < 1e-4


def test_a_distance_measured_below_the_safety_distance_still_repels():
    scenario = lanefree.load("straight", {"vehicles.count": 2, "vehicles.spacing": 8, "vehicles.speed_range": [30, 30]})
    seen = World(scenario).observe()
    for distance in (5.59, 3.0, 1e-12):
        seen.detections[:, 4:7] = [[distance, 0, distance], [-distance, 0, distance]]
        behind, ahead = agent_for(scenario, range(2)).act(seen)[:, 0]
        assert -300 < behind < -10 and 10 < ahead < 50
