"""What a user's code would find where the command was typed, for the processes that run it elsewhere."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import NamedTuple

from lanefree.usercode import copies

#: A worker prints this after a piece of work, so that the driver can tell when it has all of its output.
MARK = "<lanefree: end of output>"
#: Batch systems send these to end a job, or to warn that they will.
BATCH_SIGNALS = (signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU)


class Surroundings(NamedTuple):
    folder: str
    import_path: list[str]
    home: str | None
    marks: bool = False

    @staticmethod
    def here(restore_home: bool) -> "Surroundings":
        paths = [os.path.abspath(path) for path in sys.path]
        return Surroundings(os.getcwd(), paths, os.path.expanduser("~") if restore_home else None)

    def enter(self) -> None:
        """Take on the working folder, the import path and the home folder, as far as this machine has them."""
        with contextlib.suppress(OSError):
            os.chdir(self.folder)
        sys.path += [path for path in self.import_path if path not in sys.path]
        if self.home:
            os.environ["HOME"] = self.home

    @contextlib.contextmanager
    def at_work(self, grace: float = 0.0) -> Iterator[None]:
        """Surround a piece of work in a Ray worker. It goes on for `grace` seconds after a batch system's signal."""
        self.enter()
        copies.working_folder[:] = [self.folder]
        # Ray turns SIGTERM into a SystemExit, which inside a controller would pass for the controller's crash.
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            for number in BATCH_SIGNALS if grace else ():
                signal.signal(number, lambda *_: threading.Timer(grace, os._exit, [1]).start())
        # A private Ray's processes inherit these blocked, and so would any that a controller starts.
        signal.pthread_sigmask(signal.SIG_UNBLOCK, BATCH_SIGNALS)
        try:
            yield
        finally:
            for stream in (sys.stdout, sys.stderr) if self.marks else ():
                print(MARK, file=stream, flush=True)
