"""What users' code prints in Ray's workers, passed on whole.

Ray forwards it with a delay, so a driver that ends at once loses the last lines. Each piece of work therefore
ends by printing a mark, and the driver stays until the marks have arrived.
"""

import re
import sys
import time
from typing import Any, TextIO

from lanefree.agents.hosting.surroundings import MARK

_PREFIX = re.compile(r"^(\x1b\[[\d;]*m)*\((VehicleActor|_call) pid=[^)]*\)(\x1b\[0m)? ")
#: Ray's long notice of what lanefree reports itself, or of an actor that a signal to the whole job has ended.
_OBITUARY = re.compile(r"\S*\(raylet\)\S* A worker died")
#: Seconds without a line after which the rest is taken for lost. A cluster may forward nothing.
_PATIENCE = 3.0


class _Forwarded:
    """A stream without the marks, and without Ray's label on each of the user's lines."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._partial, self.marks, self.heard = stream, "", 0, 0.0

    def write(self, text: str) -> int:
        self._partial += text
        if not text.endswith("\n"):
            return len(text)
        message, self._partial = self._partial[:-1], ""
        for line in [] if _OBITUARY.match(message) else message.split("\n"):
            rest, mark, _ = _PREFIX.sub("", line).partition(MARK)
            if rest or not mark:
                print(rest, file=self._stream, flush=True)
            self.marks, self.heard = self.marks + bool(mark), time.monotonic()
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def forward() -> None:
    """For a driver that has its process to itself."""
    sys.stdout, sys.stderr = _Forwarded(sys.stdout), _Forwarded(sys.stderr)


def catch_up(pieces: int) -> None:
    """Wait for all that this many finished pieces of work have printed."""
    began = time.monotonic()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, _Forwarded):
            while stream.marks < pieces and time.monotonic() < max(began, stream.heard) + _PATIENCE:
                time.sleep(0.02)


def note(text: str) -> None:
    """Not an event for the caller, since a program that calls `lanefree.run` must not wait in silence either."""
    print(f"note: {text}", file=sys.stderr, flush=True)
