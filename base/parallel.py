"""Threads that the parts of a large run share. Kernels release the GIL, so they run side by side."""

import os
from collections.abc import Callable, Sequence
from functools import cache
from queue import SimpleQueue
from threading import Lock, Thread
from typing import Any, Generic, TypeVar

import numpy as np
from numba import types

from lanefree.base.arrays import Ints
from lanefree.base.jit import kernel

Value = TypeVar("Value")

#: A thread looks so often for what it awaits before it sleeps, which is about a millisecond. Waking it would take
#: as long as a part of a step does.
_LOOKS = 2000
_give_way: Any = types.ExternalFunction("sched_yield", types.int32())


@kernel
def _linger(count: Ints, wanted: int, other: Ints, reached: int) -> None:
    """Say what was `reached` only now that the GIL is free, and look for a while for the count that is `wanted`."""
    other[0] = reached
    for _ in range(_LOOKS):
        if count[0] >= wanted:
            return
        _give_way()


class Task(Generic[Value]):
    def __init__(self, work: Callable[[], Value], linger: Callable[[], None]) -> None:
        self._work, self._linger, self._running = [work], linger, Lock()
        self._error: BaseException | None = None
        self._running.acquire()

    @property
    def done(self) -> bool:
        return not self._running.locked()

    def run(self) -> None:
        """Unless another thread has begun to."""
        try:
            work = self._work.pop()
        except IndexError:
            return
        try:
            self._value = work()
        except BaseException as error:
            self._error = error
        self._running.release()

    def wait(self) -> None:
        if not self.done:
            self._linger()
            with self._running:
                pass

    def result(self) -> Value:
        self.wait()
        if self._error:
            raise self._error
        return self._value


class Helper:
    """A thread that runs tasks in order. The counts only keep it and its callers awake; nothing rests on them."""

    def __init__(self) -> None:
        self._tasks: SimpleQueue[Task[Any]] = SimpleQueue()
        self._given, self._done, self._unread = (np.zeros(16, np.int64) for _ in range(3))
        self._linger = _linger
        self._linger(self._done, 0, self._unread, 0)
        Thread(target=self._serve, name="lanefree", daemon=True).start()

    def _serve(self) -> None:
        done = 0
        while True:
            self._linger(self._given, done + 1, self._done, done)
            self._tasks.get().run()
            done += 1

    def submit(self, work: Callable[[], Value]) -> Task[Value]:
        number = self._given.item(0) + 1
        task = Task(work, lambda: self._linger(self._done, number, self._unread, 0))
        self._tasks.put(task)
        self._given[0] = number
        return task


@cache
def helper(number: int) -> Helper:
    """It is always given the same share of the vehicles, whose rows then stay in its core's cache."""
    return Helper()


os.register_at_fork(after_in_child=helper.cache_clear)


def side_by_side(tasks: Sequence[Callable[[], Value]]) -> list[Value]:
    """Their results. The first runs in this thread."""
    others = [helper(number).submit(task) for number, task in enumerate(tasks[1:])]
    try:
        first = tasks[0]()
    finally:
        for other in others:
            other.wait()
    return [first, *(other.result() for other in others)]


class Halves:
    """Two parts of a table. Cores are seldom equally fast, so the one that finishes first gets more the next time."""

    def __init__(self) -> None:
        #: The first part's.
        self.share = 0.5

    def run(self, first: Callable[[], Value], second: Callable[[], Value]) -> tuple[Value, Value]:
        other = helper(0).submit(second)
        try:
            own = first()
            self.share = min(max(self.share + (-0.01 if other.done else 0.01), 0.25), 0.75)
        finally:
            other.wait()
        return own, other.result()
