"""How kernels are compiled: cached, without fastmath, without allocation and without the GIL."""

import contextlib
import hashlib
import inspect
import re
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np

from lanefree.model.caches import alone_in, settle_kernels
from lanefree.model.linking import InnerCompiler, OuterCompiler

Function = TypeVar("Function", bound=Callable[..., Any])
#: For kernels. Their `int` leaves a number unsigned, and where that meets a signed one, both become floats.
signed = cast(Callable[[Any], int], np.int64)

#: The names of the kernels that this process has added to the cache.
newly_cached: set[str] = set()

_ROOT = Path(__file__).resolve().parent.parent
_IMPORT = re.compile(r"^from lanefree\.([\w.]+) import ([\w, ]+)?", re.M)

if _folder := settle_kernels():
    numba.config.CACHE_DIR = _folder  # type: ignore[attr-defined]


@cache
def _imports(path: Path) -> list[Path]:
    """The files of its own layer, `model` and `protocol` that a file imports from."""
    layers, names = (path.relative_to(_ROOT).parts[0], "model", "protocol"), []
    for module, members in _IMPORT.findall(path.read_text("utf-8")):
        if module.startswith(layers):
            inner = (f"{module}.{member.split()[0]}" for member in members.split(",") if member.strip())
            names += [module, f"{module}.__init__", *inner]
    return [file for name in names if (file := _ROOT / f"{name.replace('.', '/')}.py").is_file()]


@cache
def _stamp(source: str) -> str:
    """A digest of every file whose code or constants a kernel of this one can contain."""
    files, pending = set(), [Path(source).resolve()]
    while pending:
        if (path := pending.pop()) not in files:
            files.add(path)
            pending += _imports(path)
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()[:10]


def _compile(function: Callable[..., Any], suffix: str, **options: Any) -> Any:
    # Numba's cache misses a change in a callee's file, but it files entries under this name.
    named = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
    named.__qualname__ = f"{function.__qualname__}_{_stamp(inspect.getfile(function))}{suffix}"
    # Without the runtime (_nrt) no array is reference-counted, which would dominate the small loops.
    options |= {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(named)
    # With no folder to write to, or with NUMBA_DISABLE_JIT, there is no cache.
    with contextlib.suppress(RuntimeError, AttributeError):
        dispatcher.enable_caching()
        save, load = dispatcher._cache.save_overload, dispatcher._cache._load_overload

        def save_if_possible(*compiled: Any) -> None:
            # A full disk or quota costs only the next command's time.
            with contextlib.suppress(OSError), alone_in(dispatcher._cache.cache_path):
                save(*compiled)
                newly_cached.add(function.__name__)

        def load_quickly(signature: Any, context: Any) -> Any:
            # Numba would first import all that it needs for compiling, which takes half of an actor's start.
            with contextlib.suppress(OSError):
                return load(signature, context)

        dispatcher._cache.save_overload, dispatcher._cache.load_overload = save_if_possible, load_quickly
    return dispatcher


class _Compiled:
    """A function in two forms, each compiled when first needed. Making one callable from Python doubles the work."""

    def __init__(self, function: Callable[..., Any], forceinline: bool) -> None:
        self.py_func, self._forceinline = function, forceinline
        update_wrapper(self, function)

    @cached_property
    def _numba_type_(self) -> Any:
        # Kept, since its type refers to it only weakly.
        options = {"no_cpython_wrapper": True, "forceinline": self._forceinline, "pipeline_class": InnerCompiler}
        self._inner = _compile(self.py_func, "_inner", **options)
        return numba.typeof(self._inner)

    @cached_property
    def outer(self) -> Any:
        return _compile(self.py_func, "", pipeline_class=OuterCompiler)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.outer(*arguments, **named)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__


def kernel(function: Function) -> Function:
    """Compile a function. It cannot allocate, so its caller passes the arrays that it fills."""
    return cast(Function, _Compiled(function, forceinline=False))


def inline(function: Function) -> Function:
    """Compile a small function of a hot loop into its callers."""
    return cast(Function, _Compiled(function, forceinline=True))


def direct(function: Function, *example: Any) -> Function:
    """A kernel without Numba's look at each call's types, which costs more than one vehicle's law.

    Nothing is checked any more: every argument must have the type and layout of the example's.
    """
    dispatcher = cast(_Compiled, function).outer
    if not hasattr(dispatcher, "compile"):
        return function  # NUMBA_DISABLE_JIT is set.
    return cast(Function, dispatcher.compile(tuple(map(numba.typeof, example))))
