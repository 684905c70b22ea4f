"""Boxes at the start, on entry, in sight, in the measures and in what controllers see."""

import pandas as pd
import pytest
from rectangles import corners, distance_between
from support import cli, controller, run, start_file
from test_dense_starts import CARS, DENSE, LOOP, ROADS, load, room

import lanefree
from lanefree.agents.controllers.encoding import Encoding

SIZES = {"car": {"length": 3.0, "width": 1.5}, "bus": {"length": 12.0, "width": 2.5}}
MIXED = {"vehicles.body": "box", "vehicles.types": SIZES}
LIMITS = {
    "actuation.max_acceleration": 2.6,
    "actuation.max_braking": 4.5,
    "actuation.max_lateral_acceleration": 1.5,
    "actuation.max_steering": 0.6,
}


def typed(*rows):
    return start_file(rows, "x,y,heading,speed,type")


@pytest.mark.parametrize("road", ROADS)
@pytest.mark.parametrize("placement", ["random", "column"])
def test_drawn_boxes_have_room(road, placement):
    keys = {"vehicles.placement": placement, "vehicles.count": 8, "vehicles.spacing": 20, "vehicles.clearance": 1}
    for seed in range(5):
        apart, to_edge = room(load(road, CARS, MIXED, keys, {"seed": seed}))
        assert apart > 1 and to_edge > 0


@pytest.mark.parametrize("placement", ["random", "recoverable"])
def test_crowded_boxes_keep_their_clearance_and_stay_on_the_road(placement):
    keys = {"vehicles.placement": placement, "vehicles.count": 120, "vehicles.lateral_spread": 5}
    apart, to_edge = room(load("loop", CARS, LIMITS, keys, {"vehicles.clearance": 2, "vehicles.speed_range": [1, 2]}))
    assert 2 < apart < 2.2 and to_edge > 0


def test_each_type_enters_as_near_to_the_edge_as_its_width_allows():
    inflow = {"along": 0, "rate": 6000, "speed": 20}
    keys = {"vehicles.count": 0, "road.length": 100, "road.width": 7, "inflows": [inflow], "duration": 100}
    result = run("straight", MIXED, controller("Coast"), keys)
    first = result.trajectory.groupby("vehicle")["y"].first().abs()
    furthest = first.groupby(result.vehicles["width"]).max()
    assert result.summary["status"] == "ok" and furthest.to_dict() == pytest.approx({1.5: 2.5, 2.5: 2.0})
    with pytest.raises(lanefree.InputError, match=r"a bus .* corner off the road"):
        lanefree.load("straight", MIXED | keys | {"inflows": [inflow | {"across": [2.4, 2.5]}]})


def test_a_neck_must_let_the_widest_type_through():
    with pytest.raises(lanefree.InputError, match=r"vehicles\.types\.bus\.width = 2\.5"):
        lanefree.load("straight", MIXED | {"road.left_edge": [[500, 7.2], [700, -5.0]]})


def first_view(keys):
    """What vehicle 0 knows in the first period: its setup, detections, tracks and encoding."""
    seen = []

    class Looks:
        def __init__(self, setup):
            self.setup = setup

        def act(self, now):
            if now.vehicle == 0:
                tracked = lanefree.Tracker(self.setup, "predict", 1.0).update(now)
                seen.append((self.setup, now.detections, tracked, Encoding(self.setup).encode(now)))
            return 0, 0

    run("straight", MIXED, keys, {"controller.kind": Looks, "duration": 0.1, "sensing.radius": 100})
    return seen[0]


@pytest.mark.parametrize(("between", "ids"), [("car", [1, 2]), ("bus", [1])])
def test_a_body_hides_by_its_own_width(between, ids):
    start = typed((0, 0, 0, 20, "car"), (10, 1, 0, 20, between), (40, 0, 0, 20, "car"))
    keys = start | {"sensing.occlusion": True}
    assert [each.id for each in first_view(keys)[1]] == ids


def test_controllers_see_widths_and_the_gaps_between_boxes():
    setup, detections, tracked, encoded = first_view(typed((0, 1, 0, 20, "car"), (-15, -5, 0, 20, "bus")))
    assert (setup.width, detections[0].width, tracked[0].width, len(detections[0])) == (1.5, 2.5, 2.5, 9)
    assert detections[0]._replace(age=1.0).width == 2.5
    gap = float(distance_between(corners(0, 1, 0, 3, 1.5), corners(-15, -5, 0, 12, 2.5)))
    assert [*encoded[0, 1:3] * 10, encoded[1, 6] * 50] == pytest.approx([5.45, 7.45, gap])


