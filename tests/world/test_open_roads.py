"""Vehicles that enter and leave, edges that move, and detectors."""

import numpy as np
import pandas as pd
import pytest
from support import CAR, controller, run

import lanefree

ROGUES = {"controller.kind": lanefree.load("rogues")["controller.kind"], "controller.shield": False}
BUSY = {"duration": 90, "inflows.0.rate": 6000, "output.every": 1, "output.interval": 25, "output.warmup": 40}


@pytest.fixture(scope="module")
def runs():
    crashing = {"on_violation": "remove", "road.left_edge": None, "road.right_edge": None, "duration": 75}
    return {"idm": run("bottleneck", BUSY), "rogues": run("bottleneck", BUSY, ROGUES, crashing)}


@pytest.mark.parametrize("case", ["idm", "rogues"])
def test_nobody_is_lost_and_the_traffic_follows_from_the_tables(runs, case):
    result = runs[case]
    rows, cars, traffic, end = result.trajectory, result.vehicles, result.summary["traffic"], result.summary["time"]
    times = result.history["time"].to_numpy()[:, None]
    entered, gone = ((cars[name].to_numpy() <= times).sum(axis=1) for name in ("entered", "left"))
    present = rows.groupby("time").size().reindex(times[:, 0], fill_value=0)
    assert (entered == gone + present).all() and (
        cars["entered"].dropna() >= cars["arrived"][cars["entered"].notna()]
    ).all()
    left = cars[cars["left"].notna() & ~cars["removed"]]
    counts = entered[-1], len(left), cars["removed"].sum(), cars["entered"].isna().sum()
    assert tuple(traffic[name] for name in ("entered", "left", "removed", "waiting")) == counts
    assert (traffic["removed"] > 3) == (case == "rogues") and result.summary["finished"] and traffic["left"] > 5
    assert traffic["removed"] / 2 <= result.summary["violations"] <= traffic["removed"]
    lately = left[left["left"] > 40]
    assert traffic["outflow"] == pytest.approx(len(lately) * 3600 / (end - 40))
    assert traffic["mean_delay"] == pytest.approx(lately["delay"].mean())
    # A vehicle leaves at the end of the period in which it passes the road's end.
    assert left["delay"].to_numpy() == pytest.approx(
        left["left"] - left["arrived"] - 1000 / left["set_point"], abs=0.15
    )
    warm = rows[(rows["time"] >= 40) & (rows["time"] < end)]
    on_road = ((1000 - warm["x"]) / warm["speed"]).clip(upper=0.1)  # The seconds of each period before the road's end.
    assert traffic["density"] == pytest.approx(on_road.sum() / (end - 40), rel=0.002)
    assert traffic["flow"] == pytest.approx((warm["speed"] * on_road).sum() / (end - 40) * 3.6, rel=0.005)


def test_detectors_agree_with_the_trajectory(runs):
    rows, table = runs["idm"].trajectory, runs["idm"].detectors
    after = rows.groupby("vehicle").shift(-1)
    assert table["end"].tolist() == [25, 50, 75, 90] * 2
    for cell in table.itertuples():
        passing = rows[
            (rows["x"] < cell.along) & (after["x"] >= cell.along) & rows["time"].between(cell.start, cell.end, "left")
        ]
        speeds = np.sqrt(passing["speed"] ** 2 + 2 * passing["acceleration"] * (cell.along - passing["x"]))
        assert cell.count == len(passing) and cell.flow == pytest.approx(3600 * len(passing) / (cell.end - cell.start))
        expected = speeds.mean(), 1 / (1 / speeds).mean()
        assert (cell.mean_speed, cell.harmonic_speed) == pytest.approx(expected, rel=1e-4, nan_ok=True)


def test_arrivals_are_poisson_and_the_same_for_any_controller_or_channel(runs):
    arrived = [result.vehicles["arrived"] for result in runs.values()]
    assert arrived[0][: len(arrived[1])].equals(arrived[1])
    gaps = np.diff(lanefree.load("bottleneck", {"duration": 36000}).arrivals.time)
    assert (gaps.mean(), gaps.std()) == pytest.approx((1.2, 1.2), rel=0.03)


@pytest.mark.parametrize(("name", "demand"), [("bottleneck", 3000), ("on-ramp", 3600)])
def test_in_free_flow_the_road_carries_its_demand(name, demand):
    result = run(name, {"duration": 240})
    traffic, expected = result.summary["traffic"], demand * 180 / 3600
    assert abs(traffic["outflow"] * 180 / 3600 - expected) < 3 * np.sqrt(expected) and traffic["waiting"] < 3
    assert result.summary["status"] == "ok" and result.summary["shield"]["guaranteed"]
    assert result.trajectory["speed"].min() > 5


