"""Files outlive a process. So the audit notes which ones a run uses, and gives later runs private stand-ins for them.

The user's own files are never moved or changed for this: the paths are swapped in Python's file functions.
"""

import contextlib
import gc
import os
import re
import shutil
import sqlite3
import sysconfig
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import cache
from hashlib import sha256
from typing import Any

_NOT_DATA = re.compile(
    rf"^{re.escape(sysconfig.get_path('stdlib'))}/|^/(proc|sys|dev(?!/shm))/|/(__pycache__|site-packages)/|\.nb[ic]\b"
)
#: What this process does with each absolute path, given whether it is to be written. It returns the path to use.
_swap: Callable[[str, bool], str] | None = None


@contextlib.contextmanager
def swapping(swap: Callable[[str, bool], str] | None) -> Iterator[None]:
    global _swap
    before, _swap = _swap, swap
    try:
        yield
    finally:
        _swap = before


def _swapped(path: Any, writing: bool = False) -> Any:
    if not (swap := _swap) or not isinstance(path, str | bytes | os.PathLike):
        return path
    with swapping(None):
        full = os.path.abspath(os.fsdecode(path))
        chosen = full if _NOT_DATA.search(full) else swap(full, writing)
    return path if chosen == full else chosen


class _Redirected:
    """An object, since a function would become a method where a class holds it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self.__name__ = function, function.__name__

    def __call__(self, *given: Any, **named: Any) -> Any:
        name, function = self.__name__, self._function
        if not _swap or any(key.endswith("dir_fd") and value is not None for key, value in named.items()):
            return function(*given, **named)
        if name in ("listdir", "scandir"):
            return self._listing(*given, **named)
        if name in ("rename", "replace") and len(given) == 2:
            ends = [_swapped(path, True) for path in given]
            if ends == list(given):
                return function(*given)
            with swapping(None):
                return shutil.move(*ends) and None  # A stand-in may be on another disk.
        if not given:
            return function(**named)
        mode = given[1] if len(given) > 1 else named.get("mode", "r")
        writing = name == "open" and bool(mode & os.O_ACCMODE if isinstance(mode, int) else set(mode) & set("wax+"))
        return function(_swapped(given[0], writing or name == "connect"), *given[1:], **named)

    def _listing(self, path: Any = ".") -> Any:
        if not isinstance(path, str | os.PathLike):
            return self._function(path)
        found = [
            entry
            for entry in list(self._function(path))
            if os.path.lexists(os.path.join(path, getattr(entry, "name", entry)))
        ]
        return found if self.__name__ == "listdir" else _Entries(found)


class _Entries(contextlib.AbstractContextManager["_Entries"]):
    def __init__(self, entries: list[Any]) -> None:
        self._entries = iter(entries)

    def __iter__(self) -> "_Entries":
        return self

    def __next__(self) -> Any:
        return next(self._entries)

    def __exit__(self, *_: object) -> None: ...

    def close(self) -> None: ...


@cache
def redirect_file_functions() -> None:
    """For good, and also where a library has kept a reference of its own."""
    names = ("open", "stat", "lstat", "access", "utime", "remove", "unlink", "rename", "replace", "listdir", "scandir")
    functions: list[Any] = [open, sqlite3.connect, *(getattr(os, name) for name in names)]
    redirected = {id(function): _Redirected(function) for function in functions}
    ours = {id(vars(each)) for each in redirected.values()}
    for holder in gc.get_referrers(*functions):
        if isinstance(holder, dict) and id(holder) not in ours:
            holder.update({key: redirected[id(value)] for key, value in holder.items() if id(value) in redirected})


def _stamp(path: str) -> tuple[int, int] | None:
    """Changes when a file is written. None if there is no such file."""
    return (os.stat(path).st_mtime_ns, os.stat(path).st_size) if os.path.isfile(path) else None


@dataclass
class Use:
    """What a run did with a file."""

    before: tuple[int, int] | None
    changed: bool = False
    readers: set[int] = field(default_factory=set)
    writers: set[int] = field(default_factory=set)
    #: Whether it was used after the first period, in which controllers load their data.
    late: bool = False


@contextlib.contextmanager
def watching(now: Callable[[], tuple[int, int | None]]) -> Iterator[dict[str, Use]]:
    """The files used, by path. `now` gives the step, and the vehicle whose code is running."""
    uses: dict[str, Use] = {}
    inner = _swap or (lambda path, _: path)

    def note(path: str, writing: bool) -> str:
        chosen, (step, vehicle) = inner(path, writing), now()
        if vehicle is not None:
            use = uses.get(path) or uses.setdefault(path, Use(_stamp(chosen)))
            (use.writers if writing else use.readers).add(vehicle)
            use.late |= step > 0
        return chosen

    with swapping(note):
        yield uses
    for path, use in uses.items():
        use.changed = _stamp(path) != use.before


class StandIns:
    """Files in `folder` in place of some paths: missing at first, but for those that are `copied`."""

    def __init__(self, folder: str, paths: Collection[str], copied: Collection[str]) -> None:
        self._folder, self._paths, self._uncopied = folder, paths, set(copied)
        #: The files that were created under other names, such as one with the process's id in it.
        self.created: set[str] = set()

    def __call__(self, path: str, writing: bool = False) -> str:
        if path not in self._paths:
            if writing and not os.path.lexists(path):
                self.created.add(path)
            return path
        own = f"{self._folder}/{sha256(os.fsencode(path)).hexdigest()[:12]}-{os.path.basename(path)[-60:]}"
        if path in self._uncopied:
            self._uncopied.remove(path)
            with contextlib.suppress(FileNotFoundError):
                shutil.copyfile(path, own)
        return own
