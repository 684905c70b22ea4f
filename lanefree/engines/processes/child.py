"""A function in a Python process of its own, which never outlives the process that started it.

The two talk over pipes that nobody else holds. When its pipe closes, for whatever reason, the child ends
itself and everything that it started.

A batch system signals every process of a job. A child is born with those signals blocked, and takes them in a
thread. So none comes too early, no library's handler gets one, and Ray's daemons inherit being deaf to them.
"""

import contextlib
import ctypes
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from multiprocessing.connection import Connection
from typing import Any

import cloudpickle
import psutil

from lanefree.base.errors import InputError, MachineryError, RunError
from lanefree.engines.processes.interrupts import stop_signals
from lanefree.usercode import describe_exception

#: A child has so many seconds to save its work once its parent is gone.
_GRACE = 6.0
#: A child may stay silent for so many seconds once it has been asked to stop.
_STUCK = 5.0
_PR_SET_CHILD_SUBREAPER = 36
# With -P a user's own numpy.py or lanefree.py in the working folder does not get in the way.
_BOOT = "import sys; sys.path[:] = sys.argv[3:]; from lanefree.engines.processes.child import serve; serve()"


class Link:
    """A function's end of the pipes to its caller. `send` passes an event to the caller."""

    def __init__(self, send: Callable[[Any], None]) -> None:
        self.send = send
        #: Once the function should stop, this is KeyboardInterrupt, or a RunError that says why.
        self.stop: BaseException | None = None
        #: This holds what the caller has passed to `Child.tell`.
        self.told: dict[str, Any] = {}
        #: These folders are removed when the process ends.
        self.scratch: list[str] = []

    def check(self) -> None:
        if self.stop:
            raise self.stop


class Child:
    """A process that calls `function(link, *arguments)`. If it dies, the error calls it `name`."""

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        *arguments: Any,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        try:
            work = cloudpickle.dumps((function, arguments))
        except Exception as error:
            raise InputError(
                f"the controller or its functions cannot be sent to another process ({error}). Put them in a file."
            ) from None
        self._name = name
        self.done = False
        self.result: Any = None
        theirs_in, ours_out = os.pipe()
        ours_in, theirs_out = os.pipe()
        self._orders = Connection(ours_out, readable=False)
        self._events = Connection(ours_in, writable=False)
        paths = [os.path.abspath(path) for path in sys.path]
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, stop_signals())
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", _BOOT, str(theirs_in), str(theirs_out), *paths],
                stdin=subprocess.DEVNULL,
                pass_fds=(theirs_in, theirs_out),
                env=environment,
                # Ctrl-C in a terminal then reaches only the command, which decides what stops when.
                start_new_session=True,
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        os.close(theirs_in)
        os.close(theirs_out)
        with contextlib.suppress(BrokenPipeError):
            self._orders.send_bytes(work)

    def __enter__(self) -> "Child":
        return self

    def __exit__(self, *_: object) -> None:
        self._orders.close()
        self._events.close()
        try:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(_GRACE + 3)
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()

    def tell(self, news: BaseException | dict[str, Any]) -> None:
        """Set the link's `stop`, or update its `told`."""
        with contextlib.suppress(BrokenPipeError):
            self._orders.send(news)

    def events(self, wait: float) -> list[Any]:
        """Return what the function has sent. Set `done` and `result` when it returns, and raise what it raises."""
        events: list[Any] = []
        while not self.done and self._events.poll(0 if events else wait):
            try:
                kind, value = self._events.recv()
            except (EOFError, OSError):
                code = self.process.wait()
                how = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"ended with code {code}"
                raise MachineryError(f"{self._name} (process {self.process.pid}) {how}.") from None
            if kind == "error":
                raise value
            if kind == "result":
                self.done = True
                self.result = value
            else:
                events.append(value)
        return events

    def follow(self, on_event: Callable[[Any], None], interrupted: Callable[[], bool]) -> Any:
        """Pass events on until the function returns, and ask it to stop once `interrupted`."""
        asked = False
        last_heard = 0.0
        while not self.done:
            for event in self.events(0.1):
                on_event(event)
                last_heard = time.monotonic()
            if interrupted() and not asked:
                self.tell(KeyboardInterrupt())
                asked = True
                last_heard = time.monotonic()
            if asked and not self.done and time.monotonic() > last_heard + _STUCK:
                raise KeyboardInterrupt
        return self.result


def serve() -> None:
    """The child's main function."""
    orders = Connection(int(sys.argv[1]), writable=False)
    events = Connection(int(sys.argv[2]), readable=False)
    for connection in (orders, events):
        os.set_inheritable(connection.fileno(), False)
    if sys.platform == "linux":
        # Orphans, such as Ray's helpers, then become this process's children and can be found.
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)

    def send(kind: str, value: Any) -> None:
        with contextlib.suppress(BrokenPipeError):
            events.send((kind, value))

    link = Link(lambda event: send("event", event))
    threading.Thread(target=_take_signal, args=(link,), daemon=True).start()
    try:
        work = orders.recv_bytes()
        threading.Thread(target=_watch, args=(orders, link), daemon=True).start()
        function, arguments = pickle.loads(work)
        send("result", function(link, *arguments))
    except (InputError, RunError, KeyboardInterrupt) as error:
        send("error", error)
    except Exception as error:
        send("error", MachineryError(describe_exception(error)))
    _end(link)


def _take_signal(link: Link) -> None:
    signal.sigwait(stop_signals())
    link.stop = KeyboardInterrupt()


def _watch(orders: Connection, link: Link) -> None:
    """Take the parent's orders, and end this process when the parent is gone."""
    with contextlib.suppress(EOFError, OSError):
        while True:
            news = orders.recv()
            if isinstance(news, dict):
                link.told.update(news)
            else:
                link.stop = news
    link.stop = KeyboardInterrupt()
    time.sleep(_GRACE)
    _end(link)


def _end(link: Link) -> None:
    """Kill all descendants, in several rounds since one may be starting another. Then tidy up and exit."""
    for _ in range(5):
        descendants = psutil.Process().children(recursive=True)
        for process in descendants:
            with contextlib.suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(descendants, timeout=0.5)
    for folder in link.scratch:
        shutil.rmtree(folder, ignore_errors=True)
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
    os._exit(0)
