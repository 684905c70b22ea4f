"""Mixed fleets."""

import numpy as np
import pytest
from support import controller, run, start_file

import lanefree

TYPES = {"vehicles.types.car.length": 5, "vehicles.types.truck.length": 12}
ROWS = [(0, 0, 0, 34), (30, 0, 0, 24), (100, 0, 0, 30)]


def typed(column, values):
    return start_file([(*row, value) for row, value in zip(ROWS, values, strict=True)], f"x,y,heading,speed,{column}")


def test_shares_give_exact_counts_and_the_longer_vehicle_sets_the_safety_distance():
    scenario = lanefree.load("ring-trucks")
    assert np.bincount(scenario.types).tolist() == [6, 2]
    np.testing.assert_allclose(scenario.fleet.safety_distance, [[6, 14.4], [14.4, 14.4]])


@pytest.mark.parametrize(
    ("column", "values", "changes", "safety"),
    [
        ("length", [5, 12, 5], {}, 5.59 * 12 / 5),
        ("Type", ["car", "Truck", "car"], TYPES, 5.59 * 12 / 5),
        ("length", [5, 12, 5], TYPES | {"vehicles.pairs.truck.car.safety_distance": 20}, 20),
        ("type", ["car", "car", "truck"], TYPES, 5.59),
    ],
)
def test_the_monitor_uses_each_pairs_own_safety_distance(column, values, changes, safety):
    summary = run("straight", controller("Coast"), typed(column, values), changes).summary
    assert summary["violation"]["time"] == pytest.approx((30 - safety) / 10, abs=1e-8)


def test_each_vehicle_steers_with_its_own_length():
    result = run("straight", controller("Fixed", steering=0.01), typed("length", [5, 12, 4]), {"duration": 0.1})
    np.testing.assert_allclose(result.trajectory["heading"][3:], np.tan(0.01) * np.array([3.4 / 5, 2.4 / 12, 3 / 4]))


def test_a_type_has_its_own_edge_potential():
    scenario = lanefree.load(
        "ring-trucks",
        {"vehicles.types.truck.free_band": 1, "vehicles.count": 12, "seed": 0, "duration": 600, "output.every": 6000},
    )
    off_middle = np.abs(lanefree.run(scenario, "local").trajectory["across"].to_numpy()[-12:] - 40)
    assert off_middle[scenario.types == 1].max() < 4 < off_middle[scenario.types == 0].max()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vehicles.types.car.share": 0.5}, "add up to 0.75"),
        ({"vehicles.pairs.car.truk.lateral_weight": 3}, "Did you mean truck"),
        (
            {"vehicles.pairs.car.truck.lateral_weight": 3, "vehicles.pairs.truck.car.lateral_weight": 4},
            "other way round",
        ),
        ({"controller.interaction_radius": 14}, "largest is 14.4"),
        ({"vehicles.types.truck.free_band": 25}, "vehicles.types.truck.free_band = 25"),
        ({"vehicles.types.truck.lenght": 9}, "Did you mean vehicles.types.truck.length"),
    ],
)
def test_a_fleet_that_breaks_the_conditions_is_refused(changes, message):
    with pytest.raises(lanefree.InputError, match=message):
        lanefree.load("ring-trucks", changes)


def test_an_unknown_type_in_a_start_file_names_its_row():
    with pytest.raises(lanefree.InputError, match="row 3: type = 'lorry'"):
        lanefree.load("straight", TYPES | typed("type", ["car", "lorry", "car"]))


def test_a_safety_distance_that_lets_bodies_touch_is_remarked_on():
    assert not lanefree.load("straight", {"vehicles.length": 8}).notes
    assert (
        "their bodies are checked as well"
        in lanefree.load("straight", {"vehicles.length": 8, "vehicles.safety_distance": 5.59}).notes[0]
    )
