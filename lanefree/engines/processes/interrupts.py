"""Defers signals to a moment when the run can be saved, and times out a controller that hangs."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from lanefree.agents.hosting.surroundings import BATCH_SIGNALS

#: A batch system is taken to signal every process of a job within so many seconds.
_SPREAD = 1.0
#: The signals that have told this command to stop.
received_signals: set[int] = set()


class Overdue(BaseException):
    """A user's code took too long. This is no Exception, so that the code's own `except` does not swallow it."""


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def stop_signals() -> list[signal.Signals]:
    # A shell starts background jobs with SIGINT ignored. Any other wish to ignore one, such as nohup's, is kept.
    return [signal.SIGINT, *(number for number in BATCH_SIGNALS if signal.getsignal(number) != signal.SIG_IGN)]


def _stop_command(number: int, _: Any) -> None:
    # A batch system may repeat itself, and must not cut the saving short by that.
    again = bool(received_signals)
    received_signals.add(number)
    if number == signal.SIGINT or not again:
        raise KeyboardInterrupt


def interrupt_on_signals() -> None:
    """Turn every stop signal into KeyboardInterrupt. This is for a command, which has its process to itself."""
    for number in stop_signals():
        signal.signal(number, _stop_command)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, stop_signals())


def await_signal(check: Callable[[], None]) -> None:
    """Wait a moment after a process has died, so that `check` can raise if the whole job is being stopped."""
    deadline = time.monotonic() + _SPREAD
    while time.monotonic() < deadline:
        check()
        time.sleep(0.02)


class Interrupts:
    """While it is entered, a signal only sets `requested`. A second Ctrl-C takes effect at once."""

    def __init__(self) -> None:
        self.requested = False
        #: Whether a first signal waits even for a user's code, so that the period can end and be saved.
        self.finish_period = False
        self._in_users_code = False
        self._replaced: dict[int, Any] = {}

    def __enter__(self) -> "Interrupts":
        # A library may have swallowed the KeyboardInterrupt of an earlier signal, as Numba can while it compiles.
        self.requested = bool(received_signals)
        # A program that handles these signals in its own way goes on doing so.
        for number in stop_signals():
            if _in_main_thread() and signal.getsignal(number) in (signal.default_int_handler, _stop_command):
                self._replaced[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._replaced.items():
            signal.signal(number, handler)

    def _handle(self, number: int, _: Any) -> None:
        again = self.requested
        self.requested = True
        if self._replaced.get(number) is _stop_command:
            received_signals.add(number)
        if (self._in_users_code and not self.finish_period) or (again and number == signal.SIGINT):
            raise KeyboardInterrupt

    def check(self) -> None:
        if self.requested:
            raise KeyboardInterrupt

    @contextmanager
    def users_code(self, timeout: float) -> Iterator[None]:
        """Guard a block that may never return: Ctrl-C ends it at once, and Overdue after `timeout` seconds."""

        def on_alarm(*_: Any) -> None:
            raise Overdue

        alarm = _in_main_thread() and not signal.getitimer(signal.ITIMER_REAL)[0]
        if alarm:
            before = signal.signal(signal.SIGALRM, on_alarm)
            signal.setitimer(signal.ITIMER_REAL, timeout)
        self._in_users_code = True
        try:
            yield
        finally:
            self._in_users_code = False
            if alarm:
                signal.setitimer(signal.ITIMER_REAL, 0)
                signal.signal(signal.SIGALRM, before)
