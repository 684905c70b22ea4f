"""Where Numba keeps the functions that a user's files compile with `cache=True`.

Numba's own entries name the module, so they cannot be shared with a plain import of the same file. They also miss
an edit to a helper, and need the file on disk, which a cluster's node does not have.
"""

import os
import tempfile
from collections.abc import Callable
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any


@cache
def install() -> None:
    from numba.core.caching import CacheImpl

    CacheImpl._locator_classes.insert(0, _Locator)


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="lanefree-")


def _writable_folder(file: Path) -> str:
    from numba import config

    beside = str(file.parent / "__pycache__") if file.is_file() else ""
    for folder in filter(None, (vars(config)["CACHE_DIR"], beside, os.path.expanduser("~/.cache/numba/lanefree"))):
        try:
            os.makedirs(folder, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return _scratch().name


class _Locator:
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._function, self._py_file, self._folder = function, file, _writable_folder(Path(file))

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator | None":
        return cls(function, file) if str(function.__module__).startswith("lanefree_user_") else None

    def ensure_cache_path(self) -> None:
        os.makedirs(self._folder, exist_ok=True)

    def get_cache_path(self) -> str:
        return self._folder

    def get_source_stamp(self) -> str:
        return self._function.__module__  # It holds a digest of all the files.

    def get_disambiguator(self) -> str:
        return f"{self._function.__code__.co_firstlineno}-{sha256(os.fsencode(self._py_file)).hexdigest()[:12]}"
