"""The files of a run's folder."""

import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from lanefree.base.errors import InputError
from lanefree.results.files import contents, read_versioned, replacing, sync, write_json
from lanefree.results.tables import JOURNAL
from lanefree.results.versions import VERSIONS, add_versions, environment

FORMAT_VERSION = 1
SUMMARY = "summary.json"
OVERVIEW = "overview.png"
REPORT = "report.html"
# Only resuming reads these two pickles.
PLAN = "resume.pickle"
CHECKPOINT = "checkpoint.pickle"
TABLES = ("trajectory", "history", "beliefs", "vehicles", "detectors", "interventions", "violations")
_OUTPUTS = {SUMMARY, VERSIONS, OVERVIEW, REPORT, PLAN, CHECKPOINT} | {
    name + end for name in TABLES for end in (".parquet", JOURNAL)
}
_STAGING = ".inputs.partial"


def read_summary(folder: Path) -> dict[str, Any]:
    return read_versioned(folder / SUMMARY, FORMAT_VERSION, "a run's folder")


def stamp_of(folder: Path) -> tuple[int, int] | None:
    """Return what tells a run from a later one in the same folder: each writes its scenario once, as a new file."""
    with suppress(OSError):
        status = (folder / "scenario.toml").stat()
        return status.st_ino, status.st_mtime_ns
    return None


def _parents(name: str) -> list[str]:
    """The sub-folders on the way to a file, innermost first."""
    return [str(parent) for parent in Path(name).parents][:-1]


def _inside(folder: Path, name: str) -> bool:
    """Whether a name stays in the folder. A summary can be anyone's, and a link can lead anywhere."""
    path = Path(name)
    plain = bool(path.parts) and not path.is_absolute() and ".." not in path.parts and "\0" not in name
    return plain and not any(os.path.islink(folder / parent) for parent in _parents(name))


def _own_files(folder: Path) -> set[str]:
    """The names of the files that belong to the run in a folder."""
    if not (folder / SUMMARY).exists():
        return set()
    names = _OUTPUTS | {name for name in read_summary(folder).get("inputs", []) if _inside(folder, name)}
    return {name for name in names if not os.path.isdir(folder / name)}


def check_writable(folder: Path, inputs: list[str], overwrite: bool) -> None:
    """Refuse a folder in which a new run would replace anything unasked, or anything but a run."""
    present = {path.name for path in contents(folder)} - {_STAGING}
    if present and not overwrite:
        holds = "a run; pass --overwrite to replace it" if SUMMARY in present else "other files"
        raise InputError(f"{folder} already holds {holds}. Nothing was changed. Choose another --out.")
    parents = {parent for name in inputs for parent in _parents(name)}
    no_folders = {name for name in parents if os.path.islink(folder / name) or not os.path.isdir(folder / name)}
    in_the_way = {name for name in _OUTPUTS | set(inputs) | no_folders if os.path.lexists(folder / name)}
    if foreign := in_the_way - _own_files(folder):
        raise InputError(f"{folder} holds {', '.join(sorted(foreign))}, which no run wrote. Choose another --out.")


def _remove(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        with suppress(FileNotFoundError, NotADirectoryError):
            (folder / name).unlink()
        with suppress(OSError):  # A sub-folder that holds anything else stays.
            for parent in _parents(name):
                (folder / parent).rmdir()


def _scenario_last(names: Iterable[str]) -> list[str]:
    """Put scenario.toml last, so that it is never there while a file that it names is missing."""
    return sorted(names, key=lambda name: name == "scenario.toml")


def begin(folder: Path, summary: dict[str, Any], inputs: Mapping[str, bytes], plan: bytes | None) -> None:
    """Replace the run in a folder, and nothing else, by a first summary and copies of the inputs: all or none."""
    staging = folder / _STAGING
    old = _own_files(folder) - {SUMMARY, VERSIONS}
    plan_file = {PLAN: plan} if plan else {}
    shutil.rmtree(staging, ignore_errors=True)
    if bad := [name for name in inputs if not _inside(staging, name) or Path(name).parts[0] in _OUTPUTS]:
        raise InputError(f"cannot keep a copy of {bad[0]} in {folder}. Rename it, or move it beside the scenario.")
    # The old tables go first, as they may be what fills the disk. The old inputs may be the only copy of the new.
    _remove(folder, old & _OUTPUTS)
    try:
        staging.mkdir()
        write_json(staging / SUMMARY, summary)
        add_versions(staging, [environment()])
        for name, data in {**inputs, **plan_file}.items():
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).write_bytes(data)
            sync(staging / name)
        _remove(folder, old - set(inputs))
        sync(folder)  # No old table may come back beside the new summary.
        for name in *plan_file, SUMMARY, VERSIONS, *_scenario_last(inputs):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).replace(folder / name)
        for changed in {".", *(parent for name in inputs for parent in _parents(name))}:
            sync(folder / changed)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def begin_again(folder: Path, summary: dict[str, Any], inputs: Mapping[str, bytes]) -> None:
    """Make a run unfinished again. What it would have written at its end goes, and a copy that it lacks is made."""
    write_json(folder / SUMMARY, summary)
    add_versions(folder, [environment()])
    _remove(folder, (OVERVIEW, REPORT, "vehicles.parquet", "detectors.parquet", "violations.parquet"))
    for name in _scenario_last(inputs):
        if not (folder / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with replacing(folder / name) as temporary:
                temporary.write_bytes(inputs[name])
    shutil.rmtree(folder / _STAGING, ignore_errors=True)
