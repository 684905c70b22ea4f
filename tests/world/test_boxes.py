"""The monitor of boxes, against a dense check of rectangles that shares no code with it."""

import math
from itertools import combinations

import numpy as np
import pytest
from rectangles import corners, distance_between
from support import cli, controller, run, start_file

import lanefree
from lanefree.model.body import boxes
from lanefree.model.motion.state import advance
from lanefree.world.world import World

BOX = {"vehicles.body": "box", "period": 1.0, "duration": 3}
SIZES = {"vehicles.types": {"car": {"length": 3.2, "width": 1.6}, "van": {"length": 6.0, "width": 2.2}}}


def test_the_shortest_line_and_the_time_to_touch_agree_with_the_rectangles():
    rng = np.random.default_rng(0)
    crossing = hits = 0
    for _ in range(300):
        poses = rng.uniform([-4, -4, -3, 1, 0.3], [4, 4, 3, 7, 2], (2, 5))
        one, other = (boxes.box_at(complex(x, y), *rest) for x, y, *rest in poses.tolist())
        velocity, times = complex(*rng.normal(0, 3, 2)), np.linspace(0, 2, 401)
        moved = corners(*poses[1])[None] + velocity * times[:, None]
        apart = distance_between(np.broadcast_to(corners(*poses[0]), moved.shape), moved)
        assert abs(boxes.shortest_line(one, other)) == pytest.approx(apart[0], abs=1e-9)
        crossing += apart[0] == 0
        if apart.min() == 0:
            hits += apart[0] > 0
            assert boxes.time_to_touch(one, other, velocity) == pytest.approx(times[apart.argmin()], abs=0.005)
        elif apart.min() > 0.05:
            assert boxes.time_to_touch(one, other, velocity) > 2
    assert crossing > 30 and hits > 20


@pytest.mark.parametrize(("aside", "status"), [(1.8 + 1e-5, "ok"), (1.8 - 1e-5, "violation"), (2.1, "ok")])
def test_a_graze_between_steps_is_told_from_a_miss(aside, status):
    summary = run("straight", controller("Coast"), BOX, start_file([(0, 0, 0, 34), (13, aside, 0, 4)])).summary
    assert summary["status"] == status
    assert summary["min_clearance"] == pytest.approx(max(aside - 1.8, 0), abs=1e-6)
    if status == "violation":
        assert summary["violation"] == {"kind": "contact", "time": pytest.approx(8 / 30, abs=1e-6), "vehicles": [0, 1]}


def test_the_front_corner_leaves_the_road_first():
    violation = run("straight", controller("Coast"), BOX, start_file([(0, 4, 0.1, 30)])).summary["violation"]
    room = 7.2 - 4 - 5 * math.sin(0.1) - 0.9 * math.cos(0.1)
    assert violation == {"kind": "edge", "time": pytest.approx(room / (30 * math.sin(0.1)), abs=1e-7), "vehicles": [0]}


def on_a_grid(scenario, segment, samples=40):
    """For some moments of a segment: their times, each pair's clearance, and how far each box is over an edge."""
    road, fleet, types = scenario.road, scenario.fleet, segment.roster.types
    times = np.linspace(0, segment.span, samples + 1)
    states = np.array([advance(road.geometry, segment.state, segment.controls, time) for time in times])
    points = corners(states["x"], states["y"], states["heading"], fleet.length[types], fleet.width[types])
    along, across, _ = road.from_plane(points.real.ravel(), points.imag.ravel(), np.zeros(points.size))
    low, high = road.edges_at(along)
    over = np.maximum(low - across, across - high).reshape(points.shape).max(axis=-1)
    i, j = np.array(list(combinations(range(len(types)), 2))).T
    laps = np.round((states["x"][:, j] - states["x"][:, i]) / road.plane_lap) * min(road.plane_lap, 1e9)
    return times, distance_between(points[:, i], points[:, j] - laps[..., None]), over


