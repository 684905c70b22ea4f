"""Marks a function as a compiled controller, and reads the numbers that it declares."""

import inspect
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lanefree.base.errors import InputError

ARGUMENTS = ("me", "neighbours", "params", "memory")


class Declared(NamedTuple):
    """The defaults of a controller's parameters, and the first values of a vehicle's memory."""

    params: dict[str, Any]
    memory: dict[str, Any]


def _numbers(what: str, given: Mapping[str, Any] | None) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f'{what} must give numbers by name, as {{"stiffness": 0.5}} does.')
    numbers = {}
    for name, value in (given or {}).items():
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"{what} has the name {name!r}, which no function could write after a dot. Rename it.")
        try:
            array = np.asarray(value)
        except ValueError:
            array = np.asarray(None)
        if array.dtype.kind not in "biuf" or not array.size:
            raise InputError(f"{what}.{name} = {repr(value)[:80]}: a compiled controller takes a number, or a list.")
        numbers[name] = array.tolist()
    return numbers


def compiled(
    function: Any = None, /, *, params: Mapping[str, Any] | None = None, memory: Mapping[str, Any] | None = None
) -> Any:
    """Make `function(me, neighbours, params, memory)` a controller that Numba compiles.

    `params` has the defaults that `controller.params` overrides. `memory` has the first values of what each vehicle
    keeps between periods. The function itself is returned, so a test can call it as plain Python.
    """
    declared = Declared(_numbers("params", params), _numbers("memory", memory))

    def mark(function: Any) -> Any:
        function = getattr(function, "py_func", function)
        try:
            inspect.signature(function).bind(*ARGUMENTS)
        except (TypeError, ValueError):
            function = None
        if not inspect.isfunction(function):
            raise InputError(f"lanefree.compiled takes a function of ({', '.join(ARGUMENTS)}). Define it so.")
        vars(function)["lanefree_declared"] = declared
        return function

    return mark if function is None else mark(function)


def declared_by(found: Any) -> Declared | None:
    """What a compiled controller declares, or None for anything else."""
    return getattr(found, "lanefree_declared", None) if inspect.isfunction(found) else None


def params_of(declared: Declared, given: Mapping[str, Any], key: str) -> dict[str, Any]:
    """The defaults, with those of `controller.params` in their place. The names must have been checked."""
    params = dict(declared.params)
    for name, value in _numbers(f"{key}.params", given).items():
        default = params[name]
        if np.ndim(value) != np.ndim(default):
            raise InputError(f"{key}.params.{name} = {value!r}: give a value like its default, {default!r}.")
        # A whole number in place of a float would compile the function again, and might overflow in it.
        params[name] = np.asarray(value, np.result_type(np.asarray(value), np.asarray(default))).tolist()
    return params
