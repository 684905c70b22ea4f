"""Every figure has a window and a population. One that lacks either is null with its reason, and is no evidence."""

import pandas as pd
import pytest
from support import controller, run

import lanefree
from lanefree.results.verdict import details, headline
from lanefree.studies.figures import row_of
from lanefree.studies.labels import Labels
from lanefree.studies.plots import plot_flow_density
from lanefree.studies.statistics import means, shares

COAST = controller("Fixed") | {"road.standstill": True, "period": 0.5}
SWING = {"events": [{"vehicles": [-1], "speed": {"mean": 20, "amplitude": 1, "frequency": 0.2}}]}


def cars(*rows):
    """Each row is x, y and speed."""
    return {"vehicles.file": pd.DataFrame(rows, columns=["x", "y", "speed"]).assign(heading=0.0)}


def summary_of(*changes):
    return run("straight", COAST, *changes).summary


def test_only_what_is_on_the_measured_road_counts():
    # In 10 s they drive 0, 95 and 100 m of the road.
    start = cars((-500, 0, 20), (-105, 0, 20), (3, 0, 20))
    traffic = summary_of(start, {"road.length": 103, "duration": 10})["traffic"]
    expected = {"distance": 0.195, "mean_speed": 20, "flow": 3600 * 195 / 1030, "density": 1000 * 9.75 / 1030}
    assert {name: traffic[name] for name in expected} == pytest.approx(expected)
    assert traffic["outflow"] == 360


@pytest.mark.parametrize(("warmup", "violations"), [(0, 2), (4, 1), (9, 0)])
def test_violations_are_counted_over_the_window_of_the_distance(warmup, violations):
    # The pairs meet after about 2.4 and 6.4 s, and one more does so before the measured road.
    pairs = [(0, 0, 20), (30, 0, 10), (300, 0, 20), (370, 0, 10), (-400, 0, 20), (-330, 0, 10), (600, 0, 20)]
    keys = {"on_violation": "remove", "road.length": 1000, "duration": 10, "output.warmup": warmup}
    result = run("straight", COAST, cars(*pairs), keys)
    first, second = result.vehicles["left"][[0, 2]]
    metres = 30 * max(first - warmup, 0) + 30 * max(second - warmup, 0) + 20 * (10 - warmup)
    traffic = result.summary["traffic"]
    assert (result.summary["violations"], traffic["violations"]) == (3, violations)
    assert traffic["violation_rate"] == pytest.approx(1000 * violations / metres)


@pytest.mark.parametrize(
    ("keys", "figures", "reason"),
    [
        (cars((0, 0, 30), (30, 0, 20)) | {"on_violation": "remove"}, ["amplification"], "vehicle 0 was removed"),
        ({"road.length": 200}, ["amplification"], "vehicle 1 left the road"),
        ({"road.length": 200}, ["final_error", "energy.largest_rise", "settling_time"], "entered or left"),
        (cars((0, 0, 30), (30, 0, 20)), ["amplification", "traffic.mean_speed"], "a violation ended"),
        ({"output.warmup": 10}, ["amplification", "traffic.distance", "traffic.violation_rate"], "warm-up of 10 s"),
        ({}, ["amplification"], "the followers did not react"),
    ],
)
def test_a_figure_that_cannot_be_measured_is_null_with_its_reason(keys, figures, reason):
    summary = summary_of(cars((0, 0, 20), (100, 0, 20)), SWING, {"duration": 10}, keys)
    for figure in figures:
        assert reason in summary["missing"][figure] and row_of(summary)[figure.replace(".", "_")] is None
    assert reason in str(details(summary, "m/s"))


def test_a_run_that_has_not_ended_has_totals_but_no_means():
    with lanefree.Simulation(lanefree.load("straight", COAST | cars((0, 0, 20)))) as simulation:
        simulation.step({})
        summary = simulation.result().summary
    assert summary["traffic"]["distance"] == pytest.approx(0.01) and summary["traffic"]["mean_speed"] is None
    assert "not reached its end" in summary["missing"]["traffic.mean_speed"]


