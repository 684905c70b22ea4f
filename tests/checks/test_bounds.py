"""`design` and `check`."""

import math

import pytest
from scipy.optimize import brentq
from support import PAPER_SCENARIOS, cli, controller, flags, reference_start, run, start_file

import lanefree
from lanefree.checks.bounds import guarantees


def test_design_prints_the_papers_values_and_auto_uses_them():
    code, out, _ = cli("design", "--length", 5, "--heading-limit", 0.25, "--width", 14.4)
    assert code == 0 and all(text in out for text in ("p = 5.11", "L = 5.59", "N = 5.8"))
    scenario = lanefree.load("straight", {"vehicles.lateral_weight": "auto", "vehicles.safety_distance": "auto"})
    assert scenario["vehicles.lateral_weight"] == pytest.approx(1 / (3 * math.tan(0.25) ** 2))
    assert scenario["vehicles.safety_distance"] == pytest.approx(10 * math.cos(0.25) / math.sqrt(3))
    assert cli("design", "--heading-limit", 14).code == 2


def test_each_bound_is_where_its_term_of_the_energy_reaches_h0():
    found = guarantees(lanefree.load("straight", reference_start("straight", 0)))
    terms = [
        3e-3 * (25 - found.separation) ** 3 / (found.separation - 5.59),
        (1 / (7.2**2 - (7.2 - found.edge_margin) ** 2) - 1.5 / 7.2**2) ** 4,
        1 / (math.cos(found.heading) - math.cos(0.25)) - 1 / (1 - math.cos(0.25)),
    ]
    assert terms == pytest.approx([129.32528669594262] * 3)


@pytest.mark.parametrize("name", [*PAPER_SCENARIOS, "straight-prcc", "circuit", "ring-trucks", "ring-shaped"])
@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_finely_sampled_runs_stay_inside_the_guarantees(name, seed):
    scenario = lanefree.load(name, {"seed": seed, "period": 0.002, "duration": 8, "output.every": 5})
    found, result, (low, high) = guarantees(scenario), lanefree.run(scenario, "local"), scenario.road.edges
    across = result.trajectory["across"]
    assert result.summary["min_distance"] >= found.separation and result.summary["min_gap"] >= found.gap > 0
    assert min(across.min() - low, high - across.max()) >= found.edge_margin > 0
    assert result.trajectory["relative_heading"].abs().max() <= found.heading < scenario.road.heading_limit
    assert (found.acceleration is not None) == (name == "straight")


@pytest.mark.parametrize(("gap", "speed", "count"), [(8, 30, 2), (12, 31, 2), (20, 27, 2), (15, 32, 4)])
def test_the_bound_on_acceleration_is_the_papers_and_holds(gap, speed, count):
    """[S] (3.19) and (3.22), worked out for a column on the centreline whose last vehicle is off the set-point."""

    def repulsion(d):
        return 3e-3 * (25 - d) ** 3 / (d - 5.59)

    energy = (speed - 30) ** 2 / 2 + (count - 1) * repulsion(gap)
    nearest = brentq(lambda d: repulsion(d) - energy, 5.6, 25, xtol=1e-14)
    force = (count - 1) * energy * (3 / (25 - nearest) + 1 / (nearest - 5.59))  # |V′| is greatest there.
    cosine = brentq(lambda c: 1 / (c - math.cos(0.25)) - 1 / (1 - math.cos(0.25)) - energy, 0.969, 1, xtol=1e-14)
    gain = 0.1 + force / 30 + 35 * cosine * (0.1 + force) / (30 * (35 * cosine - 30))

    start = start_file([(gap * i, 0, 0, 30 if i else speed) for i in range(count)])
    bound = guarantees(lanefree.load("straight", start)).acceleration
    assert bound == pytest.approx(35 * gain, rel=1e-9)
    assert run("straight", start, {"period": 0.002, "duration": 5}).summary["peak_acceleration"] < bound


def test_the_bound_on_separation_is_sharp_for_a_pair_at_rest_in_the_flow():
    start = start_file([(0, 0, 0, 30), (9, 0, 0, 30)])
    found, summary = guarantees(lanefree.load("straight", start)), run("straight", start, {"duration": 5}).summary
    assert found.separation == pytest.approx(summary["min_distance"]) == pytest.approx(9)
    assert summary["peak_acceleration"] < found.acceleration < 100


def test_check_prints_the_guarantees_and_runs_nothing(tmp_path):
    code, out, _ = cli("check", "straight", *flags(reference_start("straight", 0)))
    assert code == 0 and all(text in out for text in ("129.3253", "-67.08703", "edge margin", "largest acceleration"))
    assert "do not cover" in cli("check", "straight", *flags(controller("Coast"))).out
    assert [path.name for path in tmp_path.iterdir()] == ["start.csv"]
