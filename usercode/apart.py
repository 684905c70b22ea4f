"""Calls machine code on another thread. Python handles a timeout or Ctrl-C only between calls, so it must wait here."""

import contextlib
import os
import threading
import weakref
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

_LOWEST_PRIORITY = 19


def _serve(calls: SimpleQueue[Any], outcomes: SimpleQueue[BaseException | None]) -> None:
    while call := calls.get():
        try:
            call()
            outcomes.put(None)
        except BaseException as error:
            outcomes.put(error)


class Apart:
    """A thread that lasts as long as this object. It is a daemon, so one that hangs does not keep the process."""

    def __init__(self) -> None:
        self._process = -1

    def _start(self) -> None:
        self._process = os.getpid()  # A forked process has none of its parent's threads.
        self._calls: SimpleQueue[Any] = SimpleQueue()
        self._outcomes: SimpleQueue[BaseException | None] = SimpleQueue()
        self._thread = threading.Thread(target=_serve, args=(self._calls, self._outcomes), daemon=True)
        self._thread.start()
        weakref.finalize(self, self._calls.put, None)

    def call(self, function: Callable[[], Any]) -> None:
        if self._process != os.getpid():
            self._start()
        self._calls.put(function)
        try:
            error = self._outcomes.get()
        except BaseException:
            # Machine code cannot be stopped, but it can give way to all other work.
            with contextlib.suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, self._thread.native_id or 0, _LOWEST_PRIORITY)
            self._process = -1
            raise
        if error:
            raise error
