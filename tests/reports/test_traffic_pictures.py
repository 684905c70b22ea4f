"""The time-space diagram, a loop's seam, and vehicles that come and go."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image, ImageColor
from staged_runs import LOOP, coming_and_going, edited, short
from support import ROOT, by_time, cli, run

import lanefree
from lanefree.reports import film, scene, style
from lanefree.reports.incidents import IDLE, Shields, removals
from lanefree.reports.reading import Frames
from lanefree.reports.shapes import Shapes, find_partners
from lanefree.reports.timespace import time_space
from lanefree.results.recording import scenario_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


@pytest.fixture(scope="module")
def loop():
    return run("straight", LOOP)


def diagram_of(result, times, along, speed):
    """Of a trajectory that is given by time and vehicle. Also the time and position of each cell."""
    time, vehicle = np.meshgrid(times, np.arange(along.shape[1]), indexing="ij")
    columns = {"time": time, "vehicle": vehicle, "along": along, "across": 0 * time, "speed": speed}
    rows = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    result = edited(result, 5000, trajectory=rows)
    vehicles = result._scenario.vehicles._replace(types=np.zeros(along.shape[1], int))
    result._scenario = replace(result._scenario, vehicles=vehicles)
    frames, shapes = Frames(result), Shapes(scenario_of(result))
    found = time_space(frames, shapes, removals(result, frames, shapes), 100, 80)
    edges = [np.linspace(*found.extent[k : k + 2], n + 1) for k, n in zip((0, 2), found.speeds.T.shape, strict=True)]
    return found, *np.meshgrid(*((edge[1:] + edge[:-1]) / 2 for edge in edges))


def test_a_wave_among_a_thousand_vehicles_is_where_it_was(loop):
    def wave(time, x):
        return 15 + 10 * np.sin((x + 5 * time) / 200 * 2 * np.pi)

    times = np.arange(201)[:, None] / 10
    along = short(np.arange(1000) / 5 + 15 * times)
    found, time, x = diagram_of(loop, times[:, 0], along, wave(times, along))
    assert np.abs(found.speeds - wave(time, x)).max() < 0.3 and found.scale == pytest.approx((5, 25), abs=0.01)


@pytest.mark.parametrize("interval", [0.1, 10.0])
def test_a_vehicle_leaves_an_unbroken_line_and_nothing_else_even_if_it_laps_between_frames(loop, interval):
    times = np.arange(0, 20.01, interval)
    along = short(30 * times[:, None])
    found, time, x = diagram_of(loop, times, along, np.full(along.shape, 30.0))
    filled = np.isfinite(found.speeds)
    assert np.abs(short(x - 30 * time))[filled].max() < 4.3 and filled.any(axis=0).all() and filled.any(axis=1).all()


@pytest.mark.parametrize(("duration", "label"), [(2, "x (m)"), (200, "x − 30 t (m)")])
def test_the_diagram_of_an_endless_road_moves_with_a_platoon(duration, label):
    times = np.linspace(0, duration, 21)
    along = [0, 50] + 30 * times[:, None]
    found, _, _ = diagram_of(run("straight", {"duration": 0.1}), times, along, np.full(along.shape, 30.0))
    assert found.position == label and found.extent[3] - found.extent[2] < 120 and found.scale == (29, 31)


def test_the_diagram_is_exported_or_refused_by_name(loop):
    assert loop.plot("time-space").axes[0].images[0].get_extent() == [0, 1, -100, 100]
    for call, message in (
        (lambda: loop.plot("timespace"), "Ask for overview or time-space"),
        (lambda: loop.export("a.csv", figure="time-space"), "holds no figure"),
        (lambda: run("straight", {"duration": 0.1, "output.every": 0}).plot("time-space"), "output.every=1"),
    ):
        with pytest.raises(lanefree.InputError, match=message):
            call()
    assert cli("export", ROOT / "tests/formats/1/run", "--to", "a.png", "--figure", "time-space").code == 0
    assert Image.open("a.png").size == (2000, 1200)


def test_neighbours_across_a_seam_are_drawn_side_by_side(loop):
    scenario, axes = scenario_of(loop), Figure().add_subplot()
    (frame,) = Frames(loop).each(scene.POSE, [4])
    assert frame["x"][0] > 90 and frame["x"][1] < -90
    shapes = Shapes(scenario)
    scene.draw_scene(axes, shapes, frame, scene.view_of(shapes, frame["along"][0], 70, 2), [], True)
    assert axes.lines[0].get_xdata() == pytest.approx(frame["x"] + [0, 200])
    outlines = [path.vertices[:, 0] for path in axes.collections[-2].get_paths()]
    assert np.ptp(outlines, axis=1) == pytest.approx(2 * scenario.fleet.safety_distance.item())


def test_no_path_and_no_bumper_leaves_a_loop(loop):
    for line, x in zip(loop.plot().axes[0].lines[:2], by_time(loop, "x")[..., 0].T, strict=True):
        drawn = line.get_xdata()
        assert np.array_equal(drawn[np.isfinite(drawn)], x) and np.nanmin(np.diff(drawn)) > 0
    fronts = [float(vehicle.get("x")) for vehicle in ElementTree.parse(loop.export("a.xml")).iter("vehicle")]
    assert fronts == pytest.approx(short(loop.trajectory["x"] + 5 * np.cos(loop.trajectory["heading"])).tolist())


def test_the_outline_is_that_of_the_tightest_pair():
    scenario = lanefree.load("ring-trucks")
    angle, radius = scenario.start["along"], scenario.start["across"]
    types, fleet = scenario.types, scenario.fleet
    plane, pairs, partners = radius * np.exp(1j * angle), np.ix_(types, types), types.copy()
    squares = np.abs(plane - plane[:, None]) ** 2 + (fleet.lateral_weight[pairs] - 1) * (radius - radius[:, None]) ** 2
    gaps = np.sqrt(squares) - fleet.safety_distance[pairs] + 1e9 * np.eye(len(types))
    find_partners(scenario.road.geometry, fleet, types, angle, radius, partners)
    assert np.array_equal(partners, types[gaps.argmin(axis=1)]) and (partners != types).any()


def test_a_thinned_film_misses_no_intervention(loop, monkeypatch):
    result = edited(loop, interventions=[(0.6, 0, 1), (0.7, 0, -1), (0.7, 1, -1)])
    shields = Shields(result, np.array([0, 0.5, 1])).at(np.arange(3)[:, None], np.arange(2))
    assert shields.tolist() == [[IDLE, IDLE], [1, -1], [IDLE, IDLE]] and loop.interventions.empty
    monkeypatch.setattr(film, "GIF_FRAMES", 2)
    gif, violet = Image.open(result.export("a.gif")), []
    for frame in range(gif.n_frames):
        gif.seek(frame)
        violet.append((np.asarray(gif.convert("RGB")) == ImageColor.getrgb(style.SHIELD)).all(axis=2).any())
    assert violet == [False, True, False]


def test_vehicles_that_come_and_go_keep_their_ids_and_types(monkeypatch):
    result = coming_and_going()
    rows = result.trajectory.merge(result.vehicles[["vehicle", "type"]], how="left")
    written = [
        (float(step.get("time")), int(vehicle.get("id")), vehicle.get("type"), float(vehicle.get("speed")))
        for step in ElementTree.parse(result.export("a.xml")).getroot()
        for vehicle in step
    ]
    assert written == list(rows[["time", "vehicle", "type", "speed"]].itertuples(index=False, name=None))
    (speeds,) = (axes for axes in result.plot().axes if axes.get_title("left").startswith("Speed"))
    expected = rows.pivot(index="vehicle", columns="time", values="speed")
    expected = expected.reindex(columns=result.history["time"])
    np.testing.assert_array_equal([line.get_ydata() for line in speeds.lines[: len(expected)]], expected)
    assert len(expected) > 3 and expected.isna().all().any()
    monkeypatch.setattr(film, "GIF_FRAMES", 2)
    assert Image.open(result.export("a.gif")).n_frames == 3
