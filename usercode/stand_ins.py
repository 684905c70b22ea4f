"""Gives a process private files in place of some of the user's, which are never moved or changed for this.

The paths are swapped in Python's file functions. These also report to `watching` the uses that open nothing, such as
asking whether a file exists.
"""

import contextlib
import gc
import os
import shutil
import sqlite3
from collections.abc import Callable, Collection, Iterator
from functools import cache
from typing import Any

from lanefree.usercode.copies import digest_of
from lanefree.usercode.imports import is_installed
from lanefree.usercode.watching import is_data, report_file


class StandIns:
    """Files in `folder` that take the place of `paths`. They are missing at first, except those that are `copied`."""

    def __init__(self, folder: str, paths: Collection[str], copied: Collection[str]) -> None:
        self._folder = folder
        self._paths = paths
        self._to_copy = set(copied)
        #: The files that were created under other names, such as one with the process's id in it.
        self.created: set[str] = set()

    def path_for(self, path: str, writing: bool) -> str:
        if path not in self._paths:
            if writing and not os.path.lexists(path):
                self.created.add(path)
            return path
        own = f"{self._folder}/lanefree-stand-in-{digest_of(os.fsencode(path))}-{os.path.basename(path)[-50:]}"
        if path in self._to_copy:
            self._to_copy.remove(path)
            with contextlib.suppress(FileNotFoundError):
                shutil.copyfile(path, own)
        return own


_active: StandIns | None = None


@contextlib.contextmanager
def using(stand_ins: StandIns | None) -> Iterator[None]:
    """Swap paths within the block. This has an effect only after `redirect_file_functions`."""
    global _active
    before, _active = _active, stand_ins
    try:
        yield
    finally:
        _active = before


def _swapped(path: Any, writing: bool) -> Any:
    if not (stand_ins := _active) or not isinstance(path, str | bytes | os.PathLike):
        return path
    full = os.path.abspath(os.fsdecode(path))
    if not is_data(full) or is_installed(full):
        return path
    report_file(full, writing)
    with using(None):
        chosen = stand_ins.path_for(full, writing)
    return path if chosen == full else chosen


class _Redirected:
    """A file function with its paths swapped. A plain function would become a method where a class holds it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self.__name__ = function.__name__

    def __call__(self, *given: Any, **named: Any) -> Any:
        name = self.__name__
        function = self._function
        if not _active or any(key.endswith("dir_fd") and value is not None for key, value in named.items()):
            return function(*given, **named)
        if name in ("listdir", "scandir"):
            return self._listing(*given, **named)
        if name in ("rename", "replace") and len(given) == 2:
            ends = [_swapped(path, True) for path in given]
            if ends == list(given):
                return function(*given)
            with using(None):
                shutil.move(*ends)  # A stand-in may be on another disk.
            return None
        if not given:
            return function(**named)
        mode = given[1] if len(given) > 1 else named.get("mode", "r")
        writing = name == "open" and bool(mode & os.O_ACCMODE if isinstance(mode, int) else set(mode) & set("wax+"))
        return function(_swapped(given[0], writing or name == "connect"), *given[1:], **named)

    def _listing(self, path: Any = ".") -> Any:
        if not isinstance(path, str | os.PathLike):
            return self._function(path)
        entries = list(self._function(path))
        found = [each for each in entries if os.path.lexists(os.path.join(path, getattr(each, "name", each)))]
        return found if self.__name__ == "listdir" else _Entries(found)


class _Entries(contextlib.AbstractContextManager["_Entries"]):
    """A list of entries that behaves as the result of `os.scandir` does."""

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
    """Replace the file functions for the rest of this process, also where a library holds its own reference."""
    names = ("open", "stat", "lstat", "access", "utime", "remove", "unlink", "rename", "replace", "listdir", "scandir")
    functions: list[Any] = [open, sqlite3.connect, *(getattr(os, name) for name in names)]
    redirected = {id(function): _Redirected(function) for function in functions}
    ours = {id(vars(each)) for each in redirected.values()}
    for holder in gc.get_referrers(*functions):
        if isinstance(holder, dict) and id(holder) not in ours:
            holder.update({key: redirected[id(value)] for key, value in holder.items() if id(value) in redirected})
