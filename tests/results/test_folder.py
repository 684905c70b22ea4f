"""A run's folder: copies of inputs in sub-folders, the table of vehicles, and results that outlive their folder."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, run

import lanefree
from lanefree.reports.overview import overview
from lanefree.results.files import write_json
from lanefree.results.folder import begin, check_writable
from lanefree.results.tables import write_table

INPUTS = {"scenario.toml": b"a", "helpers/deep/gains.py": b"b"}


def start(folder, inputs, listed=None):
    begin(folder, {"format_version": 1, "inputs": listed or list(inputs)}, inputs, None)


def tree(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_a_new_run_removes_the_old_copies_and_keeps_what_others_put_beside_them(tmp_path):
    start(tmp_path, INPUTS)
    assert tree(tmp_path).items() > INPUTS.items()
    (tmp_path / "helpers/mine.py").write_text("mine")
    check_writable(tmp_path, list(INPUTS), True)
    for name in "helpers/mine.py", "helpers/mine.py/inner.py":
        with pytest.raises(lanefree.InputError, match=r"holds helpers/mine\.py, which no run wrote"):
            check_writable(tmp_path, [name], True)
    start(tmp_path, {"scenario.toml": b"c"})
    assert set(tree(tmp_path)) == {"summary.json", "versions.json", "scenario.toml", "helpers", "helpers/mine.py"}


def test_nothing_outside_the_folder_is_removed_or_written(tmp_path):
    folder, outside = tmp_path / "run", tmp_path / "kept.py"
    folder.mkdir()
    outside.write_text("kept")
    (folder / "link").symlink_to(tmp_path)
    start(folder, {}, ["../kept.py", str(outside), "link/kept.py", "link", ".", ""])
    start(folder, INPUTS)
    with pytest.raises(lanefree.InputError, match="holds link, which no run wrote"):
        check_writable(folder, ["link/new.py"], True)
    with pytest.raises(lanefree.InputError, match="cannot keep a copy"):
        start(folder, {"../kept.py": b""})
    assert outside.read_text() == "kept"


@pytest.mark.parametrize("before", [None, {"scenario.toml": b"old", "law.py": b"old"}])
def test_inputs_are_copied_whole_or_not_at_all(tmp_path, monkeypatch, before):
    if before:
        start(tmp_path, before)
    expected, write = tree(tmp_path), Path.write_bytes
    monkeypatch.setattr(
        Path, "write_bytes", lambda path, data: write(path if data == b"a" else Path("/dev/full"), data)
    )
    with pytest.raises(OSError, match="No space"):
        start(tmp_path, INPUTS)
    assert tree(tmp_path) == expected


def test_the_vehicles_of_a_folder_without_their_table_come_from_its_scenario():
    folder = ROOT / "tests/formats/1/run"
    result, scenario = lanefree.open_run(folder), lanefree.load(folder)
    table = result.vehicles
    assert list(table.vehicle) == sorted(set(result.trajectory.vehicle))
    assert set(table.length) == {scenario["vehicles.length"]} and (table.entered == 0).all()
    assert table.left.isna().all() and table.delay.isna().all()


def test_a_table_written_at_once_reads_the_same_from_memory_and_from_a_folder(tmp_path):
    columns = {"vehicle": np.array([3, 7]), "type": ["car", "bus"], "other": np.array([0.5, np.inf])}
    for folder in None, tmp_path:
        batches = write_table(folder, "vehicles", columns)
        if folder:
            (folder / "summary.json").write_text('{"format_version": 1, "finished": true}')
        result = lanefree.open_run(folder) if folder else lanefree.Result({}, None, None, {"vehicles": batches})
        assert result.vehicles.to_dict("list") == {name: list(values) for name, values in columns.items()}


@pytest.mark.parametrize("count", [4, 10])
def test_a_result_never_shows_the_rows_of_a_run_that_replaced_it(count):
    first = run("straight", {"duration": 0.3}, out="run")
    results, history = [first, lanefree.open_run("run"), pickle.loads(pickle.dumps(first))], first.history
    second = run("straight", {"duration": 0.3, "vehicles.count": count, "seed": 1}, out="run", overwrite=True)
    uses = [lambda r: r.trajectory, lambda r: r.beliefs, lambda r: r.vehicles, lambda r: r.report(), overview]
    for result in results:
        for use in *uses, lambda r: r.export("a.csv"), lambda r: r.export("a.png"):
            with pytest.raises(lanefree.InputError, match="another run has replaced this one"):
                use(result)
    assert first.history is history and not list(Path().glob("a.*")) and not Path("run/report.html").exists()
    # A remark in its scenario does not make it another run.
    Path("run/scenario.toml").write_text(Path("run/scenario.toml").read_text() + "# good\n")
    assert len(second.trajectory) == 4 * count


def test_a_run_that_goes_on_is_still_the_same_run():
    final = run("straight", {"duration": 0.3}, out="run").summary
    write_json(Path("run/summary.json"), final | {"finished": False, "timing": {"seconds": 0.0}})
    early = lanefree.open_run("run")
    write_json(Path("run/summary.json"), final)
    assert len(early.trajectory) == 40


@pytest.mark.parametrize("out", [None, "run"])
def test_results_pickle(out):
    result = run("straight", {"duration": 0.3}, out=out)
    for original in [result, lanefree.open_run(out)] if out else [result]:
        copy = pickle.loads(pickle.dumps(original))
        assert copy.summary == result.summary and copy.export("a.xml", True).stat().st_size
        for table in "trajectory", "history", "beliefs", "vehicles":
            assert len(getattr(copy, table)) and getattr(copy, table).equals(getattr(result, table))
