import io
import json
import shutil
import subprocess
import sys
import tracemalloc

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from PIL import Image

import lanefree
from lanefree.reports import overview, style
from lanefree.reports.result import Result
from lanefree.reports.shapes import Shapes
from lanefree.reports.thinning import Envelope
from lanefree.results.recording import batches_of, scenario_of

# The overview turns its own faults into warnings.
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def run(name, out=None, **changes):
    return lanefree.run(lanefree.load(name, {k.replace("__", "."): v for k, v in changes.items()}), "local", out)


def panel(figure, start):
    (axes,) = (axes for axes in figure.axes if axes.get_title("left").startswith(start))
    return axes


def words(figure):
    return " ".join(" ".join(text.get_text().split()) for text in figure.texts)


@pytest.fixture(scope="module")
def crash(tmp_path_factory):
    return run("straight", tmp_path_factory.mktemp("crash"), sensing__delay=0.5, sensing__loss=0.4)


def test_a_run_leaves_a_picture_of_its_own_numbers(overviews):
    crash = run("straight", "run", sensing__delay=0.5, sensing__loss=0.4)
    assert Image.open(crash.folder / "overview.png").size == (1560, 1170)
    figure = crash.plot()
    assert figure.get_suptitle().startswith("UNSAFE: vehicles")
    for title, column in (("Speed", "speed"), ("Acceleration", "acceleration"), ("Heading", "relative_heading")):
        for vehicle, rows in crash.trajectory.groupby("vehicle"):
            assert np.array_equal(panel(figure, title).lines[vehicle].get_xydata(), rows[["time", column]])
    distance, limit, _ = panel(figure, "Closest").lines
    assert distance.get_ydata()[-1] == pytest.approx(limit.get_ydata()[0])
    assert "thinned" not in words(figure).lower()


def test_a_mixed_fleet_is_charted_against_each_pairs_own_limit():
    result = run("ring-trucks", duration=2)
    assert np.array_equal(panel(result.plot(), "Least d − L").lines[0].get_ydata(), result.history["min_gap"])


@pytest.mark.parametrize("total", [1, 40, 41, 1000, 1237])
def test_thinning_keeps_each_extreme_near_its_time(total):
    random = np.random.default_rng(total)
    times, values = np.arange(total) * 0.1, random.standard_cauchy((total, 3))
    envelope = Envelope(total, 3, 40)
    for part in np.split(np.arange(total), np.sort(random.integers(0, total, 30))):
        if len(part):
            envelope.add(times[part], values[part])
    kept_times, kept = envelope.result()
    assert len(kept) <= 42 and np.all(np.diff(kept_times) >= 0)
    assert np.array_equal(kept[[0, -1]], values[[0, -1]])
    for pick in (np.argmin, np.argmax):
        assert np.array_equal(kept[pick(kept, axis=0), range(3)], values[pick(values, axis=0), range(3)])
        assert np.all(np.abs(kept_times[pick(kept, axis=0)] - times[pick(values, axis=0)]) <= 0.1 * total / 20)


def test_a_thinned_picture_says_so_and_keeps_the_fleets_peaks():
    result = run("highway", vehicles__count=40, duration=30, period=0.01)
    figure = result.plot()
    assert "thinned in time" in words(figure) and "24 of 40 vehicles" in words(figure)
    band = panel(figure, "Acceleration").collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == tuple(result.trajectory["acceleration"].agg(["min", "max"]))


def test_of_a_huge_trajectory_only_the_end_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(overview, "ROWS_READ", 3000)
    result = run("highway", tmp_path, vehicles__count=1000, duration=7)
    figure = result.plot()
    assert "only from t = 6.8 s" in words(figure)
    peaks = result.trajectory["acceleration"].abs().groupby(result.trajectory["time"]).max()
    assert np.array_equal(panel(figure, "Largest |acc").lines[0].get_ydata(), peaks)
    assert np.array_equal(panel(figure, "Paths").lines[-1].get_xdata(), result.trajectory["x"][-1000:])


