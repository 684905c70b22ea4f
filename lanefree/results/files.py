"""Writes files so that no crash or power cut leaves half of one, and locks a folder against other writers."""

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

LOCK = ".lock"
#: A file system gives one of these if it has no locks, or cannot sync a folder.
_UNSUPPORTED = (errno.EINVAL, errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)


def sync(path: Path) -> None:
    """Wait until the disk has a file's contents, or a folder's list of names."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in (*_UNSUPPORTED, errno.EACCES):
            raise


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name to write to, which becomes `path` on the disk once the block has succeeded."""
    temporary = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    try:
        yield temporary
        sync(temporary)
        temporary.replace(path)
        sync(path.parent)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or error.filename == str(temporary):
            error.filename = str(path)
        raise
    finally:
        temporary.unlink(missing_ok=True)


def finite(value: Any) -> Any:
    """Return a copy with None for every float that JSON cannot hold."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: finite(inner) for key, inner in value.items()}
    return [finite(inner) for inner in value] if isinstance(value, (list, tuple)) else value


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


def try_lock(descriptor: int) -> bool:
    """Lock a file until it is closed, or return False if another has it. On NFS it must be open for writing."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
    return True


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Lock a file in the folder. On NFS, other machines would not see a lock on the folder itself."""
    path = folder / LOCK
    while True:
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}. Mend that, or use another folder.") from None
        try:
            if not try_lock(descriptor):
                raise InputError(f"another lanefree command is writing to {folder}. Wait for it to end, or stop it.")
            # The last holder may have removed this file since it was opened, and then its lock keeps nobody out.
            if _is_at(descriptor, path):
                try:
                    yield
                    return
                finally:
                    with suppress(OSError):
                        path.unlink()
        finally:
            os.close(descriptor)


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Create a folder if need be and keep other lanefree commands out of it. A new one left empty is removed."""
    new = not os.path.lexists(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot use {folder} as a folder: {reason}. Choose another --out.") from None
    for parent in folder.absolute().parents:
        with suppress(OSError):
            sync(parent)
    try:
        with _locked(folder):
            yield
    finally:
        if new:
            with suppress(OSError):
                folder.rmdir()


def contents(folder: Path) -> list[Path]:
    """What a folder holds besides its lock."""
    return [path for path in folder.iterdir() if path.name != LOCK]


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
