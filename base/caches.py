"""Finds a folder for a cache, also when the install or the home folder is read-only."""

import contextlib
import os
import stat
import tempfile
from pathlib import Path


def _writable(folder: str | Path) -> bool:
    try:
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def in_home(variable: str, default: str, name: str) -> str | None:
    """The writable folder `name` below the one that an XDG variable names, or below that variable's default."""
    folder = os.path.join(os.environ.get(variable) or os.path.expanduser(default), name)
    return folder if os.path.isabs(folder) and _writable(folder) else None


def in_temporary(name: str) -> str | None:
    """A writable folder `name` that is this user's alone, below the system's temporary folder."""
    with contextlib.suppress(OSError):
        folder = Path(tempfile.gettempdir(), f"lanefree-cache-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        # A cache is code, so a folder that someone else could have filled is of no use.
        found = folder.lstat()
        private = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o022
        if private and _writable(folder / name):
            return str(folder / name)
    return None


def kernel_folder() -> str | None:
    """The folder for Numba's cache, unless that is beside the sources or nowhere. Child processes inherit it."""
    if (given := os.environ.get("NUMBA_CACHE_DIR")) and _writable(given):
        folder: str | None = os.path.abspath(given)
    elif _writable(Path(__file__).parent / "__pycache__"):
        return None
    else:
        folder = in_home("XDG_CACHE_HOME", "~/.cache", "numba") or in_temporary("numba")
    if folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
    return folder