def test_memory_does_not_grow_with_the_length_of_a_run():
    short = run("highway", duration=30)
    tables = {name: list(batches_of(short, name)) for name in ("trajectory", "history")}

    def peak(repeats):
        result = Result(short.summary, None, scenario_of(short), {k: v * repeats for k, v in tables.items()})
        tracemalloc.start()
        result.plot()
        _, size = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return size

    assert peak(80) < 1.5 * peak(10)


@pytest.mark.parametrize(
    ("changes", "title"),
    [
        ({"vehicles__count": 1}, "Closest distance d (m): one vehicle"),
        ({"output__every": 0}, "Positions at t = 0 s"),
        ({"output__every": 1000}, "Paths, and positions at t = 1 s"),
    ],
)
def test_sparse_runs_are_drawn(changes, title):
    figure = run("ring-ncc", duration=1, **changes).plot()
    assert panel(figure, title).has_data() and style.png_bytes(figure).startswith(b"\x89PNG")


def test_a_run_that_fails_at_once_is_drawn_and_its_error_stays_text(overviews, tmp_path):
    (tmp_path / "bad.py").write_text(
        "class Bad:\n"
        "    def __init__(self, setup): pass\n"
        "    def act(self, observation): raise ValueError(r'$\\nonsense{$ 車' + chr(7))\n"
    )
    with pytest.raises(lanefree.RunError) as failure:
        run("straight", tmp_path / "run", controller__kind=f"{tmp_path / 'bad.py'}:Bad")
    assert Image.open(tmp_path / "run" / "overview.png").format == "PNG"
    assert r"$\nonsense{$" in failure.value.result.plot().get_suptitle()


@pytest.mark.parametrize(("rows", "title"), [(0, "Positions at t = 0 s"), (35, "Paths, and positions at t = 0.2 s")])
def test_a_killed_run_is_drawn_up_to_its_last_whole_frame(crash, tmp_path, rows, title):
    folder = shutil.copytree(crash.folder, tmp_path / "run")
    table = pq.read_table(folder / "trajectory.parquet")[:rows]
    for path in folder.glob("*.parquet"):
        path.unlink()
    with pa.ipc.new_stream(folder / "trajectory.unfinished.arrows", table.schema) as journal:
        journal.write_table(table, 4)
    killed = {"status": "interrupted", "finished": False, "violation": None, "time": 0.0}
    (folder / "summary.json").write_text(json.dumps(crash.summary | killed))
    figure = Image.open(io.BytesIO((picture := lanefree.open_run(folder).plot())._repr_png_()))
    assert figure.size == (1200, 900) and panel(picture, title).has_data()


def test_a_fault_in_drawing_is_shown_and_does_not_raise(crash, monkeypatch):
    monkeypatch.setattr(overview, "Shapes", None)
    with pytest.warns(RuntimeWarning, match="could not be drawn"):
        assert "could not be drawn" in words(crash.plot())


def test_outlines_on_the_ring_are_level_sets_of_the_papers_distance():
    level, weight = 9.0, 2.0
    shapes = Shapes(lanefree.load("ring-ncc", {"vehicles.safety_distance": level, "vehicles.lateral_weight": weight}))
    angle, radius = np.array([[3.1, -1.0], [25.0, 55.0]])
    x, y = np.moveaxis(shapes.outlines(angle, radius, np.zeros(2, int)), (2, 1), (0, 1))
    r = np.hypot(x, y)
    squared = weight * (r - radius) ** 2 + 2 * r * radius * (1 - np.cos(np.arctan2(y, x) - angle))
    assert np.abs(np.sqrt(squared) - level).max() < 1e-4


def test_figures_show_in_a_notebook_without_pyplot():
    code = (
        "import sys, lanefree.reports.overview; from lanefree.reports.style import new_figure\n"
        "figure, axes = new_figure(1, 2, title='$x^$')\n"
        "print(len(axes), figure._repr_png_()[1:4].decode(), 'matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["2", "PNG", "False"]