@pytest.mark.parametrize(("aside", "expected"), [(1.99, (40 - 12) / 10 - 0.1), (2.01, None)])
def test_the_time_to_collision_is_the_boxes_own(aside, expected):
    start = typed((0, 0, 0, 30, "bus"), (40, aside, 0, 20, "car"))
    summary = run("straight", MIXED, controller("Coast"), start, {"duration": 0.1}).summary
    assert summary["min_time_to_collision"] == pytest.approx(expected)


@pytest.mark.parametrize(("aside", "stalled"), [(2.1, 1), (1.9, 0)])
def test_a_box_has_reason_to_stand_only_behind_one_in_its_way(aside, stalled):
    keys = {"road.standstill": True, "duration": 20, "events": [{"start": 0, "vehicles": [1], "acceleration": -1}]}
    start = typed((0, 0, 0, 0, "bus"), (15, aside, 0, 0, "car"))
    assert run("straight", MIXED, controller("Coast"), keys, start).summary["traffic"]["stalled"] == stalled


def test_idm_counts_its_gap_from_bumper_to_bumper():
    keys = {"controller.kind": "idm", "controller.overtaking": False, "duration": 0.1}
    result = run("straight", MIXED, keys, typed((0, 0, 0, 20, "bus"), (50, 1.5, 0, 20, "car")))
    assert result.trajectory["acceleration"][0] == pytest.approx(1.5 * (1 - (20 / 30) ** 4 - (26 / 38) ** 2))


def test_an_idm_bus_creeps_round_a_car_without_touching_it_or_the_edge():
    keys = {"controller.kind": "idm", "road.standstill": True, "road.width": 6, "duration": 40}
    stop = {"events": [{"start": 0, "vehicles": [1], "acceleration": -1}]}
    result = run("straight", MIXED, LIMITS, keys, stop, typed((0, -1.5, 0, 0, "bus"), (50, -1.2, 0, 0, "car")))
    assert result.summary["status"] == "ok" and result.trajectory["x"].max() > 100


@pytest.mark.parametrize("count", [100, 300])
def test_idm_gets_going_from_a_dense_start(count):
    keys = {"vehicles.count": count, "vehicles.speed_range": [0, 0], "duration": 25, "output.warmup": 20}
    summary = run("straight", CARS, DENSE, LOOP, LIMITS, keys, {"sensing.radius": 100}).summary
    assert summary["status"] == "ok" and summary["traffic"]["flow"] > 3000


def test_the_papers_law_runs_from_a_dense_start():
    keys = {"controller.kind": "ncc", "vehicles.count": 450, "on_violation": "count", "duration": 0.5}
    assert run("straight", CARS, DENSE, LOOP, LIMITS, keys).summary["steps"] == 5


def test_a_start_file_gives_boxes_their_widths():
    table = pd.DataFrame({"x": [0, 20, 40], "y": 0, "heading": 0, "speed": 20, "width (cm)": [150, 250, 200]})
    keys = MIXED | {"vehicles.file": table, "duration": 0.1}
    vehicles = run("straight", keys).vehicles
    assert vehicles["type"].tolist() == ["car", "bus", "5.0 x 2.0 m"] and vehicles["width"].tolist() == [1.5, 2.5, 2]
    vehicles = run("straight", keys, {"vehicles.file": table.assign(length=[3, 3, 4])}).vehicles
    assert vehicles["type"].tolist() == ["car", "3.0 x 2.5 m", "4.0 x 2.0 m"]
    with pytest.raises(lanefree.InputError, match=r"width = 2, but a bus is 2\.5 m wide"):
        lanefree.load("straight", keys | {"vehicles.file": table.assign(type=["car", "bus", "bus"])})
    assert "not used: width" in lanefree.load("straight", {"vehicles.file": table}).notes[0]


def test_check_says_that_the_energy_does_not_cover_boxes():
    out = cli("check", "straight", "--set", "vehicles.body=box").out
    assert "boxes, 5 m long and 1.8 m wide" in out and "do not cover boxes" in out
