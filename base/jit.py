"""How Numba compiles the kernels: on first use, into a cache, without fastmath and without the GIL.

With NUMBA_DISABLE_JIT=1 every kernel runs as the Python that it is written in, which is how to debug one.
"""

import contextlib
import hashlib
import inspect
import logging
import os
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload, register_jitable

from lanefree.base.caches import kernel_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).resolve().parent.parent
#: A folder imports only from those before it.
_LAYERS = ("base", "usercode", "model", "protocol", "scenarios", "world", "agents", "lanefree")
#: Child processes inherit this variable, so a command says only once that it is compiling.
_ANNOUNCED = "LANEFREE_COMPILING_ANNOUNCED"

if _folder := kernel_folder():
    numba.config.CACHE_DIR = _folder  # type: ignore[attr-defined]


def _options() -> dict[str, Any]:
    """Numba counts the references to each array unless `_nrt` is off, which takes much of a short loop's time.

    That option is the one private name of Numba's that lanefree uses. A Numba without it compiles the same kernels,
    and they give the same bits. LANEFREE_PLAIN_NUMBA=1 leaves it out.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    known = "_nrt=False" in (register_jitable.__doc__ or "")
    return options | {"_nrt": False} if known and not os.environ.get("LANEFREE_PLAIN_NUMBA") else options


_OPTIONS = _options()


@cache
def _digest(layer: str) -> str:
    """A digest of the options, and of every source file that a kernel in this layer could import."""
    index = _LAYERS.index(layer)
    below = _digest(_LAYERS[index - 1]) if index else f"{_OPTIONS} {os.environ.get('NUMBA_BOUNDSCHECK')}"
    folder = _ROOT / layer if (_ROOT / layer).is_dir() else _ROOT
    sources = b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(below.encode() + sources).hexdigest()[:10]


class _Announcer(event.Listener):
    def on_start(self, _: Any) -> None:
        if not os.environ.get(_ANNOUNCED):
            os.environ[_ANNOUNCED] = "1"
            logging.getLogger("lanefree").warning("Compiling the simulator. This takes a while, and is done once.")

    def on_end(self, _: Any) -> None:
        pass


def _first_call(function: Callable[..., Any], name: str, arguments: tuple[Any, ...]) -> tuple[Any, Any]:
    """Load or compile a function and call it. Returns its dispatcher and the result."""
    renamed = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
    renamed.__qualname__ = name
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(renamed)
    except RuntimeError:  # There is no folder to write to.
        dispatcher = numba.njit(**_OPTIONS)(renamed)
    with event.install_listener("numba:compile", _Announcer()):
        with contextlib.suppress(OSError):
            return dispatcher, dispatcher(*arguments)
        # A cache that cannot be written or read costs only time.
        if not dispatcher.signatures:
            dispatcher = numba.njit(**_OPTIONS)(renamed)
        return dispatcher, dispatcher(*arguments)


def _compiled(function: Function, forceinline: bool) -> Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    # Numba's cache misses a change in a callee's file, so the digest goes into the name that it files a kernel under.
    top = Path(inspect.getfile(function)).resolve().relative_to(_ROOT).parts[0]
    name = f"{function.__qualname__}_{_digest(top if top in _LAYERS else 'lanefree')}"
    dispatcher = None

    @wraps(function)
    def from_python(*arguments: Any) -> Any:
        nonlocal dispatcher
        if dispatcher is not None:
            return dispatcher(*arguments)
        dispatcher, result = _first_call(function, name, arguments)
        return result

    @overload(from_python, jit_options=_OPTIONS | {"forceinline": forceinline}, strict=False)
    def from_kernels(*arguments: Any, **named: Any) -> Any:
        return function

    return cast(Function, from_python)


def kernel(function: Function) -> Function:
    """Compile a function. It cannot allocate, so its caller passes the arrays that it fills."""
    return _compiled(function, forceinline=False)


def plain(function: Function) -> Function:
    """Inline a function into kernels, but run it as Python when Python calls it, which is quicker for a line or two."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a small function of a hot loop into its callers."""
    return _compiled(function, forceinline=True)
