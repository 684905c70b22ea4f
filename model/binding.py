"""Calls that come every period, for which a look at the arguments would cost more than the work."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

from lanefree.model.compiled import direct

#: `quickly(Kind, values)` is the named tuple `Kind(*values)` in half the time. It checks nothing.
quickly = tuple.__new__


class Bound(partial[Any]):
    """A kernel with its first arguments fixed. Every call must have the types and layouts of the first."""

    _function: Callable[..., Any]

    def __new__(cls, function: Callable[..., Any], *fixed: Any) -> Self:
        bound = super().__new__(cls, function)
        bound._lead_to(bound._first_call, fixed, function)
        return bound

    def _lead_to(self, entry: Callable[..., Any], fixed: tuple[Any, ...], function: Callable[..., Any]) -> None:
        # The one way to change a partial. Later calls then pass through no Python at all.
        self.__setstate__((entry, fixed, None, {"_function": function}))  # type: ignore[attr-defined]

    def _first_call(self, *arguments: Any) -> Any:
        self._lead_to(direct(self._function, *arguments), self.args, self._function)
        return self.func(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return Bound, (self._function, *self.args)
