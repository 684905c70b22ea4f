"""The two files from which a run resumes: its plan, which is written once, and its last checkpoint."""

import fcntl
import os
import time
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from lanefree.base.errors import InputError
from lanefree.checkpoints import pickling
from lanefree.results.files import replacing
from lanefree.results.folder import CHECKPOINT, PLAN
from lanefree.usercode.fingerprints import LANEFREE, fingerprint

#: A world whose command was killed goes on saving for less than this.
_ORPHAN_SECONDS = 20.0


class Plan(NamedTuple):
    scenario: Any
    seconds: float  # between checkpoints
    engine: str
    working_folder: str


class Checkpoint(NamedTuple):
    time: float
    seconds: float  # of wall time so far
    rows: dict[str, int]  # of each table
    world: bytes  # with the measures
    agents: list[bytes]  # as each one saved itself


def packed(value: Plan | Checkpoint) -> bytes:
    """Two lines that can be checked without running anything, and a pickle."""
    data = pickling.dumps(value, {})
    return f"{fingerprint(LANEFREE)}\n{sha256(data).hexdigest()}\n".encode() + data


def _unpacked(path: Path) -> Any:
    build, digest, data = [*path.read_bytes().split(b"\n", 2), b"", b""][:3]
    if digest != sha256(data).hexdigest().encode():
        raise InputError(f"{path} is damaged, so the run cannot resume. Running {path.parent} repeats it from time 0.")
    if build != fingerprint(LANEFREE).encode():
        raise InputError(
            f"{path.parent} was begun with another version of lanefree, whose rows must not be mixed with this one's. "
            "Resume it with that version, or run the folder again."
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
    return _unpacked(folder / CHECKPOINT) if (folder / CHECKPOINT).exists() else None


def write_checkpoint(folder: Path, checkpoint: Checkpoint) -> None:
    with replacing(folder / CHECKPOINT) as temporary, temporary.open("wb") as file:
        file.write(packed(checkpoint))
        file.flush()
        os.fsync(file.fileno())


def take_over(folder: Path) -> BinaryIO:
    """Wait until no other world writes to the folder. It is this process's until the file is closed."""
    file = (folder / PLAN).open("rb")
    deadline = time.monotonic() + _ORPHAN_SECONDS
    while True:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() < deadline:
                time.sleep(0.05)
                continue
            file.close()
            raise InputError(f"the world of an earlier command still writes to {folder}. End that process.") from None
        except OSError:
            pass  # Some network file systems have no locks.
        for partial in folder.glob(".*.partial.*"):
            with suppress(OSError):
                partial.unlink()
        return file


def discard(folder: Path) -> None:
    """Remove the plan and the checkpoint of a run that has finished."""
    for name in (PLAN, CHECKPOINT):
        (folder / name).unlink(missing_ok=True)
