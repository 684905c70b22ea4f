"""Users' Python, named as `file.py:Name` or `module:Name`, in a form that can travel to another machine."""

import importlib
import sys
import traceback
import types
from dataclasses import dataclass, field
from functools import reduce
from hashlib import sha256
from pathlib import Path
from typing import Any

from lanefree.model.errors import InputError


def describe_exception(error: BaseException) -> str:
    """The exception and the last line of the user's code that it passed, without a traceback."""
    ours = str(Path(__file__).resolve().parent.parent)
    packages = tuple(f"{ours}/{name}/" for name in ("lanefree", "agents", "model", "scenarios"))
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((*packages, "<frozen")) and "site-packages" not in frame.filename
    ]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


@dataclass(frozen=True)
class UserCode:
    """An object in a file or module; or the file or module itself, if `name` is empty."""

    location: str  # the path of a file, or the name of a module
    name: str
    #: For a file: its text and that of the files beside it that it imports, by file name.
    sources: dict[str, bytes] = field(default_factory=dict, repr=False)
    #: The object itself, if it came from Python.
    live: Any = None

    def __str__(self) -> str:
        return self.reference(self.location)

    def reference(self, location: str) -> str:
        return f"{location}:{self.name}" if self.name else location

    def load(self) -> Any:
        """The object. A file is executed afresh, so that nothing is left over from an earlier run."""
        if self.live is not None:
            return self.live
        try:
            module = self._execute() if self.sources else importlib.import_module(self.location)
        except (Exception, SystemExit) as error:
            raise InputError(
                f"cannot import {self.location}: {describe_exception(error)}. Make it importable."
            ) from None
        try:
            return reduce(getattr, self.name.split("."), module) if self.name else module
        except AttributeError:
            classes = [key for key, value in vars(module).items() if isinstance(value, type)]
            raise InputError(
                f"{self.location} defines no {self.name!r}. Its classes: {', '.join(classes) or 'none'}."
            ) from None

    def _execute(self) -> types.ModuleType:
        path = Path(self.location)
        finder = _Siblings(path.parent, self.sources)
        # A name of its own, since the file may well be called agents.py or random.py.
        module = types.ModuleType("lanefree_user_" + sha256(self.location.encode()).hexdigest()[:12])
        sys.modules[module.__name__] = module
        for stale in [name for name, old in sys.modules.items() if isinstance(_loader(old), _Siblings)]:
            del sys.modules[stale]
        # It stays installed for imports inside the user's functions, until another file is loaded.
        sys.meta_path[:] = [finder, *(old for old in sys.meta_path if not isinstance(old, _Siblings))]
        finder.run(path.name, module)
        return module


def _loader(module: Any) -> Any:
    return getattr(module, "__dict__", {}).get("__loader__")


class _Siblings:
    """Imports the files that travelled with the user's file."""

    def __init__(self, folder: Path, sources: dict[str, bytes]) -> None:
        self._folder, self._sources = folder, sources

    def find_spec(self, name: str, _path: Any, _target: Any = None, /) -> Any:
        from importlib.machinery import ModuleSpec

        return ModuleSpec(name, self) if f"{name}.py" in self._sources else None  # type: ignore[arg-type]

    def create_module(self, _spec: Any) -> None:
        return None

    def exec_module(self, module: types.ModuleType) -> None:
        self.run(f"{module.__name__}.py", module)

    def run(self, name: str, module: types.ModuleType) -> None:
        module.__file__ = str(self._folder / name)
        exec(compile(self._sources[name], module.__file__, "exec"), vars(module))
