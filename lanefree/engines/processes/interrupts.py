"""Ctrl-C at a moment when the run can still be saved, and an alarm for a controller that hangs."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Overdue(BaseException):
    """Not an Exception, so that a controller's own `except` does not swallow it."""


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


class Interrupts:
    """While it is entered, a first Ctrl-C only sets `requested`. A second one takes effect at once."""

    def __init__(self) -> None:
        self.requested = False
        self._immediate = False
        self._replaced: list[signal.Signals] = []

    def __enter__(self) -> "Interrupts":
        # A program that handles these signals in its own way goes on doing so.
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if _in_main_thread() and signal.getsignal(number) is signal.default_int_handler:
                signal.signal(number, self._handle)
                self._replaced.append(number)
        return self

    def __exit__(self, *_: object) -> None:
        for number in self._replaced:
            signal.signal(number, signal.default_int_handler)

    def _handle(self, *_: Any) -> None:
        again, self.requested = self.requested, True
        if again or self._immediate:
            raise KeyboardInterrupt

    def check(self) -> None:
        if self.requested:
            raise KeyboardInterrupt

    @contextmanager
    def users_code(self, timeout: float) -> Iterator[None]:
        """A block that may never return: Ctrl-C ends it at once, and Overdue after `timeout` seconds."""

        def ring(*_: Any) -> None:
            raise Overdue

        alarm = _in_main_thread() and not signal.getitimer(signal.ITIMER_REAL)[0]
        if alarm:
            before = signal.signal(signal.SIGALRM, ring)
            signal.setitimer(signal.ITIMER_REAL, timeout)
        self._immediate = True
        try:
            yield
        finally:
            self._immediate = False
            if alarm:
                signal.setitimer(signal.ITIMER_REAL, 0)
                signal.signal(signal.SIGALRM, before)
