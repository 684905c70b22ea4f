"""A user's own V, U, κ, f, g₁, g₂, f₁ and f₂, made callable from the kernels."""

import ctypes
import math
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import lru_cache
from typing import Any

import numba

from lanefree.model.energy.potentials import Gains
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
_CALLBACK = ctypes.CFUNCTYPE(*[ctypes.c_double] * 4)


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
    def padded(x: float, _low: float, _high: float) -> float:
        return function(x)

    return padded


class Functions:
    """Owns the machine code that `attach` points to, so it must outlive the gains."""

    def __init__(self, given: Mapping[str, Shape]) -> None:
        #: The last exception of a function that runs as Python. The kernel got NaN in its place.
        self.error: Exception | None = None
        self._code: dict[str, Any] = {}
        for name, function in given.items():
            self._build(name, function, _padded if len(SIGNATURES[name]) == 1 else lambda same: same)
            if f"d{name}" in SIGNATURES and f"d{name}" not in given:
                self._build(f"d{name}", function, slope_of)

    def attach(self, gains: Gains) -> Gains:
        self.error = None
        addresses: dict[str, Any] = {
            name: ctypes.cast(getattr(code, "ctypes", code), ctypes.c_void_p).value for name, code in self._code.items()
        }
        return gains._replace(**addresses)

    def _build(self, name: str, function: Shape, adapt: Callable[[Shape], Shape]) -> None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                inner = numba.njit(getattr(function, "py_func", function), error_model="numpy")
                wrapper = adapt(inner)
                self._code[name] = numba.cfunc("f8(f8, f8, f8)", error_model="numpy")(
                    self._nan_on_error(wrapper if wrapper is inner else numba.njit(wrapper))
                )
        except Exception:
            # Numba compiles only part of Python. The rest is called back, which is slower but works.
            self._code[name] = _CALLBACK(self._guarded(adapt(function)))

    @staticmethod
    def _nan_on_error(function: Shape) -> Shape:
        # A C function that raises would return 0, and the run would go on with a wrong force.
        def compiled(x: float, low: float, high: float) -> float:
            try:
                return function(x, low, high)
            except Exception:
                return math.nan

        return compiled

    def _guarded(self, function: Shape) -> Shape:
        def guarded(x: float, low: float, high: float) -> float:
            try:
                return float(function(x, low, high))
            except Exception as error:
                self.error = error
                return math.nan

        return guarded


def _samples(name: str, function: Shape) -> Iterator[str]:
    for low, high in ((-7.2, 7.2), (5.0, 25.0), (20.0, 60.0)):
        for step in range(1, 64):
            try:
                yield repr(function(*(low + (high - low) * step / 64, low, high)[: len(SIGNATURES[name])]))
            except Exception:
                yield ""


def compiled_functions(code: UserCode | None) -> Functions:
    """Compiling takes a second, so the runs of a sweep share the work if the files' text is the same."""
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
    return []
