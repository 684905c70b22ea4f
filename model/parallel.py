"""Threads that the parts of a large run share. Kernels release the GIL, so they run side by side."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

Value = TypeVar("Value")


@cache
def helper(number: int) -> ThreadPoolExecutor:
    """One thread. It is always given the same share of the vehicles, whose rows then stay in its core's cache."""
    return ThreadPoolExecutor(1, f"lanefree-{number}")


os.register_at_fork(after_in_child=helper.cache_clear)


def side_by_side(tasks: Sequence[Callable[[], Value]]) -> list[Value]:
    """Their results. The first runs in this thread."""
    others = [helper(number).submit(task) for number, task in enumerate(tasks[1:])]
    try:
        first = tasks[0]()
    except BaseException:
        wait(others)
        raise
    return [first, *(other.result() for other in others)]
