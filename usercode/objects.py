"""Describes code in memory and the values that it can reach, since a class from a notebook has no file to compare."""

import inspect
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from lanefree.usercode.copies import digest_of
from lanefree.usercode.imports import is_users_module
from lanefree.usercode.loading import PrivateModules

_PLAIN_DATA = (dict, list, set, deque, np.ndarray, np.random.Generator, int, float)


def outline(code: Any, serialize: Callable[[Any], bytes] | None = None) -> str:
    """A text that changes with a class or function, and with the plain values and helpers of its module that it names.

    Stored sweeps are identified by this text, so its form must stay. With `serialize`, it also changes with what
    other objects hold, and with the attributes of the modules that the code names.
    """
    module = getattr(code, "__module__", None)
    seen: set[int] = set()

    def each(things: Iterable[Any]) -> list[Any]:
        return [one(thing) for thing in things]

    def one(thing: Any) -> Any:
        thing = getattr(thing, "__func__", None) or getattr(thing, "py_func", None) or thing
        if thing is None or isinstance(thing, str | bytes | int | float | complex):
            return thing
        if isinstance(thing, CodeType):
            return thing.co_code, thing.co_names, each(thing.co_consts)
        if isinstance(thing, tuple):
            return each(thing)
        if isinstance(thing, set | frozenset):
            return sorted(map(repr, each(thing)))
        # The variables of the environment that are read have fingerprints of their own.
        if id(thing) in seen or (serialize and thing is os.environ):
            return None
        seen.add(id(thing))
        if isinstance(thing, Mapping | list):
            return each(thing.items() if isinstance(thing, Mapping) else thing)
        if isinstance(thing, FunctionType) and thing.__module__ == module:
            return each(_parts_of(thing, through_modules=bool(serialize)))
        if inspect.isclass(thing):
            own = (base for base in thing.__mro__ if base.__module__ == module)
            members = ((name, member) for base in own for name, member in vars(base).items())
            return thing.__name__, each(pair for pair in members if callable(pair[1]) or not pair[0].startswith("__"))
        if isinstance(thing, property):
            return each([thing.fget])
        if serialize and not inspect.ismodule(thing) and not inspect.isroutine(thing):
            try:
                return digest_of(serialize(thing))
            except Exception:
                return each(getattr(thing, "__dict__", {}).items())
        return thing.tolist() if hasattr(thing, "tolist") else getattr(thing, "__name__", None)

    return repr(one(code))


def _parts_of(function: FunctionType, through_modules: bool) -> list[Any]:
    names = names_in(function.__code__)
    named = [function.__globals__.get(name) for name in names]
    if through_modules:
        modules = [vars(each) for each in named if inspect.ismodule(each)]
        named += [attributes.get(name) for attributes in modules for name in names]
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, *named, *cells]


def names_in(code: CodeType) -> list[str]:
    """The globals and attributes that some code names."""
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in names_in(constant))
    return [*code.co_names, *inner]


def _namespaces(kind: type) -> Iterator[dict[str, Any]]:
    """The globals of a class's methods, and those of the user's modules that they lead to."""
    members = [member for base in kind.__mro__ for member in vars(base).values()]
    pending = [member.__globals__ for member in members if hasattr(member, "__globals__")]
    seen = set()
    while pending:
        namespace = pending.pop()
        if id(namespace) in seen or not is_users_module(namespace):
            continue
        seen.add(id(namespace))
        if namespace.get("__name__") == "__main__":
            continue  # A script or a notebook holds much more than the controller uses.
        yield namespace
        for value in list(namespace.values()):
            if isinstance(value, FunctionType):
                pending.append(value.__globals__)
            elif module := value if isinstance(value, ModuleType) else sys.modules.get(str(type(value).__module__)):
                pending.append(vars(module))


def _is_carried(namespace: dict[str, Any]) -> bool:
    return isinstance(namespace.get("__loader__"), PrivateModules)


def modules_behind(kind: type) -> list[str]:
    """The files of the user's modules that a class uses, and that each machine imports for itself."""
    return [each["__file__"] for each in _namespaces(kind) if each.get("__file__") and not _is_carried(each)]


def shared_values(kind: type) -> dict[str, Any]:
    """The plain values that all instances share, because they belong to the class or to a module that came with it."""
    values = {f"{base.__name__}.{name}": value for base in kind.__mro__ for name, value in vars(base).items()}
    for namespace in filter(_is_carried, _namespaces(kind)):
        values |= {f"The variable {name}": value for name, value in namespace.items()}
    return {name: value for name, value in values.items() if isinstance(value, _PLAIN_DATA) and not name.endswith("__")}
