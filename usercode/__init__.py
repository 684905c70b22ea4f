"""Users' Python, named as `file.py:Name` or `module:Name`, in a form that can travel to another machine."""

import importlib
import traceback
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import Any

from lanefree.base.errors import InputError
from lanefree.usercode.data import settle
from lanefree.usercode.importing import PrivateModules


def describe_exception(error: BaseException) -> str:
    """The exception and the last line of the user's code that it passed, without a traceback."""
    here = Path(__file__)
    ours = (f"{here.resolve().parents[2]}/{name}/" for name in ("lanefree", "agents", "model", "scenarios"))
    skipped = (*ours, f"{here.parent}/", importlib.__file__, "<frozen")
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(skipped) and "site-packages" not in frame.filename
    ]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {PrivateModules.plain(str(error))}{place}"


@dataclass(frozen=True)
class UserCode:
    """An object in a file or module; or the file or module itself, if `name` is empty."""

    location: str  # the path of a file, or the name of a module
    name: str
    #: For a file: its text and that of the user's files that it imports, by relative path with `/`. The file is first.
    sources: dict[str, bytes] = field(default_factory=dict, repr=False)
    #: The object itself, if it came from Python.
    live: Any = None
    #: The names by which the sources import each other, and the dotted path in `sources` of each.
    imports: dict[str, str] = field(default_factory=dict, repr=False)
    #: The files and folders of `controller.files`, and the content of each file among and in them, by its path.
    files: tuple[str, ...] = ()
    data: dict[str, bytes] = field(default_factory=dict, repr=False)

    def __str__(self) -> str:
        return self.reference(self.location)

    def reference(self, location: str) -> str:
        return f"{location}:{self.name}" if self.name else location

    @property
    def entry(self) -> str:
        """The file's own key in `sources`."""
        return next(iter(self.sources))

    @property
    def root(self) -> Path:
        """The folder from which the paths in `sources` start."""
        return Path(self.location).parents[self.entry.count("/")]

    def local_files(self) -> list[Path]:
        top = settle(self.data)
        return [top / path.lstrip("/") for path in self.files]

    def load(self) -> Any:
        """The object. Files are executed afresh, so that nothing is left over from an earlier run."""
        top = settle(self.data)
        if self.live is not None:
            return self.live
        try:
            if self.sources:
                module = PrivateModules(top / str(self.root).lstrip("/"), self.sources, self.imports).run(self.entry)
            else:
                module = importlib.import_module(self.location)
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
