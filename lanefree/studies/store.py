"""A sweep's folder. Each run is appended to a journal as it ends, which is what lets a sweep resume."""

import hashlib
import json
import math
import re
import tomllib
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

import lanefree
from lanefree.base.errors import InputError
from lanefree.results.files import contents, read_versioned, replacing, sync, write_json
from lanefree.studies.figures import FIGURES, Row, marked_if_empty, ran
from lanefree.studies.grid import Grid
from lanefree.studies.labels import Labels
from lanefree.usercode.fingerprints import Dependency, Fingerprints

FORMAT_VERSION = 1
MANIFEST = "sweep.json"
JOURNAL = "runs.jsonl"
FINGERPRINTS = "reads.json"
SET_ASIDE = "mixed.jsonl"
Rows = dict[int, Row]
#: A line ends with the checksum of all before it. Those of releases 1 and 2 have none.
_CHECKSUM = re.compile(rb', "crc32": "([^"]*)"}$')


def read_manifest(folder: Path) -> dict[str, Any]:
    return read_versioned(folder / MANIFEST, FORMAT_VERSION, "a sweep's folder")


def read_labels(folder: Path) -> Labels:
    """The labels for the pictures of the study in a folder."""
    scenarios = []
    for path in folder.glob("scenario*.toml"):
        with suppress(OSError, ValueError):
            scenarios.append(tomllib.loads(path.read_text("utf-8")))
    return Labels(scenarios, read_manifest(folder)["vary"])


def _cause_from_text(error: str) -> str:
    """The first release stored no cause with a failed row. These are the words of its errors, which cannot change."""
    if re.match(r"vehicle \d+ at t = \S+ s: no command within|its process died|controller\.\w+: cannot import", error):
        return "machinery"
    return "placement" if re.search(r"vehicles\.(spacing|count)", error) and " t = " not in error else "controller"


def read_rows(folder: Path) -> Rows:
    """The rows by the number of their run, oldest first. A line that a crash cut short is left out."""
    rows: Rows = {}
    if (folder / JOURNAL).exists():
        for number, line in enumerate((folder / JOURNAL).read_bytes().split(b"\n"), 1):
            if (end := _CHECKSUM.search(line.rstrip())) and end[1] != _checksum(line[: end.start()]):
                raise InputError(
                    f"line {number:,} of {folder / JOURNAL} is damaged or was edited. Delete that line, and repeat "
                    "the sweep's command to run what is then missing."
                )
            try:
                row = json.loads(line)
                row.pop("crc32", None)
                run = row.pop("run")
                failed = row["status"] == "failed"
            except (ValueError, KeyError, TypeError, AttributeError):
                continue
            rows.pop(run, None)
            cause = _cause_from_text(row.get("error") or "") if failed else None
            rows[run] = marked_if_empty({"cause": cause} | row)
    return rows


def table_of(rows: Rows, keys: list[str]) -> pd.DataFrame:
    return pd.DataFrame([rows[run] for run in sorted(rows)], columns=[*keys, "seed", *FIGURES, "rerun"])


def numbers_of(rows: Rows, keys: list[str]) -> pd.DataFrame:
    """The table for statistics, in which the time to collision is infinite if no collision was in sight."""
    # An old row lacks the column; in a new one, null means that no collision was in sight.
    far = "min_time_to_collision"
    rows = {run: row | {far: math.inf} if ran(row) and row.get(far, 0) is None else row for run, row in rows.items()}
    return table_of(rows, keys)


def keep_baseline(folder: Path, baseline: dict[str, Any]) -> None:
    """Note what the cells are compared with, so that the differences stay up to date when the sweep goes on."""
    if baseline:
        write_json(folder / MANIFEST, read_manifest(folder) | {"against": baseline})


