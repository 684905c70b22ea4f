"""Calls of kernels that come every period, for which Numba's look at the types would cost more than the work."""

from collections.abc import Callable
from typing import Any

from lanefree.model.compiled import direct


class Bound:
    """A kernel with its first arguments fixed. Every call must have the types and layouts of the first."""

    def __init__(self, function: Callable[..., Any], *fixed: Any) -> None:
        self._function, self._fixed = function, fixed
        self._entry: Callable[..., Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_entry": None}

    def __call__(self, *rest: Any) -> Any:
        if self._entry is None:
            self._entry = direct(self._function, *self._fixed, *rest)
        return self._entry(*self._fixed, *rest)
