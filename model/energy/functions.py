"""A user's own V, U, κ, f, g₁, g₂, f₁ and f₂, made callable from the kernels."""

import ctypes
import math
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import lru_cache
from typing import Any

import numba
from numba.extending import is_jitted

from lanefree.model.energy.potentials import C_FUNCTION, Gains
from lanefree.usercode import UserCode

Shape = Callable[..., float]

#: The arguments of each function that a user may supply.
SIGNATURES = {
    "V": ("d", "safety_distance", "interaction_radius"),
    "dV": ("d", "safety_distance", "interaction_radius"),
    "U": ("across", "low", "high"),
    "dU": ("across", "low", "high"),
    "kappa": ("d", "safety_distance", "interaction_radius"),
    **dict.fromkeys(("f", "g1", "g2", "f1", "f2"), ("x",)),
}


def supplied(holder: Any) -> dict[str, Shape]:
    """The functions that a module, class or dictionary defines."""
    if isinstance(holder, Mapping):
        return dict(holder)
    return {name: getattr(holder, name) for name in SIGNATURES if hasattr(holder, name)}


def slope_of(function: Shape) -> Shape:
    """The derivative of V or U by central differences, which keep clear of the ends of its range."""

    def slope(x: float, low: float, high: float) -> float:
        step = max(1e-5 * min(x - low, high - x), 1e-13 * abs(x))
        above, below = x + step, x - step
        return (function(above, low, high) - function(below, low, high)) / (above - below)

    return slope


def _padded(function: Shape) -> Shape:
    """A function of one argument as a function of three."""
    return lambda x, _low, _high: function(x)


def _unchanged(function: Shape) -> Shape:
    return lambda x, low, high: function(x, low, high)


def _compiled(function: Shape, adapt: Callable[[Shape], Shape]) -> Any:
    """`adapt(function)` in machine code, or None if Numba is switched off or cannot compile it."""

    # A C function that raises would return 0, and the run would go on with a wrong force.
    def nan_on_error(x: float, low: float, high: float) -> float:
        try:
            return adapted(x, low, high)
        except Exception:
            return math.nan

    try:
        with warnings.catch_warnings(action="ignore"):
            adapted = numba.njit(adapt(numba.njit(getattr(function, "py_func", function), error_model="numpy")))
            return numba.cfunc("f8(f8, f8, f8)", error_model="numpy")(nan_on_error) if is_jitted(adapted) else None
    except Exception:
        return None


class Functions:
    """A user's functions as C functions. It owns the code that `attach` points to, so it must outlive the gains."""

    def __init__(self, given: Mapping[str, Shape]) -> None:
        #: The last exception of a function that runs as Python. The kernel got NaN in its place.
        self.error: Exception | None = None
        self._code: dict[str, Any] = {}
        self._addresses: dict[str, Any] = {}
        for name, function in given.items():
            self._build(name, function, _padded if len(SIGNATURES[name]) == 1 else _unchanged)
            if f"d{name}" in SIGNATURES and f"d{name}" not in given:
                self._build(f"d{name}", function, slope_of)

    def attach(self, gains: Gains) -> Gains:
        """The same gains with these functions in place of the papers' own."""
        self.error = None
        return gains._replace(**self._addresses)

    def _build(self, name: str, function: Shape, adapt: Callable[[Shape], Shape]) -> None:
        if code := _compiled(function, adapt):
            self._addresses[name] = code.address
        else:
            # The kernels call back into Python, which is slower but works for any function.
            code = C_FUNCTION(self._guarded(adapt(function)))
            self._addresses[name] = ctypes.cast(code, ctypes.c_void_p).value
        self._code[name] = code

    def _guarded(self, function: Shape) -> Shape:
        def guarded(x: float, low: float, high: float) -> float:
            try:
                return float(function(x, low, high))
            except Exception as error:
                self.error = error
                return math.nan

        return guarded


def _samples(name: str, function: Shape) -> Iterator[str]:
    """A function's values at some fixed points, which tell it from another function with the same text."""
    for low, high in ((-7.2, 7.2), (5.0, 25.0), (20.0, 60.0)):
        for step in range(1, 64):
            try:
                yield repr(function(*(low + (high - low) * step / 64, low, high)[: len(SIGNATURES[name])]))
            except Exception:
                yield ""


def compiled_functions(code: UserCode | None) -> Functions:
    """The functions that a user's code defines. Compiling takes a second, so runs with the same code share it."""
    given = supplied(code.load()) if code else {}
    if not (code and code.sources):
        return Functions(given)
    # The same text gives other values once a data file that it reads has changed.
    with warnings.catch_warnings(action="ignore"):
        values = tuple(value for name, function in given.items() for value in _samples(name, function))
    shared = _slot(str(code), tuple(code.sources.items()), values)
    if not shared:
        shared.append(Functions(given))
    return shared[0]


@lru_cache(maxsize=8)
def _slot(*_key: Hashable) -> list[Functions]:
    """The list, empty at first, that holds the functions with this key."""
    return []
