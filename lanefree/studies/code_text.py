"""Tells whether a class or function that has no file to copy, as in a notebook, has been edited."""

import hashlib
import inspect
import os
import pickle
from collections.abc import Mapping
from types import CodeType, FunctionType
from typing import Any


def code_text(thing: Any, deep: bool = False) -> str:
    """Changes with its code, and with the plain values and the helpers of its own module that it names.

    If `deep`, it also changes with what other objects hold, and with the attributes of modules that it names.
    """
    return repr(_outline(thing, getattr(thing, "__module__", None), set(), deep))


def _outline(thing: Any, module: str | None, seen: set[int], deep: bool) -> Any:
    def each(things: Any) -> list[Any]:
        return [_outline(inner, module, seen, deep) for inner in things]

    thing = getattr(thing, "__func__", None) or getattr(thing, "py_func", None) or thing
    if thing is None or isinstance(thing, str | bytes | int | float | complex):
        return thing
    if isinstance(thing, CodeType):
        return thing.co_code, thing.co_names, each(thing.co_consts)
    if isinstance(thing, tuple):
        return each(thing)
    if isinstance(thing, set | frozenset):
        return sorted(map(repr, each(thing)))
    if id(thing) in seen:
        return None
    seen.add(id(thing))
    if deep and thing is os.environ:
        return None  # The variables that are read are noted one by one.
    if isinstance(thing, Mapping | list):
        return each(thing.items() if isinstance(thing, Mapping) else thing)
    if isinstance(thing, FunctionType) and thing.__module__ == module:
        named = [thing.__globals__.get(name) for name in _names(thing.__code__)]
        if deep:
            modules = [vars(each) for each in named if inspect.ismodule(each)]
            named += [attributes.get(name) for attributes in modules for name in _names(thing.__code__)]
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        return each([thing.__code__, thing.__defaults__, thing.__kwdefaults__, *named, *cells])
    if inspect.isclass(thing):
        own = (base for base in thing.__mro__ if base.__module__ == module)
        members = ((name, member) for base in own for name, member in vars(base).items())
        return thing.__name__, each(pair for pair in members if callable(pair[1]) or not pair[0].startswith("__"))
    if isinstance(thing, property):
        return each([thing.fget])
    if deep and not inspect.ismodule(thing) and not inspect.isroutine(thing):
        try:
            return hashlib.sha256(pickle.dumps(thing)).hexdigest()
        except Exception:
            return each(getattr(thing, "__dict__", {}).items())
    return thing.tolist() if hasattr(thing, "tolist") else getattr(thing, "__name__", None)


def _names(code: CodeType) -> list[str]:
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return [*code.co_names, *inner]
