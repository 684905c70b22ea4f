"""How kernels are compiled: cached, without fastmath, without allocation and without the GIL."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).resolve().parent.parent


@cache
def _stamp(package: str) -> str:
    """A digest of every file whose code or constants a kernel of this package can contain."""
    digest = hashlib.sha256()
    for folder in sorted({"model", package}):
        for path in sorted((_ROOT / folder).rglob("*.py")):
            digest.update(path.read_bytes())
    digest.update((_ROOT / "protocol" / "tables.py").read_bytes())
    return digest.hexdigest()[:10]


def _compile(function: Function, **options: Any) -> Function:
    # Numba's cache misses a change in a callee's file, but it files entries under this name.
    function.__qualname__ += "_" + _stamp(function.__module__.split(".")[1])
    # Without the runtime (_nrt) no array is reference-counted, which would dominate the small loops.
    options |= {"cache": True, "nogil": True, "error_model": "numpy", "_nrt": False}
    return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile a function. It cannot allocate, so its caller passes the arrays that it fills."""
    return _compile(function)


def inline(function: Function) -> Function:
    """Compile a small function of a hot loop into its callers."""
    return _compile(function, forceinline=True)


def direct(function: Function, *example: Any) -> Function:
    """A kernel without Numba's look at each call's types, which costs more than one vehicle's law.

    Nothing is checked any more: every argument must have the type and layout of the example's.
    """
    dispatcher: Any = function
    if not hasattr(dispatcher, "compile"):
        return function  # NUMBA_DISABLE_JIT is set.
    return cast(Function, dispatcher.compile(tuple(map(numba.typeof, example))))
