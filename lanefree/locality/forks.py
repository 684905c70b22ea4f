"""Clean processes for controllers, as copies of one that has loaded the kernels but never a user's code."""

import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from lanefree.base.errors import InputError, RunError
from lanefree.locality.residual_state import Storage
from lanefree.usercode import describe_exception
from lanefree.usercode.stand_ins import StandIns, using

Value = TypeVar("Value")


@dataclass(frozen=True)
class CleanProcesses:
    scratch: str
    #: This raises once the audit should stop.
    tick: Callable[[], None]
    #: The files that the recorded run wrote. Each process has its own in their place.
    written: frozenset[str] = frozenset()
    emptied: tuple[Storage, ...] = ()
    #: Whether a process removes the files that it has created, so that the next one cannot find them.
    tidy: bool = False

    def call(self, function: Callable[[], Value], keep_files: bool = False) -> Value:
        return self.call_and_look(function, keep_files)[0]

    def call_and_look(self, function: Callable[[], Value], keep_files: bool = False) -> tuple[Value, list[bool]]:
        """The function's result, and whether each storage that was emptied has been filled again."""

        def prepared() -> tuple[Value, list[bool]]:
            paths = self.written.union(*(storage.files for storage in self.emptied))
            stand_ins = StandIns(folder, paths, self.written if keep_files else ())
            try:
                with using(stand_ins):
                    looks = [storage.empty() for storage in self.emptied]
                    return function(), [look() for look in looks]
            finally:
                for path in stand_ins.created if self.tidy else ():
                    with suppress(OSError):
                        os.remove(path)

        self.tick()
        with tempfile.TemporaryDirectory(dir=self.scratch) as folder:
            return _forked(prepared)


def _forked(function: Callable[[], Value]) -> Value:
    read_end, write_end = os.pipe()
    if (pid := os.fork()) == 0:
        try:
            try:
                outcome: object = function()
            except (InputError, RunError, KeyboardInterrupt) as error:
                outcome = error
            except Exception as error:
                outcome = RunError(describe_exception(error))
            with open(write_end, "wb") as pipe:
                pickle.dump(outcome, pipe)
            sys.stdout.flush()
        finally:
            os._exit(0)
    os.close(write_end)
    with open(read_end, "rb") as pipe:
        data = pipe.read()
    os.waitpid(pid, 0)
    if not data:
        raise RunError("the controller took its process down.")
    answer: Value = pickle.loads(data)
    if isinstance(answer, BaseException):
        raise answer
    return answer
