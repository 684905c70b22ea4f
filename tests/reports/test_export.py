import math
import resource
import subprocess
import sys
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image
from support import run

import lanefree
from lanefree.reports import exports, film

ODD_NAME = 'a<b>&"c'


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    return lanefree.open_run(run("ring-trucks", {"duration": 0.75}, out=tmp_path_factory.mktemp("ring")).folder)


def test_csv_has_every_row_to_the_bit(tmp_path):
    result = run("highway", {"vehicles.count": 1000, "duration": 4})
    header, *lines = result.export(tmp_path / "run.csv").read_text().splitlines()
    assert header.split(",") == list(result.trajectory) and len(lines) == 41_000
    assert np.array_equal([[float(cell) for cell in line.split(",")] for line in lines], result.trajectory)


def test_sumo_validates_and_reads_the_floating_car_data(ring, tmp_path):
    sumo, sumolib, etree = map(pytest.importorskip, ("sumo", "sumolib", "lxml.etree"))
    path = str(ring.export(tmp_path / "fcd.xml"))
    schema = etree.XMLSchema(etree.parse(Path(sumo.SUMO_HOME) / "data" / "xsd" / "fcd_file.xsd"))
    assert schema.validate(etree.parse(path)), schema.error_log
    read = [(step, vehicle) for step in sumolib.xml.parse(path, "timestep") for vehicle in step.vehicle]
    assert {vehicle.type for _, vehicle in read} == {"car", "truck"}
    for (step, vehicle), row in zip(read, ring.trajectory.itertuples(), strict=True):
        assert (float(step.time), int(vehicle.id), float(vehicle.speed)) == (row.time, row.vehicle, row.speed)
        # From the bumper, back along the compass bearing, is the rear axle.
        bearing, length = math.radians(float(vehicle.angle)), {"car": 5, "truck": 12}[vehicle.type]
        rear = float(vehicle.x) - length * math.sin(bearing), float(vehicle.y) - length * math.cos(bearing)
        assert rear == pytest.approx((row.x, row.y), abs=1e-9) and 0 <= bearing < math.tau
        assert (math.sin(bearing), math.cos(bearing)) == pytest.approx((math.cos(row.heading), math.sin(row.heading)))


def test_sumos_plot_trajectories_finds_every_point(ring, tmp_path):
    tools = Path(pytest.importorskip("sumo").SUMO_HOME) / "tools"
    arguments = [ring.export(tmp_path / "fcd.xml"), "-t", "ts", "--blind", "--csv-output", "points.csv"]
    subprocess.run([sys.executable, tools / "plot_trajectories.py", *arguments, "-o", "plot.svg"], check=True)
    points = [line.split()[:2] for line in Path("points.csv").read_text().splitlines() if " " in line]
    assert np.array_equal(np.array(points, float), ring.trajectory.sort_values(["vehicle", "time"])[["time", "speed"]])


