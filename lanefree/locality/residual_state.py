"""Places where an earlier run may have left what it shared, and how to empty each in a clean process.

A table that an earlier run filled looks like constants: every vehicle finds it again when alone. But once it is
emptied the controller fills it again, and constants stay empty.
"""

import dis
import io
import os
import re
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from types import CodeType, FunctionType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np


class Storage(NamedTuple):
    """A place that can hold state from run to run, with one way to empty it."""

    #: Two ways to empty the same place are equal in this.
    place: object
    #: This empties it, and returns a function that tells whether it has been filled again.
    empty: Callable[[], Callable[[], bool]]
    #: The files that must be missing.
    files: tuple[str, ...] = ()


def _alike(names: Iterable[str]) -> list[tuple[str, ...]]:
    """The names in groups whose members differ only by numbers."""
    groups = defaultdict(list)
    for name in sorted(names):
        groups[re.sub(r"[\d.]*\d", "0", name)].append(name)
    return [tuple(group) for group in groups.values()]


def in_files(paths: Iterable[str]) -> list[Storage]:
    def empty(group: tuple[str, ...]) -> Callable[[], bool]:
        return lambda: any(map(os.path.exists, group))

    return [Storage(group, partial(empty, group), group) for group in _alike(paths)]


def in_environment(names: Iterable[str]) -> list[Storage]:
    def empty(group: tuple[str, ...]) -> Callable[[], bool]:
        for name in group:
            del os.environ[name]
        return lambda: any(name in os.environ for name in group)

    return [Storage(group, partial(empty, group)) for group in _alike(name for name in names if name in os.environ)]


def _carried(live: Any) -> dict[int, Any]:
    """The objects that came from the caller's process. Files and modules start afresh, so they hold nothing old."""
    found: dict[int, Any] = {}

    class Walker(cloudpickle.Pickler):
        def persistent_id(self, thing: Any) -> None:
            found[id(thing)] = thing

    Walker(io.BytesIO()).dump(live)
    return found


def _cleared(table: Any) -> Callable[[], bool]:
    table.clear()
    return lambda: bool(table)


def _filled(table: Any, blank: Any) -> Callable[[], bool]:
    table[...] = blank
    return lambda: not np.array_equal(table, np.full_like(table, blank), equal_nan=table.dtype.kind == "f")


def _all_none(table: list[Any]) -> Callable[[], bool]:
    table[:] = [None] * len(table)
    return lambda: any(entry is not None for entry in table)


def _rebound(holder: Any, key: str, blank: Any) -> Callable[[], bool]:
    if isinstance(holder, dict):
        holder[key] = blank
        return lambda: holder.get(key) is not blank
    setattr(holder, key, blank)
    return lambda: getattr(holder, key, None) is not blank


def _variables(things: list[Any]) -> Iterator[tuple[Any, str, Any]]:
    """The holder, key and value of each shared variable that the code may assign."""
    steps = [step for thing in things if isinstance(thing, CodeType) for step in dis.get_instructions(thing)]
    assigned = {step.argval for step in steps if step.opname in ("STORE_ATTR", "STORE_GLOBAL", "STORE_DEREF")}
    if any(step.opname == "STORE_SUBSCR" for step in steps):
        assigned |= {step.argval for step in steps if step.opname == "LOAD_CONST" and isinstance(step.argval, str)}
    codes = {id(thing) for thing in things if isinstance(thing, CodeType)}
    for holder in things:
        if isinstance(holder, FunctionType) and id(holder.__code__) in codes:
            cells = zip(holder.__code__.co_freevars, holder.__closure__ or (), strict=True)
            yield from ((cell, "cell_contents", cell.cell_contents) for name, cell in cells if name in assigned)
            holder = holder.__globals__
        if isinstance(holder, dict | type):
            members = holder if isinstance(holder, dict) else vars(holder)
            yield from ((holder, key, members[key]) for key in sorted(assigned) if key in members)


def in_memory(live: Any) -> list[Storage]:
    first, second = _carried(live), _carried(live)
    # What is in only one of the two walks was made for that walk.
    members = (pair for each in first.values() if isinstance(each, dict) for pair in each.items())
    special = {id(value) for key, value in members if key in ("__annotations__", "__dataclass_fields__")}
    things = [thing for key, thing in first.items() if key in second and key not in special]
    found = []
    blanks: tuple[Any, ...]
    for kind in (dict, set | deque, list):
        found += [Storage(id(each), partial(_cleared, each)) for each in things if isinstance(each, kind) and each]
    for holder, key, value in _variables(things):
        blanks = (None, -1) if isinstance(value, int | float) else () if value is None else (None,)
        found += [Storage((id(holder), key), partial(_rebound, holder, key, blank)) for blank in blanks]
    for each in things:
        if isinstance(each, list) and each:
            found.append(Storage(id(each), partial(_all_none, each)))
        elif isinstance(each, np.ndarray) and each.dtype.kind in "fib" and each.flags.writeable:
            blanks = (np.nan, 0) if each.dtype.kind == "f" else (0,)
            found += [Storage(id(each), partial(_filled, each, blank)) for blank in blanks]
    return found
