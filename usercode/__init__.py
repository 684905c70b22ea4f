"""Loads, fingerprints and watches users' Python, which a scenario names as `file.py:Name` or `module:Name`.

Loading makes the same text run on every machine.
    imports       reads a file and finds the user's other files that it imports. A `UserCode` carries them all.
    loading       executes that text as a private package, afresh for each run.
    copies        puts files on a machine's disk where data, or Numba's cache, needs them there.

Compiling turns one vehicle's function into machine code.
    compiled      the decorator, and the numbers that it declares.
    jitting       hands the function and its helpers to Numba, and explains a rejection.
    apart         calls machine code on another thread, so that a hang can be timed out.

Watching finds out what the code uses as it runs.
    watching      tells a listener of each file that is opened and each environment variable that is looked up.
    stand_ins     gives a process of the audit private files in place of the user's.

Fingerprints let a sweep or a checkpoint refuse to go on with other code or data.
    fingerprints  has digests of those files and variables, of modules, and of lanefree itself.
    objects       describes code that exists only in memory, and the values that it can reach.
"""

import importlib
import traceback
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import Any

from lanefree.base.errors import InputError
from lanefree.usercode.copies import provide_data
from lanefree.usercode.imports import is_users_module
from lanefree.usercode.loading import PrivateModules


def describe_exception(error: BaseException) -> str:
    """The exception and the last line of the user's code that it passed, without a traceback."""
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        if is_users_module(frame.f_globals):
            place = f" ({Path(frame.f_code.co_filename).name}, line {line})"
    return f"{type(error).__name__}: {PrivateModules.plain(str(error))}{place}"


@dataclass(frozen=True)
class UserCode:
    """An object in a file or module, in a form that can travel. An empty `name` means the module itself."""

    location: str  # the path of a file, or the name of a module
    name: str
    #: The text of the file, and then of the user's files that it imports, by relative path with `/`.
    sources: dict[str, bytes] = field(default_factory=dict, repr=False)
    #: The object itself, if it came from Python.
    live: Any = None
    #: The names by which the sources import each other, and the dotted path in `sources` of each.
    imports: dict[str, str] = field(default_factory=dict, repr=False)
    #: The files and folders of `controller.files`, and the content of each file among and in them, by its path.
    files: tuple[str, ...] = ()
    data: dict[str, bytes] = field(default_factory=dict, repr=False)
    #: For a controller, its row of `model.controllers.KINDS`.
    kind: str = "user"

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
        top = provide_data(self.data)
        return [top / path.lstrip("/") for path in self.files]

    def load(self) -> Any:
        """The object. Files are executed afresh, so that nothing is left over from an earlier run."""
        top = provide_data(self.data)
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
            functions = [key for key, value in vars(module).items() if hasattr(value, "lanefree_declared")]
            raise InputError(
                f"{self.location} defines no {self.name!r}. Its classes: {', '.join(classes) or 'none'}."
                + f" Its compiled controllers: {', '.join(functions)}." * bool(functions)
            ) from None