def swerving(name, keys, seed):
    """A scenario of six boxes close together, and its world."""
    empty = lanefree.load(name, keys | {"vehicles.count": 1, "controller.kind": "idm", "road.standstill": True})
    road, rng = empty.road, np.random.default_rng(seed)
    first = road.lap / 2 - 12 if road.plane_lap < math.inf else 0.1
    along = first + 9 * (np.arange(6) // 2) / road.metres(road.middle)
    across = road.middle + (np.arange(6) % 2 - 0.5) * 2.8 + rng.uniform(-0.1, 0.1, 6)
    x, y, heading = road.to_plane(along, across)
    rows = zip(x, y, heading, rng.uniform(3, 8, 6), rng.choice(["car", "van"], 6), strict=True)
    start = start_file(rows, "x,y,heading,speed,type")
    scenario = lanefree.load(empty, start | SIZES | BOX | {"period": 0.5, "duration": 8, "vehicles.count": None})
    return scenario, World(scenario), rng


ROADS = [
    ("straight", {"road.length": 80, "road.closed": True, "road.width": 7}),
    ("straight", {"road.left_edge": [[25, 4], [45, 2.5]], "road.width": 8}),
    ("ring-ncc", {"road.inner_radius": 30, "road.outer_radius": 38, "controller.set_point": 0.1}),
    ("s-bend", {}),
]


def commands_for(scenario, world, rng):
    bends = [scenario.road.curvature(each.along, each.across) for each in world.state]
    curvature = bends + rng.normal(0, 0.02, 6) - 0.2 * world.state["relative_heading"]
    return np.column_stack([rng.uniform(-1, 1, 6), np.arctan(curvature * scenario.fleet.length[scenario.types])])


@pytest.mark.parametrize(("name", "keys"), ROADS)
def test_no_violation_is_missed_or_made_up_and_the_least_clearance_is_exact(name, keys):
    kinds = set()
    for seed in range(8):
        scenario, world, rng = swerving(name, keys, seed)
        least = math.inf
        while not world.over:
            (segment,) = world.advance(commands_for(scenario, world, rng))
            _, clearance, over = on_a_grid(scenario, segment)
            assert clearance[:-1].min() > 0 and over[:-1].max() < 0
            least = min(least, clearance.min())
        kinds.add(kind := world.violation and world.violation.kind)
        assert (clearance[-1].min() < 2e-6) == (kind == "contact") and (over[-1].max() > -1e-6) == (kind == "edge")
        assert least - 0.02 <= world.report()["min_clearance"] <= least + 1.1e-4
    assert kinds & {"contact", "edge"}


@pytest.mark.parametrize(("name", "keys"), ROADS[:3])
def test_a_counted_violation_counts_once_until_it_has_ended(name, keys):
    scenario, world, rng = swerving(name, keys | {"on_violation": "count"}, 3)
    touching, off = [], []
    while not world.over:
        (segment,) = world.advance(commands_for(scenario, world, rng))
        _, clearance, over = on_a_grid(scenario, segment, 100)
        touching.append(clearance == 0)
        off.append(over >= 0)
    begun = [int((np.diff(np.concatenate(each).astype(int), axis=0) == 1).sum()) for each in (touching, off)]
    kinds = [violation.kind for violation, _ in world.registers[0].violations]
    assert [kinds.count("contact"), kinds.count("edge")] == begun and sum(begun) > 1
    assert len(world.state) == 6 and world.time == 8


@pytest.mark.parametrize(("body", "kinds"), [("box", ["contact"]), ("point", ["separation"])])
def test_a_car_that_drives_through_another_is_one_violation_and_the_run_goes_on(body, kinds):
    keys = {"vehicles.body": body, "on_violation": "count", "duration": 10}
    result = run("straight", controller("Coast"), keys, start_file([(0, 0, 0, 12), (13, 0.5, 0, 9)]))
    assert result.summary["violations"] == 1 and [result.summary["violation"]["kind"]] == kinds
    assert result.summary["time"] == 10 and result.summary["traffic"]["distance"] == pytest.approx(0.21)


def test_too_fast_and_reversing_count_once_each():
    keys = {"on_violation": "count", "duration": 5}
    for push in (4.0, -9.0):
        summary = run("straight", controller("Fixed", acceleration=push), keys, start_file([(0, 0, 0, 30)])).summary
        assert summary["violations"] == 1 and summary["violation"]["kind"] == "speed"


@pytest.mark.parametrize(
    ("rows", "said"),
    [([(0, 6.4, 0, 9)], "corner off the road"), ([(0, 0, 0, 9), (4.9, 1.7, 0, 9)], "boxes that touch")],
)
def test_a_start_that_is_no_good_for_boxes_is_refused(rows, said):
    with pytest.raises(lanefree.InputError, match=said):
        lanefree.load("straight", BOX | start_file(rows))


def test_the_verdict_on_points_names_the_key_that_judges_bodies():
    assert 'vehicles.body = "box"' in cli("run", "straight", "--engine", "local", "--set", "duration=1").out
