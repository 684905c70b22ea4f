"""The two files from which a run resumes: its plan, which is written once, and its last checkpoint."""

import json
import sys
import time
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from lanefree.base.errors import InputError
from lanefree.checkpoints import pickling
from lanefree.results.files import replacing, try_lock
from lanefree.results.folder import CHECKPOINT, PLAN
from lanefree.results.tables import Extent, kept_batches
from lanefree.usercode.fingerprints import LANEFREE, fingerprint

#: A world whose command was killed goes on saving for less than this.
_ORPHAN_SECONDS = 20.0
#: A pickle may hold bytecode, which only this Python can run.
_PYTHON = f"{sys.implementation.name} {sys.version_info.major}.{sys.version_info.minor}"


class Plan(NamedTuple):
    scenario: Any
    seconds: float  # between checkpoints
    engine: str
    working_folder: str


class Checkpoint(NamedTuple):
    time: float
    seconds: float  # of wall time so far
    rows: dict[str, Extent]  # of each table
    world: bytes  # with the measures
    agents: list[bytes]  # as each one saved itself


def packed(value: Plan | Checkpoint, plan_digest: str | None = None) -> bytes:
    """Two lines that can be checked without running anything, and a pickle. A checkpoint names its run's plan."""
    origin = json.dumps({"lanefree": fingerprint(LANEFREE), "python": _PYTHON, "plan": plan_digest}).encode()
    data = pickling.dumps(value, {})
    return b"\n".join((origin, _digest(origin, data), data))


def _digest(origin: bytes, data: bytes) -> bytes:
    digest = sha256(origin)
    digest.update(data)
    return digest.hexdigest().encode()


def _plan_digest(folder: Path) -> str:
    with (folder / PLAN).open("rb") as file:
        file.readline()
        return file.readline().strip().decode(errors="replace")


def _unpacked(path: Path, plan_digest: str | None = None) -> Any:
    line, digest, data = [*path.read_bytes().split(b"\n", 2), b"", b""][:3]
    again = f"Running {path.parent} repeats it from time 0."
    if digest == _digest(line, data):
        origin = json.loads(line)
    elif digest == _digest(b"", data):
        origin = {}  # Release 2 wrote it.
    else:
        raise InputError(f"{path} is damaged, so the run cannot resume. {again}")
    if origin.get("lanefree") != fingerprint(LANEFREE):
        raise InputError(
            f"{path.parent} was begun with another version of lanefree, whose rows must not be mixed with this one's. "
            "Resume it with that version, or run the folder again."
        )
    if origin["python"] != _PYTHON:
        raise InputError(
            f"{path} was written by another Python, {origin['python']}, and this is {_PYTHON}. "
            "Resume it with that one, or run the folder again."
        )
    if origin["plan"] != plan_digest:
        raise InputError(
            f"{CHECKPOINT} and {PLAN} in {path.parent} are not of the same run, so it cannot resume. {again}"
        )
    try:
        return pickling.loads(data, {})
    except Exception as error:
        raise InputError(f"cannot load {path}: {error!r}. Resume it where the controller can be imported.") from None


def read_plan(folder: Path) -> Plan:
    plan: Plan = _unpacked(folder / PLAN)
    return plan


def read_checkpoint(folder: Path) -> Checkpoint | None:
    """The last checkpoint, or None if the run has not come that far."""
    return _unpacked(folder / CHECKPOINT, _plan_digest(folder)) if (folder / CHECKPOINT).exists() else None


def check_tables(folder: Path, checkpoint: Checkpoint) -> None:
    """Raise InputError unless each table still begins with the rows that it had at the checkpoint."""
    for name, kept in checkpoint.rows.items():
        for _ in kept_batches(folder, name, kept):
            pass


def write_checkpoint(folder: Path, checkpoint: Checkpoint) -> None:
    with replacing(folder / CHECKPOINT) as temporary:
        temporary.write_bytes(packed(checkpoint, _plan_digest(folder)))


def take_over(folder: Path) -> BinaryIO:
    """Wait until no other world writes to the folder. It is this process's until the file is closed."""
    file = (folder / PLAN).open("r+b")
    deadline = time.monotonic() + _ORPHAN_SECONDS
    while not try_lock(file.fileno()):
        if time.monotonic() > deadline:
            file.close()
            raise InputError(f"the world of an earlier command still writes to {folder}. End that process.")
        time.sleep(0.05)
    for partial in folder.glob(".*.partial.*"):
        with suppress(OSError):
            partial.unlink()
    return file


def discard(folder: Path) -> None:
    """Remove the plan and the checkpoint of a run that has finished."""
    for name in (CHECKPOINT, PLAN):
        (folder / name).unlink(missing_ok=True)
