"""Stored data is whole or refused: on NFS, after a power cut, and after damage."""

import errno
import fcntl
import os
import shutil
import stat
from pathlib import Path
from unittest import mock

import numpy as np
import pyarrow as pa
import pytest
from support import assert_same, run
from test_resuming_runs import Killed, stopped_at

import lanefree
from lanefree.checkpoints import store
from lanefree.results.files import held
from lanefree.results.tables import TableWriter, read_pieces

SHORT = {"duration": 2, "vehicles.count": 20}
JOURNAL = "trajectory.unfinished.arrows"


@pytest.fixture(autouse=True)
def no_overview(monkeypatch):
    monkeypatch.setattr("lanefree.engines.running._draw_overview", lambda *_: None)


def kill(out="run", seed=0):
    with stopped_at(12, Killed), pytest.raises(Killed):
        run("highway", SHORT | {"seed": seed}, out=out, checkpoint=1e-9)


def sweep(seeds=3):
    with mock.patch("lanefree.studies.outputs.write_all", return_value=[]):
        return lanefree.sweep(
            lanefree.load("straight", {"duration": 0.2}), None, seeds, f"sweep{seeds}", engine="local"
        )


def zero(path, start, count):
    with open(path, "r+b") as file:
        file.seek(start)
        file.write(bytes(count))


def test_locks_hold_between_the_machines_of_an_nfs(monkeypatch):
    def flock(descriptor, how, real=fcntl.flock):
        """As flock(2) says of NFS: the file must be open for writing. A folder's lock stays on its machine."""
        if not stat.S_ISDIR(os.fstat(descriptor).st_mode):
            if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
                raise OSError(errno.EBADF, "Bad file descriptor")
            real(descriptor, how)

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(store, "_ORPHAN_SECONDS", 0)
    kill()
    for folder, second in ("run", lambda: lanefree.resume("run")), ("sweep3", sweep):
        with held(Path(folder)), pytest.raises(lanefree.InputError, match=r"another lanefree command.* Wait for it"):
            second()
    with store.take_over(Path("run")), pytest.raises(lanefree.InputError, match="earlier command still writes"):
        lanefree.resume("run")
    Path("sweep3").mkdir()
    for folder in "run", "sweep3":
        Path(folder, ".lock").touch()  # A killed command leaves it.
    assert lanefree.resume("run").summary["finished"] and len(sweep()) == 3


def test_a_run_resumes_only_from_its_own_whole_files(monkeypatch):
    def refused(message, spoil):
        shutil.rmtree("run", ignore_errors=True)
        shutil.copytree("whole", "run")
        spoil()
        before = {path: path.read_bytes() for path in Path("run").iterdir()}
        with pytest.raises(lanefree.InputError, match=message):
            lanefree.resume("run")
        assert {path: path.read_bytes() for path in Path("run").iterdir()} == before

    kill("whole")
    kill("other", seed=1)
    refused(f"{JOURNAL} is damaged", lambda: zero(f"run/{JOURNAL}", 4096, 4096))
    refused("trajectory .* has only", lambda: os.truncate(f"run/{JOURNAL}", 4096))
    refused("trajectory .* has others than", lambda: shutil.copy(f"other/{JOURNAL}", "run"))
    for name in "checkpoint.pickle", "resume.pickle":
        refused("not of the same run", lambda name=name: shutil.copy(f"other/{name}", "run"))
        refused(f"{name} is damaged", lambda name=name: zero(f"run/{name}", 20, 1))
    with monkeypatch.context() as patch:
        refused("another Python", lambda: patch.setattr(store, "_PYTHON", "cpython 4.0"))
    # A power cut may spoil what came after the checkpoint.
    zero(f"run/{JOURNAL}", os.path.getsize(f"run/{JOURNAL}") - 500, 5000)
    assert len(lanefree.open_run("run").trajectory) == 11 * 20
    assert_same(lanefree.resume("run"), run("highway", SHORT))


def test_a_finished_run_that_lost_its_vehicles_does_not_make_them_up():
    run("highway", SHORT, out="run")
    Path("run/vehicles.parquet").unlink()
    with pytest.raises(lanefree.InputError, match="missing or damaged"):
        len(lanefree.open_run("run").vehicles)


def written(folder):
    rows = np.random.default_rng(0).integers(1, 99, (60, 3)).astype(float)
    writer = TableWriter(folder, "table", ["time", "vehicle", "x"])
    for block in np.split(rows, 3):
        writer.add(block)
        writer.flush()
    return writer, rows


@pytest.mark.parametrize("finished", [False, True])
def test_no_damage_to_a_table_gives_a_wrong_row(tmp_path, finished):
    writer, rows = written(tmp_path)
    writer.finish() if finished else writer.abandon()
    (path,) = tmp_path.glob("table.*")
    whole, refusals = path.read_bytes(), 0
    for place in range(0, len(whole), 7):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        try:
            batches = [batch for _, batch in read_pieces(tmp_path, "table", finished, None, lambda *_: True)]
        except lanefree.InputError:
            refusals += 1
            continue
        found = np.column_stack(pa.Table.from_batches(batches).columns) if batches else rows[:0]
        assert np.array_equal(found, rows if finished else rows[: len(found)]), place
    assert refusals > 100


def test_damage_while_a_run_goes_on_does_not_reach_its_finished_table(tmp_path):
    writer, _ = written(tmp_path)
    zero(tmp_path / "table.unfinished.arrows", 900, 200)
    with pytest.raises(OSError, match="was damaged"):
        writer.finish()
    assert not (tmp_path / "table.parquet").exists()


def test_a_damaged_row_of_a_sweep_is_refused_and_runs_again_once_it_is_deleted():
    whole, journal = sweep(), Path("sweep3/runs.jsonl")
    first, second, third = journal.read_text().splitlines(True)
    journal.write_text(first + second.replace('"seed": 1', '"seed": 7') + third)
    for use in sweep, lambda: lanefree.open_sweep("sweep3"):
        with pytest.raises(lanefree.InputError, match=r"line 2 of .* is damaged"):
            use()
    journal.write_text(first + third + "\0" * 99)
    assert sweep().equals(whole)


def test_what_replaces_data_is_on_the_disk_first_and_a_sweep_does_not_sync_each_run(monkeypatch):
    synced, renamed, removed, syncs = set(), [], [], []

    def fsync(descriptor):
        status = os.fstat(descriptor)
        syncs.append(descriptor)
        synced.add((status.st_ino, status.st_mtime_ns))
        if status.st_ino == Path("run").stat().st_ino:
            renamed.clear()

    def replace(path, target, real=Path.replace):
        assert (path.stat().st_ino, path.stat().st_mtime_ns) in synced, target
        renamed.append(target)
        return real(path, target)

    def unlink(path, missing_ok=False, real=Path.unlink):
        if path.exists() and path.suffix in (".arrows", ".pickle"):
            assert not renamed, path
            removed.append(path.name)
        real(path, missing_ok)

    Path("run").mkdir()
    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(Path, "unlink", unlink)
    run("highway", SHORT, out="run", checkpoint=1e-9)
    assert {JOURNAL, "checkpoint.pickle", "resume.pickle"} <= set(removed)
    counts = []
    for seeds in 2, 6:
        syncs.clear()
        sweep(seeds)
        counts.append(len(syncs))
    rows = Path("sweep6/runs.jsonl").stat()
    assert counts[0] == counts[1] and (rows.st_ino, rows.st_mtime_ns) in synced