def begin(folder: Path, grid: Grid, study: dict[str, Any] | None = None) -> Rows:
    """Set the folder up, or return the rows that it already has of this sweep, or of this `study` in rounds."""
    fingerprint = grid.fingerprint()
    if study:
        fingerprint = hashlib.sha256(json.dumps([fingerprint, study], sort_keys=True).encode()).hexdigest()
    if (folder / MANIFEST).exists():
        if read_manifest(folder)["fingerprint"] != fingerprint:
            raise InputError(
                f"{folder} holds a different sweep: its scenario, files, values or seeds differ (see {MANIFEST}). "
                "Nothing was changed. Choose another --out, or repeat that sweep's command to resume it."
            )
    elif any(not path.match(".sweep.*.partial.json") for path in contents(folder)):
        raise InputError(f"{folder} already holds other files. Nothing was changed. Choose another --out.")
    else:
        versions = {"format_version": FORMAT_VERSION, "lanefree_version": lanefree.__version__}
        described = {"vary": grid.axes, "seeds": grid.seeds, "runs": len(grid.runs), "fingerprint": fingerprint}
        described |= {"study": study, "runs": None} if study else {}
        write_json(folder / MANIFEST, versions | described | {"names": [source.name for source in grid.sources]})
    return read_rows(folder)


def write_copies(folder: Path, files: dict[str, bytes]) -> None:
    """Write each file whole or not at all. A copy that was cut or edited is replaced."""
    for name, data in files.items():
        path = folder / name
        if not path.is_file() or path.read_bytes() != data:
            path.unlink(missing_ok=True)
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as temporary:
                temporary.write_bytes(data)


def read_reads(folder: Path) -> tuple[Fingerprints, str | None]:
    """What the stored runs read, and the grid's `state` then. That is None if the folder does not say."""
    try:
        found = read_versioned(folder / FINGERPRINTS, FORMAT_VERSION, "a sweep's folder")
        return {Dependency(*name.split(" ", 1)): digest for name, digest in found["digests"].items()}, found["state"]
    except (InputError, KeyError):
        return {}, None


def write_reads(folder: Path, reads: Fingerprints, state: str) -> None:
    digests = {str(dependency): digest for dependency, digest in reads.items()}
    write_json(folder / FINGERPRINTS, {"format_version": FORMAT_VERSION, "state": state, "digests": digests})


def _checksum(data: bytes) -> bytes:
    return b"%08x" % zlib.crc32(data)


def _line(run: int, row: Row) -> bytes:
    entries = json.dumps({"run": run} | row).encode().removesuffix(b"}")
    return b'%b, "crc32": "%b"}\n' % (entries, _checksum(entries))


def append(folder: Path, run: int, row: Row) -> None:
    with (folder / JOURNAL).open("a+b") as journal:
        if journal.tell():
            journal.seek(-1, 2)
            journal.write(b"" if journal.read(1) == b"\n" else b"\n")
        journal.write(_line(run, row))


def sync_rows(folder: Path) -> None:
    """Put the appended rows on the disk. Doing so after each would slow a sweep, and a lost row only runs again."""
    if (folder / JOURNAL).exists():
        sync(folder / JOURNAL)
        sync(folder)


def rewrite(folder: Path, rows: Rows) -> None:
    with replacing(folder / JOURNAL) as temporary:
        temporary.write_bytes(b"".join(_line(run, row) for run, row in rows.items()))


def set_aside(folder: Path, rows: Rows, kept: Rows) -> None:
    """Move all but the `kept` rows out of the journal."""
    rewrite(folder, kept)
    with (folder / SET_ASIDE).open("ab") as file:
        file.writelines(_line(run, row) for run, row in rows.items() if run not in kept)
    sync(folder / SET_ASIDE)
    sync(folder)


def write_csv(path: Path, table: pd.DataFrame) -> None:
    def as_text(value: Any) -> Any:
        # A spreadsheet would evaluate it.
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value

    texts = [name for name in table.columns if table[name].dtype.kind == "O"]
    words = {name: pd.Series(list(map(as_text, table[name])), table.index, object) for name in texts}
    with replacing(path) as temporary:
        table.assign(**words).to_csv(temporary, index=False, errors="backslashreplace")
