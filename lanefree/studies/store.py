"""A sweep's folder. Each run is appended to a journal as it ends, which is what lets a sweep resume."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

import lanefree
from lanefree.model.errors import InputError
from lanefree.results.files import read_versioned, write_json
from lanefree.studies.grid import Grid
from lanefree.studies.trials import FIGURES

FORMAT_VERSION = 1
MANIFEST, JOURNAL = "sweep.json", "runs.jsonl"
Rows = dict[int, dict[str, Any]]


def read_manifest(folder: Path) -> dict[str, Any]:
    return read_versioned(folder / MANIFEST, FORMAT_VERSION, "a sweep's folder")


def read_rows(folder: Path) -> Rows:
    """By the number of the run. A line that a crash cut short is left out, so its run is done again."""
    rows: Rows = {}
    if (folder / JOURNAL).exists():
        for line in (folder / JOURNAL).read_bytes().splitlines():
            try:
                row = json.loads(line)
            except ValueError:
                continue
            rows[row.pop("run")] = row
    return rows


def table_of(rows: Rows, keys: list[str]) -> pd.DataFrame:
    return pd.DataFrame([rows[run] for run in sorted(rows)], columns=[*keys, "seed", *FIGURES, "rerun"])


def begin(folder: Path, grid: Grid) -> Rows:
    """Set the folder up, or return the rows that it already has of this sweep."""
    fingerprint = grid.fingerprint()
    if (folder / MANIFEST).exists():
        if read_manifest(folder)["fingerprint"] != fingerprint:
            raise InputError(
                f"{folder} holds a different sweep: its scenario, files, values or seeds differ (see {MANIFEST}). "
                "Nothing was changed. Choose another --out, or repeat that sweep's command to resume it."
            )
    elif any(folder.iterdir()):
        raise InputError(f"{folder} already holds other files. Nothing was changed. Choose another --out.")
    else:
        versions = {"format_version": FORMAT_VERSION, "lanefree_version": lanefree.__version__}
        described = {"vary": grid.axes, "seeds": grid.seeds, "runs": len(grid.runs), "fingerprint": fingerprint}
        write_json(folder / MANIFEST, versions | described)
    for name, data in grid.files().items():
        if not (folder / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)
    return read_rows(folder)


def append(folder: Path, run: int, row: dict[str, Any]) -> None:
    with (folder / JOURNAL).open("a+b") as journal:
        if journal.tell():
            journal.seek(-1, 2)
            journal.write(b"" if journal.read(1) == b"\n" else b"\n")
        journal.write(json.dumps({"run": run} | row).encode() + b"\n")
