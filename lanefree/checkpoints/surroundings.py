"""What a controller's class can reach besides its instance, which is all that a checkpoint holds of it."""

import pickle
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from hashlib import sha256
from types import ModuleType
from typing import Any

import numpy as np

from lanefree.results.reads import is_installed
from lanefree.usercode.importing import PrivateModules

_DATA = (dict, list, set, deque, np.ndarray, np.random.Generator, int, float)


def _namespaces(kind: type) -> Iterator[dict[str, Any]]:
    """The globals of its methods, and those of the user's modules that they lead to."""
    members = [member for base in kind.__mro__ for member in vars(base).values()]
    pending, seen = [member.__globals__ for member in members if hasattr(member, "__globals__")], set()
    while pending:
        names = pending.pop()
        path, top = names.get("__file__") or "", str(names.get("__name__")).partition(".")[0]
        if id(names) in seen or is_installed(path) or top == "lanefree" or top in sys.stdlib_module_names:
            continue
        seen.add(id(names))
        yield names
        if top != "__main__":  # That has much more than the controller uses.
            for value in list(names.values()):
                module = value if isinstance(value, ModuleType) else sys.modules.get(str(type(value).__module__))
                pending += [vars(module)] if module else []
                pending += [value.__globals__] if type(value) is type(_namespaces) else []


def modules_behind(kind: type) -> list[str]:
    """The files of the modules that each machine imports for itself."""
    own = (names for names in _namespaces(kind) if not isinstance(names.get("__loader__"), PrivateModules))
    return [names["__file__"] for names in own if names.get("__file__") and names["__name__"] != "__main__"]


def shared_values(kind: type) -> dict[str, bytes]:
    """A digest of each plain value that belongs to the class, or to a module that came with it."""
    values = {f"{base.__name__}.{name}": value for base in kind.__mro__ for name, value in vars(base).items()}
    for names in _namespaces(kind):
        if isinstance(names.get("__loader__"), PrivateModules):
            values |= {f"The variable {name}": value for name, value in names.items()}
    digests = {}
    for name, value in values.items():
        if isinstance(value, _DATA) and not name.endswith("__"):
            with suppress(Exception):
                digests[name] = sha256(pickle.dumps(value)).digest()
    return digests
