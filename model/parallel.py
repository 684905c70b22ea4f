"""Threads that the parts of a large run share. Kernels release the GIL, so they run side by side."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

Value = TypeVar("Value")


@cache
def pool() -> ThreadPoolExecutor:
    """It starts a thread only when all that it has are busy."""
    return ThreadPoolExecutor(os.cpu_count(), "lanefree")


os.register_at_fork(after_in_child=pool.cache_clear)


def side_by_side(tasks: Sequence[Callable[[], Value]]) -> list[Value]:
    """Their results. The first runs in this thread."""
    others = [pool().submit(task) for task in tasks[1:]]
    try:
        first = tasks[0]()
    except BaseException:
        wait(others)
        raise
    return [first, *(other.result() for other in others)]