@pytest.mark.parametrize("name", ["a.csv", "a.xml", "a.png", "a.pdf", "a.gif", "a.mp4", "a.html"])
def test_a_full_disk_leaves_no_file(ring, tmp_path, monkeypatch, name):
    monkeypatch.setattr(film, "GIF_FRAMES", 1)
    monkeypatch.setattr(film, "MP4_FRAMES", 1)
    if name == "a.mp4":
        pytest.importorskip("imageio_ffmpeg")
    write = (
        ring.report if name == "a.html" else partial(ring.export, figure="time-space" if ".p" in name else "overview")
    )
    size, before = write(name).stat().st_size, resource.getrlimit(resource.RLIMIT_FSIZE)
    Path(name).unlink()
    # All but the last bytes fit, which is the failure that a writer most easily overlooks.
    resource.setrlimit(resource.RLIMIT_FSIZE, (size - 20, before[1]))
    try:
        with pytest.raises((OSError, lanefree.RunError), match=rf"'{name}'|disk has space"):
            write(name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert not list(tmp_path.iterdir())


def test_a_matplotlibrc_changes_no_picture_and_is_left_as_it_was(ring, monkeypatch):
    monkeypatch.setattr(film, "GIF_FRAMES", 1)

    def pictures():
        return [ring.export(name, True).read_bytes() for name in ("a.gif", "a.png")]

    expected = pictures()
    odd = {"text.usetex": True, "savefig.bbox": "tight", "font.size": 40, "image.origin": "lower", "lines.marker": "x"}
    with matplotlib.rc_context(odd):
        assert pictures() == expected
        ring.plot("time-space").savefig("mine.png")
        assert all(matplotlib.rcParams[key] == value for key, value in odd.items())


def test_a_type_name_stays_text_in_xml(tmp_path):
    result = run("highway", {"duration": 0.1, "vehicles.types": {ODD_NAME: {"share": 1.0}}})
    first = ElementTree.parse(result.export(tmp_path / "fcd.xml")).find("timestep/vehicle")
    assert (first.get("type"), first.get("angle")) == (ODD_NAME, "90.0")


def test_a_gif_plays_in_real_time_with_vehicles_where_they_were(ring, tmp_path):
    gif = Image.open(ring.export(tmp_path / "ring.gif"))
    assert (gif.n_frames, gif.info["duration"]) == (9, 100)
    gif.seek(8)
    pixels = np.asarray(gif.convert("RGB")).astype(int)
    road = np.flatnonzero(pixels[240].sum(axis=1) < 740)
    scale = (road[-1] - road[0]) / 120  # the ring's outer diameter
    last = ring.trajectory.tail(12)
    for x, y in zip(last["x"], last["y"], strict=True):
        row, column = round(245 - scale * y), round(240 + scale * x)
        assert pixels[row - 2 : row + 3, column - 2 : column + 3].max(axis=2).min() < 70


def test_a_thinned_film_ends_on_the_violation(tmp_path, monkeypatch):
    monkeypatch.setattr(film, "GIF_FRAMES", 4)
    gif = Image.open(run("straight", {"sensing.delay": 0.5, "sensing.loss": 0.4}).export(tmp_path / "crash.gif"))

    def red_title(frame):
        gif.seek(frame)
        return bool((np.asarray(gif.convert("RGB"))[:45] == (0xC6, 0x28, 0x28)).all(axis=2).any())

    assert [red_title(frame) for frame in range(gif.n_frames)] == [False] * 4 + [True]


def test_an_mp4_has_each_frame_and_holds_the_last(ring, tmp_path):
    ffmpeg = pytest.importorskip("imageio_ffmpeg")
    assert ffmpeg.count_frames_and_secs(str(ring.export(tmp_path / "-ring.mp4")))[0] == 9 + 20


def test_an_mp4_without_the_extra_names_it(ring, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    with pytest.raises(lanefree.InputError, match=r"pip install imageio-ffmpeg"):
        ring.export(tmp_path / "ring.mp4")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml")])
def test_figures_have_the_format_of_their_name(ring, tmp_path, name, start):
    assert ring.export(tmp_path / name).read_bytes().startswith(start)


def test_a_file_is_replaced_only_when_asked_and_never_by_half_of_one(ring, tmp_path, monkeypatch):
    path = tmp_path / "run.csv"
    path.write_text("mine")
    with pytest.raises(lanefree.InputError, match="--overwrite"):
        ring.export(path)
    with monkeypatch.context() as patch, pytest.raises(AttributeError):
        patch.setattr(exports, "csv", None)
        ring.export(path, overwrite=True)
    assert path.read_text() == "mine" and list(tmp_path.iterdir()) == [path]
    assert ring.export(path, overwrite=True).read_text().startswith("time,vehicle,")


@pytest.mark.parametrize(
    ("name", "message"),
    [("run.avi", "one of .gif"), ("run", "one of .gif"), ("absent/run.csv", "no folder"), ("in.csv", "is a folder")],
)
def test_a_bad_name_is_refused(ring, tmp_path, name, message):
    (tmp_path / "in.csv").mkdir()
    with pytest.raises(lanefree.InputError, match=message):
        ring.export(tmp_path / name, overwrite=True)


@pytest.mark.parametrize("name", ["a.gif", "a.mp4", "a.csv", "a.xml"])
def test_a_run_without_a_trajectory_is_refused(tmp_path, name):
    with pytest.raises(lanefree.InputError, match=r"output\.every=1"):
        run("straight", {"duration": 0.2, "output.every": 0}).export(tmp_path / name)