def test_beyond_its_capacity_it_queues_and_keeps_discharging():
    result = run("bottleneck", {"duration": 240, "inflows.0.rate": 8000, "output.every": 0})
    assert result.summary["status"] == "ok" and result.summary["traffic"]["waiting"] > 50
    assert result.detectors.query("along == 900 and start >= 60")["flow"].min() > 3000


def test_the_monitor_finds_the_true_edge_between_steps():
    start = pd.DataFrame({"x": [0.0], "y": 5.0, "heading": 0.0, "speed": 30.0})
    spike = {"road.left_edge": [[100, 7.2], [101, 2.8], [102, 7.2]], "vehicles.file": start, "period": 0.5}
    violation = run("straight", controller("Coast"), spike).summary["violation"]
    assert violation["kind"] == "edge" and violation["time"] == pytest.approx(100.5 / 30, abs=1e-8)
    assert lanefree.load("straight", spike).road.edges_at(100.5) == (-7.2, 5.0)


def test_the_papers_law_follows_a_taper_and_an_open_centreline_takes_arrivals():
    taper = {"road.left_edge": [[300, 7.2], [700, 4.1]], "road.right_edge": [[300, -7.2], [700, -4.1]]}
    assert (
        run("highway", taper, {"vehicles.count": 8, "vehicles.spacing": 30, "duration": 30}).summary["status"] == "ok"
    )
    keys = CAR | {
        "controller.kind": "idm",
        "vehicles.count": 0,
        "inflows": [{"rate": 2000, "speed": 15}],
        "duration": 90,
    }
    summary = run("s-bend", keys).summary
    assert summary["status"] == "ok" and summary["traffic"]["left"] > 5


def test_each_entrant_gets_a_fresh_controller_and_the_audit_follows_them():
    class Counting:
        def __init__(self, setup):
            self.vehicle, self.first = setup.vehicle, None

        def act(self, me):
            self.first = me.time if self.first is None else self.first
            assert me.vehicle == self.vehicle
            return 0.1 * (me.time - self.first) - 0.01 * len(me.detections), 0.0

    keys = {"vehicles.count": 0, "road.length": 60, "inflows": [{"rate": 5000, "speed": 20}], "duration": 8}
    scenario = lanefree.load("highway", keys | {"controller.kind": Counting, "sensing.delay": 0.2})
    first = lanefree.run(scenario, "local").trajectory.groupby("vehicle").head(1)
    assert len(first) > 4 and (first["acceleration"] <= 0).all() and lanefree.audit(scenario).passed


@pytest.mark.parametrize("along", [0, 10])
def test_inflows_that_share_their_room_enter_in_the_order_of_arrival_whatever_their_speeds(along):
    inflows = [{"rate": 9000, "speed": 20, "along": along}, {"rate": 3000, "speed": 30}]
    cars = run("bottleneck", {"inflows": inflows, "duration": 40}).vehicles
    entered = cars["entered"].fillna(99)
    assert entered.is_monotonic_increasing and 20 < (entered < 99).sum() < len(cars) - 10


def test_a_road_that_nobody_comes_to_is_a_run_like_any_other(tmp_path):
    result = run("bottleneck", {"inflows.0.rate": 0, "duration": 2}, out="empty")
    assert result.summary["status"] == "ok" and result.vehicles.empty and result.detectors["count"].sum() == 0
    assert result.report().exists() and result.export("empty.xml").exists()


def test_a_sweep_draws_flow_against_density_and_counts_a_run_with_removals_as_whole(tmp_path):
    scenario = lanefree.load("bottleneck", ROGUES | {"duration": 25, "output.warmup": 0, "on_violation": "remove"})
    runs = lanefree.sweep(scenario, {"inflows.0.rate": [2000, 6000]}, 2, "out", plot="violations", engine="local")
    assert pd.read_csv("out/flow-density.csv")["traffic_flow"].tolist() == pytest.approx(runs["traffic_flow"].tolist())
    assert pd.read_csv("out/violations.csv")["runs"].tolist() == [2, 2] and runs["violations"].sum() > 0
    assert (tmp_path / "out" / "flow-density.png").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"road.left_edge": [[500, 7.2], [700, -5]]}, "road.left_edge and road.right_edge cross at"),
        ({"road.left_edge": [[500, 7.2], [700, -3]]}, "less than vehicles.width"),
        ({"inflows.0.along": 1200}, "inflows.0.along = 1200 is off the road"),
        ({"inflows.0.across": [6, 9]}, "inflows.0.across .* is off the road"),
        ({"inflows.0.rate": 1e9}, "inflows.0.rate"),
        ({"detectors": [2000]}, "detectors: 2000 is off the road"),
    ],
)
def test_a_road_that_cannot_work_is_refused_by_name(keys, message):
    with pytest.raises(lanefree.InputError, match=message):
        lanefree.load("bottleneck", keys)
