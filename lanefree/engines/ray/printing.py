"""Passes on all that users' code prints in Ray's workers.

Ray forwards it with a delay, so a driver that ends at once loses the last lines. Each piece of work therefore
ends by printing a mark, and the driver stays until the marks have arrived.
"""

import re
import sys
import time
from typing import Any, TextIO

from lanefree.agents.hosting.surroundings import MARK
from lanefree.base.progress import Note

_PREFIX = re.compile(r"^(\x1b\[[\d;]*m)*\((VehicleActor|_call\w*) pid=[^)]*\)(\x1b\[0m)? ")
#: This long notice of Ray's is dropped: lanefree reports a death itself, unless a signal to the whole job caused it.
_DEATH_NOTICE = re.compile(r"\S*\(raylet\)\S* A worker died")
#: After so long without a line, the rest is taken for lost. A cluster may forward nothing.
_QUIET_SECONDS = 3.0


class _Forwarded:
    """A stream without the marks, and without Ray's label on each of the user's lines."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._partial = ""
        self.marks = 0
        self.last_line = 0.0

    def write(self, text: str) -> int:
        self._partial += text
        if not text.endswith("\n"):
            return len(text)
        message, self._partial = self._partial[:-1], ""
        for line in [] if _DEATH_NOTICE.match(message) else message.split("\n"):
            rest, mark, _ = _PREFIX.sub("", line).partition(MARK)
            if rest or not mark:
                print(rest, file=self._stream, flush=True)
            self.marks += bool(mark)
            self.last_line = time.monotonic()
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def forward() -> None:
    """Filter this process's output. Only a driver that has its process to itself may do so."""
    sys.stdout, sys.stderr = _Forwarded(sys.stdout), _Forwarded(sys.stderr)


def catch_up(pieces: int) -> None:
    """Wait for all that this many finished pieces of work have printed."""
    began = time.monotonic()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, _Forwarded):
            while stream.marks < pieces and time.monotonic() < max(began, stream.last_line) + _QUIET_SECONDS:
                time.sleep(0.02)


def note(text: str) -> None:
    """Print a note past the caller's progress, since a program that calls `lanefree.run` shows none."""
    print(Note(text), file=sys.stderr, flush=True)
