"""Writes files so that a crash never leaves half of one, and locks a folder against other writers."""

import errno
import fcntl
import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from lanefree.base.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name to write to, which becomes `path` once the block has succeeded."""
    temporary = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    try:
        yield temporary
        temporary.replace(path)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or error.filename == str(temporary):
            error.filename = str(path)
        raise
    finally:
        temporary.unlink(missing_ok=True)


def finite(value: Any) -> Any:
    """Return a copy with None for every float that JSON cannot hold."""
    if isinstance(value, dict):
        return {key: finite(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [finite(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, value: dict[str, Any]) -> None:
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(finite(value), indent=2) + "\n")


def read_versioned(path: Path, newest: int, what: str) -> dict[str, Any]:
    """Read a JSON file that has a `format_version`. An error says that its folder is not `what`."""
    try:
        value = json.loads(path.read_bytes())
        version = value["format_version"]
        too_new = version > newest
    except OSError as error:
        raise InputError(f"{path.parent} is not {what}: {path.name}: {error.strerror}. Check the path.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path.parent} is not {what}: {path.name} is damaged or another program's.") from None
    if too_new:
        raise InputError(f"{path} has format {version}, and this lanefree reads up to {newest}. Upgrade lanefree.")
    return dict(value)


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Create a folder if need be and keep other lanefree commands out of it. A new one left empty is removed."""
    new = not os.path.lexists(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot use {folder} as a folder: {reason}. Choose another --out.") from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            new = False
            raise InputError(f"another lanefree command is writing to {folder}. Choose another --out.") from None
        except OSError:
            pass  # Some network file systems have no locks.
        if not os.access(folder, os.W_OK):
            raise InputError(f"cannot write to {folder}. Choose another --out.")
        yield
    finally:
        if new:
            with suppress(OSError):
                folder.rmdir()
        os.close(descriptor)


def fresh_folder(name: str) -> Path:
    """Create runs/NAME, or runs/NAME-2 and so on. Two commands at once never get the same folder."""
    number = 1
    while True:
        folder = Path("runs") / (name if number == 1 else f"{name}-{number}")
        try:
            folder.mkdir(parents=True)
            return folder
        except FileExistsError:
            number += 1
        except OSError as error:
            raise InputError(f"cannot create {folder}: {error.strerror}. Name a folder with --out.") from None
