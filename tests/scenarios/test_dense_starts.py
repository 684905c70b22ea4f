"""Starts of boxes and dense starts, against rectangles that share no code with them."""

import re

import numpy as np
import pytest
from rectangles import corners, distance_between

import lanefree
from lanefree.base.errors import PlacementError

SIZES = [(3.2, 1.6), (3.4, 1.7), (3.9, 1.7), (4.55, 1.82), (5.2, 1.88)]
CARS = {
    "vehicles.body": "box",
    "vehicles.types": {f"car{k}": {"length": length, "width": width} for k, (length, width) in enumerate(SIZES)},
    "controller.kind": "idm",
    "road.standstill": True,
}
DENSE = {"vehicles.placement": "dense", "vehicles.spacing": None, "vehicles.file": None, "vehicles.speed_range": None}
LOOP = {"road.closed": True, "road.length": 1000, "road.width": 10.2}
OVAL = {"road.kind": "curve", "road.centreline": "oval.csv", "road.closed": True, "road.width": 10.2}
TAPER = {"road.length": 300, "road.left_edge": [[100, 7.2], [200, 1.0]], "vehicles.spacing": 4}
ROADS = {"loop": ("straight", LOOP), "ring": ("ring-ncc", {}), "oval": ("straight", OVAL), "taper": ("straight", TAPER)}


def load(road, *changes):
    angle = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    np.savetxt("oval.csv", np.c_[150 * np.cos(angle), 100 * np.sin(angle)], delimiter=",", header="x,y", comments="")
    name, keys = ROADS[road]
    return lanefree.load(name, DENSE | keys | {key: value for change in changes for key, value in change.items()})


def room(scenario, longer=0.0):
    """The least distance between two boxes, and from a corner to an edge."""
    road, start, fleet, types = scenario.road, scenario.start, scenario.fleet, scenario.types
    points = corners(start["x"], start["y"], start["heading"], fleet.length[types] + longer, fleet.width[types])
    along, across, _ = road.from_plane(points.real.ravel(), points.imag.ravel(), np.zeros(points.size))
    low, high = road.edges_at(along)
    i, j = np.triu_indices(len(start), 1)
    laps = np.round((start["x"][j] - start["x"][i]) / road.plane_lap) * min(road.plane_lap, 1e9)
    near = abs(points[j, 0] - laps - points[i, 0]) < 20
    apart = distance_between(points[i[near]], points[j[near]] - laps[near, None])
    return apart.min(initial=np.inf), np.minimum(across - low, high - across).min()


def test_450_cars_a_kilometre_have_room_and_differ_by_seed():
    one, again, other = (load("loop", CARS, {"vehicles.count": 450, "seed": seed}) for seed in (1, 1, 2))
    assert (one.start == again.start).all() and not np.isin(one.start["across"], other.start["across"]).any()
    assert room(one, longer=3)[0] > 0.3 and room(one)[1] > 0.15
    assert not one.start["relative_heading"].any()


def test_light_traffic_has_no_lanes():
    across = load("loop", CARS, {"vehicles.count": 150}).start["across"]
    assert np.histogram(across, 8, (-4, 4))[0].min() >= 5


@pytest.mark.parametrize("count", [10, 100, 450])
def test_speeds_are_those_asked_or_the_most_that_the_gaps_allow(count):
    scenario = load("loop", CARS, {"vehicles.count": count, "vehicles.speed_range": [30, 30]})
    start, length, width = scenario.start, scenario.fleet.length[scenario.types], scenario.fleet.width[scenario.types]
    gap = (start["x"] - start["x"][:, None]) % 1000 - length[:, None] - 0.25
    in_line = (abs(start["y"] - start["y"][:, None]) < (width + width[:, None]) / 2) & ~np.eye(count, dtype=bool)
    speed = start["speed"]
    spare = np.where(in_line, gap - 0.5 * speed[:, None] - (speed[:, None] ** 2 - speed**2) / 3, np.inf).min(axis=1)
    assert spare.min() > -1e-3 and (spare[speed < 30] < 1e-3).all()
    assert (speed == 30).all() if count == 10 else count < 450 or speed.max() < 15


@pytest.mark.parametrize("body", ["box", "point"])
@pytest.mark.parametrize("road", ROADS)
def test_the_most_that_a_refusal_names_does_fit(road, body):
    keys = CARS | {"vehicles.body": body}
    with pytest.raises(PlacementError, match="The most") as refusal:
        load(road, keys, {"vehicles.count": 5000})
    most = int(re.search(r"fits is (\d+)", str(refusal.value))[1])
    with pytest.raises(PlacementError):
        load(road, keys, {"vehicles.count": most + 1})
    for seed, count in enumerate([most, most, most // 2, 12]):
        scenario = load(road, keys, {"vehicles.count": count, "seed": seed})
        assert scenario.start["speed"].min() > 0
        if body == "box":
            assert min(room(scenario)) > 0.049 and room(scenario, longer=0.49)[0] > 0
