"""How Numba compiles the kernels: on first use, into a cache, without fastmath and without the GIL.

With NUMBA_DISABLE_JIT=1 every kernel runs as the Python that it is written in, which is how to debug one.
"""

import contextlib
import hashlib
import logging
import os
import re
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.errors import NumbaError
from numba.extending import overload, register_jitable

from lanefree.base.caches import kernel_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).resolve().parent.parent
_IMPORT = re.compile(rb"from lanefree\.([\w.]+) import (\([^)]*|.*)")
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
def _source(module: str) -> bytes:
    """The source of one of lanefree's modules, or nothing if there is no module of that name."""
    path = _ROOT.joinpath(*module.split("."))
    if not (_ROOT / module.partition(".")[0]).is_dir():
        path = _ROOT.joinpath("lanefree", *module.split("."))  # In a checkout, some folders lie beside the package.
    return b"".join(file.read_bytes() for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file())


@cache
def _imports(module: str) -> set[str]:
    """All that a module imports from lanefree. A name that it takes from a package may be a module too."""
    found = set()
    for home, names in _IMPORT.findall(_source(module)):
        found |= {home.decode(), *(f"{home.decode()}.{name}" for name in re.findall(r"\b[a-z]\w*", names.decode()))}
    return found


@cache
def _digest(module: str) -> str:
    """A digest of the options, of a module's source, and of all that it imports from lanefree, however indirectly."""
    modules, new = set(), {module}
    while new:
        modules |= new
        new = set().union(*map(_imports, new)) - modules
    options = f"{_OPTIONS} {os.environ.get('NUMBA_BOUNDSCHECK')} {os.environ.get('NUMBA_OPT')}".encode()
    return hashlib.sha256(options + b"".join(map(_source, sorted(modules)))).hexdigest()[:10]


class _Announcer(event.Listener):
    def on_start(self, _: Any) -> None:
        if not os.environ.get(_ANNOUNCED):
            os.environ[_ANNOUNCED] = "1"
            logging.getLogger("lanefree").warning("Compiling what has not run here before. This may take a while.")

    def on_end(self, _: Any) -> None:
        pass


def _first_call(function: Callable[..., Any], name: str, arguments: tuple[Any, ...], **options: Any) -> tuple[Any, Any]:
    """Load or compile a function and call it. Returns its dispatcher and the result."""
    renamed = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
    renamed.__qualname__ = name
    try:
        dispatcher = numba.njit(cache=True, **options)(renamed)
    except RuntimeError:  # There is no folder to write to.
        dispatcher = numba.njit(**options)(renamed)
    with event.install_listener("numba:compile", _Announcer()):
        try:
            return dispatcher, dispatcher(*arguments)
        except Exception as error:
            if isinstance(error, NumbaError) or (dispatcher.signatures and not isinstance(error, OSError)):
                raise  # The fault is the kernel's.
        # A cache that is damaged, or cannot be written, costs only time.
        with contextlib.suppress(OSError):
            if not dispatcher.signatures:
                dispatcher.recompile()  # This empties the cache's index.
            return dispatcher, dispatcher(*arguments)
        dispatcher = numba.njit(**options)(renamed)
        return dispatcher, dispatcher(*arguments)


def cached_as(function: Callable[..., Any], name: str, arguments: tuple[Any, ...]) -> Any:
    """Compile a loop around a user's function, call it once, and return it. `name` must change with that function."""
    name += _digest(function.__module__.removeprefix("lanefree."))
    # A callee inherits its caller's options, and a user's function may allocate.
    return _first_call(function, f"each_{name}", arguments, nogil=True)[0]


def _compiled(function: Function, forceinline: bool) -> Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    # Numba's cache misses a change in a callee's file, so the digest goes into the name that it files a kernel under.
    name = f"{function.__qualname__}_{_digest(function.__module__.removeprefix('lanefree.'))}"
    dispatcher = None

    @wraps(function)
    def from_python(*arguments: Any) -> Any:
        nonlocal dispatcher
        if dispatcher is not None:
            return dispatcher(*arguments)
        dispatcher, result = _first_call(function, name, arguments, **_OPTIONS)
        return result

    @overload(from_python, jit_options=cast(Any, _OPTIONS | {"forceinline": forceinline}), strict=False)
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
