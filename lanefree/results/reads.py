"""Notes what a run depends on besides its scenario: lanefree, and the files, variables and modules of users' code.

Each has a name such as "file weights.txt", and a digest. What compiled code opens by itself is not seen.
"""

import hashlib
import os
import stat
import sys
import sysconfig
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import lanefree
from lanefree.usercode.data import is_copy

Reads = dict[str, str]
#: In place of a digest: the controller writes this file itself, so it is no input.
WRITTEN = "(written)"
MISSING = "(missing)"
_NO_DATA = (".py", ".pyc", ".nbi", ".nbc")
_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/", "/usr/lib/")
_STANDARD_LIBRARY = sysconfig.get_path("stdlib") + os.sep
_watching: list[Reads] = []
_written: set[str] = set()


def digest_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def is_installed(path: str) -> bool:
    return path.startswith(_STANDARD_LIBRARY) or "/site-packages/" in path or "/dist-packages/" in path


def present(name: str) -> str:
    """The digest that something has now, in this process."""
    kind, _, which = name.partition(" ")
    if kind == "variable":
        value = os.environb.get(os.fsencode(which))
        return MISSING if value is None else digest_of(value)
    if kind in ("file", "module"):
        try:
            found = os.stat(which)
            if stat.S_ISREG(found.st_mode):
                return _content(os.path.abspath(which), found.st_size, found.st_ino, found.st_ctime_ns)
        except (OSError, ValueError):
            pass
        return MISSING
    return _own_code() if name == "lanefree" else _packages()


@lru_cache(maxsize=4096)
def _content(path: str, *_version: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


@cache
def _own_code() -> str:
    root = Path(lanefree.__file__).parent
    folders = [path for path in root.iterdir() if path.name not in ("cli", "reports", "papers")]
    paths = sorted(path for folder in folders for path in folder.glob("**/*.py"))
    return digest_of(b"".join([lanefree.__version__.encode(), *(path.read_bytes() for path in paths)]))


@cache
def _packages() -> str:
    folders = [Path(path) for path in sys.path if path.endswith("-packages")]
    names = {path.name for folder in folders for path in folder.glob("*.dist-info")}
    return digest_of(" ".join([sys.version, *sorted(names)]).encode())


@contextmanager
def watching(users_code: bool, carried: Collection[str]) -> Iterator[Reads]:
    """What the block reads, once it has ended. The `carried` files travel with the scenario, and are left out."""
    reads = {name: present(name) for name in ("lanefree", "installed packages")}
    if not users_code:
        yield reads
        return
    plain = type(os.environ)
    os.environ.__class__ = _WatchedEnvironment
    try:
        with noting_files(reads):
            yield reads
    finally:
        os.environ.__class__ = plain
    for name, module in list(sys.modules.items()):
        path = getattr(module, "__dict__", {}).get("__file__")
        foreign = name.partition(".")[0] not in ("lanefree", "__main__", "__mp_main__")
        if foreign and isinstance(path, str) and not is_installed(path) and path not in carried:
            reads[f"module {path}"] = present(f"module {path}")


@contextmanager
def noting_files(reads: Reads) -> Iterator[None]:
    """Add the files that the block reads. This is cheap enough for every period."""
    _listen()
    _watching.append(reads)
    try:
        yield
    finally:
        _watching.pop()
        reads |= dict.fromkeys(_written & reads.keys(), WRITTEN)
        _written.clear()


class _WatchedEnvironment(os._Environ):
    def __getitem__(self, key: str) -> Any:
        if isinstance(key, str):
            _note(f"variable {key}")
        return super().__getitem__(key)


def _note(name: str) -> None:
    for reads in _watching[-1:]:
        if name not in reads:
            reads[name] = present(name)


@cache
def _listen() -> None:
    """Once, since a hook cannot be removed."""
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _watching:
        return
    with suppress(TypeError, ValueError):  # A descriptor has no name.
        if sys._getframe(1).f_code is _content.__wrapped__.__code__:
            return
        path = os.path.normpath(os.fsdecode(arguments[0]))
        if path.endswith(_NO_DATA) or "__pycache__" in path or path.startswith(_SYSTEM) or is_copy(path):
            return
        if arguments[2] & (os.O_WRONLY | os.O_CREAT):
            _written.add(f"file {path}")
        else:
            _note(f"file {path}")


def merge(known: Reads, reads: Reads) -> list[str]:
    """Add what a run read to what the others did, and return the names of all that it found different."""
    changed = []
    for name, digest in reads.items():
        if digest == WRITTEN or name not in known:
            known[name] = digest
        elif known[name] not in (digest, WRITTEN):
            changed.append(name)
    return changed


def decisive(names: list[str]) -> list[str]:
    """Those that must not change during a study. Nodes differ in their variables, and not every module is used."""
    return [name for name in names if name == "lanefree" or name.startswith("file ")]
