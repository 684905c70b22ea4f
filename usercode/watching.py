"""Tells a listener which files and environment variables Python code uses.

Files are seen through the interpreter's audit event `open`, so what compiled code opens by itself is not seen.
"""

import os
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

#: Devices, compilers' caches and the files of `stand_ins` are nobody's data.
_NOT_DATA = re.compile(r"^/(proc|sys|dev(?!/shm))/|__pycache__|\.(pyc|nbi|nbc)\b|/lanefree-stand-in-")
_Environment: Any = type(os.environ)
_look_up = _Environment.__getitem__


class _Listener(NamedTuple):
    on_file: Callable[[str, bool], None]
    on_variable: Callable[[str], None]


_listeners: list[_Listener] = []
#: These threads are inside a listener, which is not told of what it uses itself.
_busy: set[int] = set()


def is_data(path: str) -> bool:
    return not _NOT_DATA.search(path)


@contextmanager
def watching(on_file: Callable[[str, bool], None], on_variable: Callable[[str], None]) -> Iterator[None]:
    """Call `on_file(path, writing)` and `on_variable(name)` before each use. This is cheap enough for every period."""
    _add_audit_hook()
    _listeners.append(_Listener(on_file, on_variable))
    _Environment.__getitem__ = _look_up_and_report
    try:
        yield
    finally:
        _listeners.pop()
        if not _listeners:
            _Environment.__getitem__ = _look_up


def report_file(path: str, writing: bool) -> None:
    if is_data(path):
        _tell(lambda listener: listener.on_file(path, writing))


def _look_up_and_report(environment: Any, name: Any) -> Any:
    _tell(lambda listener: listener.on_variable(os.fsdecode(name)))
    return _look_up(environment, name)


def _tell(news: Callable[[_Listener], None]) -> None:
    thread = threading.get_ident()
    if _listeners and thread not in _busy:
        _busy.add(thread)
        try:
            news(_listeners[-1])
        finally:
            _busy.remove(thread)


@cache
def _add_audit_hook() -> None:
    """The hook is added only once, since it cannot be removed."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and _listeners and isinstance(arguments[0], str | bytes | os.PathLike):
            path, _, flags = arguments
            report_file(os.path.normpath(os.fsdecode(path)), bool(flags & (os.O_WRONLY | os.O_CREAT)))

    sys.addaudithook(hook)
