"""The files of a run's folder."""

from pathlib import Path
from typing import Any

from lanefree.model.errors import InputError
from lanefree.results.files import read_versioned
from lanefree.results.tables import JOURNAL

FORMAT_VERSION = 1
SUMMARY, OVERVIEW, REPORT = "summary.json", "overview.png", "report.html"
TABLES = ("trajectory", "history", "beliefs")
_OUTPUTS = {SUMMARY, OVERVIEW, REPORT} | {name + end for name in TABLES for end in (".parquet", JOURNAL)}


def read_summary(folder: Path) -> dict[str, Any]:
    return read_versioned(folder / SUMMARY, FORMAT_VERSION, "a run's folder")


def _own_files(folder: Path) -> set[str]:
    """The names of the files that belong to the run in a folder."""
    if not (folder / SUMMARY).exists():
        return set()
    return _OUTPUTS | {Path(name).name for name in read_summary(folder).get("inputs", [])}


def check_writable(folder: Path, inputs: list[str], overwrite: bool) -> None:
    """Refuse a folder in which a new run would replace anything unasked, or anything but a run."""
    present = {path.name for path in folder.iterdir()}
    if present and not overwrite:
        holds = "a run; pass --overwrite to replace it" if SUMMARY in present else "other files"
        raise InputError(f"{folder} already holds {holds}. Nothing was changed. Choose another --out.")
    if foreign := (present - _own_files(folder)) & (_OUTPUTS | set(inputs)):
        raise InputError(f"{folder} holds {', '.join(sorted(foreign))}, which no run wrote. Choose another --out.")


def clear(folder: Path) -> None:
    """Remove the run in a folder, and nothing else."""
    for name in sorted(_own_files(folder), key=lambda name: name == SUMMARY):
        (folder / name).unlink(missing_ok=True)