def test_followers_that_do_not_react_and_a_fleet_that_changes_give_no_margin():
    keys = COAST | cars((0, 0, 20), (100, 0, 20)) | SWING | {"duration": 3, "road.length": 150}
    for figure, length, reason in ("amplification", 900, "did not react"), ("settling_time", 150, "entered or left"):
        scenario = lanefree.load("straight", keys | {"road.length": length})
        found = lanefree.margin(scenario, "sensing.loss", (0, 0.5), 1, at_most={figure: 1}, engine="local").attrs
        assert found["margin"] is None and reason in found["undecided"]


def test_a_run_without_vehicles_is_no_evidence_and_each_vehicle_names_its_inflow():
    inflows = [{"rate": 9000, "speed": 20, "end": 3}, {"rate": 9000, "speed": 20, "start": 3}]
    road = COAST | {"vehicles.count": 0, "road.length": 500, "duration": 6}
    busy, empty = (run("straight", road, {"inflows": each}) for each in (inflows, [inflows[1] | {"start": 9}]))
    assert busy.vehicles["inflow"].tolist() == (busy.vehicles["arrived"] > 3).tolist()
    assert set(busy.vehicles["inflow"]) == {0, 1}
    assert headline(empty.summary).startswith("NO EVIDENCE") and "no vehicle drove" in empty.summary["notes"][-1]
    assert empty.summary["peak_acceleration"] is None and empty.summary["energy"]["initial"] is None
    rows = pd.DataFrame([row_of(busy.summary), row_of(empty.summary)])
    assert shares(rows, []).loc[0, ["runs", "safe", "empty"]].tolist() == [1, 1, 1]
    assert means(rows, [], "traffic_entered").loc[0, ["runs", "no_evidence"]].tolist() == [1, 1]


HELD = {"events": [{"vehicles": [-1], "acceleration": -1}]}
QUEUE = [(8 * place, 0, 0) for place in range(5)]


@pytest.mark.parametrize(
    ("start", "keys", "stalled"),
    [
        (QUEUE, {}, 5),
        (QUEUE, {"duration": 14}, 0),
        (QUEUE, HELD, 0),
        (QUEUE, {"events": [HELD["events"][0] | {"end": 2}]}, 5),
        ([*QUEUE, (40, 0, 0.3)], {}, 0),  # Its head drives off.
        ([*QUEUE, (40, 0, 20)], {}, 5),  # Its head has long gone.
        ([*QUEUE, (4, 5, 0)], HELD, 1),  # One stands beside it, with a free road.
        (QUEUE, {"road.length": 40, "road.closed": True, "sensing.radius": 15, "controller.interaction_radius": 15}, 5),
    ],
)
def test_standing_is_a_stall_unless_a_script_or_a_moving_queue_explains_it(start, keys, stalled):
    summary = summary_of(cars(*start), {"duration": 20}, keys)
    assert (summary["traffic"]["stalled"], summary["traffic"]["stalled_since"]) == (stalled, 0 if stalled else None)
    assert summary["status"] == "ok" and ("STALLED" in headline(summary)) == bool(stalled)


def test_a_cell_that_does_not_fit_is_unplaced_and_flow_density_has_a_series_for_each_combination():
    scenario = lanefree.load("straight", {"road.length": 200, "road.closed": True, "duration": 0.1})
    vary = {"vehicles.count": [2, 500], "sensing.delay": [0, 0.1, 0.2], "controller.viscosity": [0, 0.1, 0.2]}
    runs = lanefree.sweep(scenario, vary, 1, engine="local")
    assert shares(runs, ["vehicles.count"])["unplaced"].tolist() == [0, 9]
    picture = plot_flow_density(runs, vary, Labels(), "", [])
    series = {line.get_label(): len(line.get_xdata()) for plot in picture.axes for line in plot.lines}
    assert list(series.values()) == [1] * 9 and all("1 of 2 runs" in name for name in series)
    assert picture.get_supxlabel() == "left out: 9 unplaced"
    with pytest.raises(lanefree.InputError, match="do not fit"):
        lanefree.sweep(scenario, {"vehicles.count": [500, 600]}, 1, engine="local")
