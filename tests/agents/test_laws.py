"""The laws against reference values and against the theory that they come from."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from support import DERIVED_SCENARIOS, PAPER_SCENARIOS, by_time, python, reference, reference_start, run, start_file

import lanefree
from lanefree.base.arrays import as_table
from lanefree.checks.bounds import energy_rate
from lanefree.engines.stepping.local import agent_for
from lanefree.model.energy.functions import compiled_functions
from lanefree.model.energy.survey import survey_of
from lanefree.model.motion.state import CONTROLS, advance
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
    controls = as_table(np.column_stack([commands, curvature, commands[:, 0], 0 * curvature]), CONTROLS)
    h = min(1e-5, 1e-3 / np.abs(commands).max())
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
    for seed in range(5):
        scenario = lanefree.load(name, changes | SAMPLE | {"seed": seed})
        world, commands, rate = first_instant(scenario)
        assert rate < 0
        assert energy_slope(scenario, world, commands) == pytest.approx(rate, rel=1e-4)


def straight_ncc(time, state, start, others, viscosity, others_move):
    """The closed loop of one vehicle in the scenario `straight`, written out from docs/model.md."""
    x, y, heading, v = state
    c, s = np.cos(heading), np.sin(heading)
    velocities = others[:, 3:] * np.column_stack([np.cos(others[:, 2]), np.sin(others[:, 2])])
    dx, dy = ((x, y) - others[:, :2] - time * velocities if others_move else start[:2] - others[:, :2]).T
    d = np.sqrt(dx**2 + 5.11 * dy**2)
    within, gap = np.maximum(25 - d, 0), d - 5.59
    slope = -3e-3 * (3 * within**2 / gap + within**3 / gap**2)
    drag = viscosity * within**2 @ (velocities - (v * c, v * s))
    edge = 8 * max(0, 1 / (7.2**2 - y**2) - 1.5 / 7.2**2) ** 3 * y / (7.2**2 - y**2) ** 2
    X = slope @ (dx / d) - drag[0]
    Y = edge + 5.11 * slope @ (dy / d) - drag[1]
    f = 0 if X >= 0.2 else (0.2 - X) ** 2 / 0.4 if X > 0 else 0.1 - X
    k = 0.1 + X / 30 + 35 * c * f / (30 * (35 * c - 30))
    F = -(k * (v * c - 30) + X) / c
    turn = -(0.5 * v * s + Y + s * F) / (30 + 1 / (c - np.cos(0.25)) ** 2 / v)
    return np.array([v * c, v * s, turn, F])


def heun_with_substeps(rates, state, period):
    """The method of docs/model.md on vectors. Returns the end state and the number of substeps tried."""
    time, step, change, tried = 0, period, np.zeros(2), 0
    while time < period - 1e-12:
        step, tried = min(step, period - time), tried + 1
        euler = state + step * rates(time, state)
        error = 4
        if 0 < euler[3] < 35 and abs(euler[2]) < 0.25:
            heun = (state + euler + step * rates(time + step, euler)) / 2
            total = change + abs(heun - state)[2:]
            if 0 < heun[3] < 35 and abs(heun[2]) < 0.25:
                error = max(abs(heun - euler)[2:] / (0.02 * total + 1e-6 * period))
        if error <= 1:
            time, state, change = time + step, heun, total
        step *= np.clip(0.9 / np.sqrt(error + 1e-30), 0.2, 3)
    return state, tried


@pytest.mark.parametrize(("viscosity", "tracking"), [(0, "hold"), (0, "predict"), (0.03, "hold"), (0.03, "predict")])
def test_the_lookahead_matches_an_independent_integration(viscosity, tracking):
    # Three vehicles are close enough to make the law stiff, one is near an edge, and one is nearly alone.
    rows = np.array([(0, 0, 0.05, 33), (6.5, 0.5, 0, 27), (5, -2.6, -0.1, 30), (22, 6.5, 0.02, 29), (46, 0, 0, 31)])
    keys = {"controller.viscosity": viscosity, "controller.tracking": tracking, "sensing.states": True}
    scenario = lanefree.load("straight", start_file(rows) | keys | {"sensing.radius": 100})
    commands = agent_for(scenario, range(len(rows))).act(World(scenario).observe())
    substeps = []
    for i, start in enumerate(rows):
        others = np.delete(rows, i, axis=0)
        if tracking == "hold":
            others = others[np.hypot(others[:, 0] - start[0], 5.11**0.5 * (others[:, 1] - start[1])) < 25]
        moving = viscosity > 0 or tracking == "predict"
        rates = partial(straight_ncc, start=start, others=others, viscosity=viscosity, others_move=moving)
        end, tried = heun_with_substeps(rates, start, 0.1)
        substeps.append(tried)
        turned, gained = (end - start)[2:]
        steering = np.arctan(5 * turned / (0.05 * (start[3] + end[3])))
        assert commands[i] == pytest.approx([gained / 0.1, steering], rel=1e-8, abs=1e-12)
        # The tolerance is 2% of the total change, which is more than the net change if the rate changes its sign.
        exact = solve_ivp(rates, (0, 0.1), start, "LSODA", rtol=1e-9, atol=1e-12).y[2:]
        assert (abs(end[2:] - exact[:, -1]) < 0.02 * abs(np.diff(exact)).sum(axis=1) + 1e-7).all()
    assert min(substeps) == 1 and max(substeps) > 5


@pytest.mark.parametrize(
    ("name", "discretization", "periods"),
    [("straight", "sample", (0.001, 0.0005)), *((name, "lookahead", (0.004, 0.002)) for name in PAPER_SCENARIOS)],
)
def test_both_discretizations_converge_to_the_continuous_loop_at_first_order(name, discretization, periods):
    errors = []
    for period in periods:
        keys = {"duration": 5, "period": period, "controller.discretization": discretization, "output.every": 10**6}
        final = by_time(run(name, reference_start(name, 0), keys), "x", "y")[-1]
        errors.append(np.hypot(*(final - reference("after-5s", name, 0)[["x", "y"]].to_numpy()).T).max())
    assert errors[0] < 0.15
    assert errors[0] / errors[1] == pytest.approx(2, rel=0.25)


@pytest.mark.parametrize("name", PAPER_SCENARIOS)
@pytest.mark.parametrize("faults", [{}, {"sensing.delay": 0.2, "sensing.loss": 0.2, "controller.tracking": "predict"}])
def test_a_reference_run_stays_safe(name, faults):
    """benchmarks/laws.py runs all the starts."""
    assert run(name, reference_start(name, 1), faults, {"duration": 30, "output.every": 0}).summary["status"] == "ok"


@pytest.mark.parametrize("name", DERIVED_SCENARIOS)
def test_a_derived_law_stays_safe_and_converges(name):
    summary = run(name, reference_start(name, 1), {"duration": 150, "output.every": 0}).summary
    assert summary["status"] == "ok"
    assert summary["settling_time"] is not None


def test_a_long_run_of_the_stiffest_law_comes_to_rest_at_the_set_point():
    result = run("ring-prcc-viscous", {"duration": 1000, "output.every": 10**6})
    speed, heading, radius, acceleration = by_time(result, "speed", "relative_heading", "across", "acceleration")[-1].T
    np.testing.assert_allclose(speed / radius, 0.15, rtol=2e-4)
    assert np.abs(heading).max() < 1e-4
    assert np.abs(acceleration).max() < 1e-4


def test_without_the_jit_the_laws_give_the_same_commands_and_no_warning():
    names = ["straight-viscous", "ring-shaped", "circuit"]
    source = f"""
        import warnings
        import lanefree
        warnings.simplefilter("error")
        for name in {names}:
            result = lanefree.run(lanefree.load(name, {{"duration": 0.2}}), "local")
            result.trajectory.to_pickle(name)
    """
    with python(source, environment={"NUMBA_DISABLE_JIT": "1"}) as process:
        finished = process.finish()
    assert (finished.code, finished.err) == (0, "")
    for name in names:
        pd.testing.assert_frame_equal(pd.read_pickle(name), run(name, {"duration": 0.2}).trajectory, rtol=1e-7)


def test_a_distance_measured_below_the_safety_distance_still_repels():
    scenario = lanefree.load("straight", {"vehicles.count": 2, "vehicles.spacing": 8, "vehicles.speed_range": [30, 30]})
    seen = World(scenario).observe()
    for distance in (5.59, 3.0, 1e-12):
        seen.detections["along"] = distance, -distance
        seen.detections["across"] = 0
        seen.detections["distance"] = distance
        behind, ahead = agent_for(scenario, range(2)).act(seen)[:, 0]
        assert -300 < behind < -10 and 10 < ahead < 50
