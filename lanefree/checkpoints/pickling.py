"""Pickles that leave out what whoever reads them has anyway."""

import io
import pickle
from collections.abc import Mapping
from typing import Any

import cloudpickle

# With protocol 5 an array could come back read-only or unaligned, and kernels are compiled for neither.
_PROTOCOL = 4


def dumps(value: Any, shared: Mapping[str, Any]) -> bytes:
    """The objects in `shared` are stored as their names."""
    names = {id(thing): name for name, thing in shared.items()}
    file = io.BytesIO()

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, thing: Any) -> str | None:
            return names.get(id(thing))

    (Pickler if shared else cloudpickle.Pickler)(file, _PROTOCOL).dump(value)
    return file.getvalue()


def loads(data: bytes, shared: Mapping[str, Any]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, name: str) -> Any:
            return shared[name]

    return Unpickler(io.BytesIO(data)).load()
