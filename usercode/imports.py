"""Finds the user's own files that a file imports, by reading them."""

import ast
import os
import sys
import sysconfig
from collections.abc import Callable, Collection, Iterator, Mapping
from importlib.machinery import PathFinder
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any

_INIT = "__init__.py"
_NEVER_CARRIED = {"lanefree", "__main__", "__future__", *sys.builtin_module_names}
_STANDARD_LIBRARY = sysconfig.get_path("stdlib") + "/"
#: A file that computes the name of a module takes its neighbours along, unless there are more than this.
_MOST_NEIGHBOURS = 200


def is_installed(path: str) -> bool:
    """Whether a file or folder belongs to Python or to an installed package."""
    path = os.path.abspath(path) + "/"
    return path.startswith(_STANDARD_LIBRARY) or "/site-packages/" in path or "/dist-packages/" in path


def is_users_module(namespace: Mapping[str, Any]) -> bool:
    """Whether these are the globals of a module that is neither lanefree's nor installed."""
    package = str(namespace.get("__name__")).partition(".")[0]
    if package == "lanefree" or package in sys.stdlib_module_names:
        return False
    return not (namespace.get("__file__") and is_installed(namespace["__file__"]))


def dotted(path: PurePosixPath) -> str:
    """The module's name for a relative path without its suffix."""
    return ".".join(part.replace(".", "_") for part in path.parts if part != "__init__")


def _is_library(name: str) -> bool:
    return name in sys.stdlib_module_names or bool(PathFinder.find_spec(name, list(filter(is_installed, sys.path))))


def module_file(module: str, folder: Path) -> Path | None:
    """The file of a module that is in `folder`, or on the import path without being installed."""
    parts = module.split(".")
    if parts[0] in _NEVER_CARRIED or not all(part.isidentifier() for part in parts):
        return None
    for place in (str(folder), *sys.path):
        if place != str(folder) and is_installed(place):
            if PathFinder.find_spec(parts[0], [place]):
                return None
            continue
        stem = Path(place, *parts).absolute()
        for file in (stem / _INIT, stem.with_suffix(".py")):
            if os.path.isfile(file):
                return file
    return None


def _imported(text: bytes) -> Iterator[tuple[int, list[str] | None]]:
    """The level and the parts of each name that may be a module. A computed name has None for parts."""
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError, RecursionError):
        return  # Loading reports it, with the line.
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                yield node.level, [*(node.module.split(".") if node.module else ()), alias.name]
        elif isinstance(node, ast.Call) and node.args:
            called = getattr(node.func, "attr", None) or getattr(node.func, "id", None)
            if called in ("import_module", "__import__"):
                name = getattr(node.args[0], "value", None)
                plain = isinstance(name, str) and all(part.isidentifier() for part in name.split("."))
                yield 0, str(name).split(".") if plain else None


class ImportedFiles:
    """The files that `entry` needs, by their paths from the lowest folder that will do as a root.

    `known` holds the files that were read before, which on another machine are all that there is.
    """

    def __init__(self, entry: Path, known: dict[str, bytes], read: Callable[[str], bytes]) -> None:
        self._entry = entry
        self._known = known
        self._read = read
        self._root = entry.parent
        self.sources: dict[str, bytes] = {}
        self.imports: dict[str, str] = {}
        while (root := self._walk()) != self._root:
            self._root = root
            while self._is_file(self._root / _INIT) and self._root != self._root.parent:
                self._root = self._root.parent

    def _is_file(self, path: Path) -> bool:
        return str(path) in self._known or os.path.isfile(path)

    def _walk(self) -> Path:
        """Fill `sources` and `imports` and return the root, or stop early and return a higher root to try."""
        self.sources = {}
        self.imports = {}
        if self._entry == self._root / _INIT:
            return self._root.parent
        packages = [folder / _INIT for folder in self._entry.parents if self._root in folder.parents]
        for init in packages:
            if not self._is_file(init):
                self._known[str(init)] = b""  # It marks the root, so that a stored copy is read in the same way.
        pending = [*packages, self._entry]
        while pending:
            file = pending.pop()
            if (key := file.relative_to(self._root).as_posix()) in self.sources:
                continue
            self.sources[key] = self._read(str(file))
            for level, parts in self._names(file, self.sources[key]):
                folder = file.parents[min(level, len(file.parents)) - 1] if level else self._folder_of(parts, file)
                if folder is None:
                    continue
                needed = folder.parent if level and self._is_file(folder / _INIT) else folder
                if needed in self._root.parents:
                    return needed
                if not level:
                    self.imports[parts[0]] = dotted(PurePosixPath(folder.relative_to(self._root), parts[0]))
                pending += self._files_along(folder, parts)
        return self._root

    def _names(self, file: Path, text: bytes) -> Iterator[tuple[int, list[str]]]:
        for level, parts in _imported(text):
            if parts:
                yield level, parts
                continue
            in_package = file.parent != self._root
            for path in self._modules_in(file.parent):
                yield int(in_package), list(path.relative_to(file.parent).with_suffix("").parts)

    def _modules_in(self, folder: Path) -> Collection[Path]:
        def on_disk(folder: Path) -> Iterator[Path]:
            yield from folder.glob("*.py")
            for init in folder.glob(f"*/{_INIT}"):
                yield from on_disk(init.parent)

        found = set(islice(on_disk(folder), _MOST_NEIGHBOURS + 1))
        known = {Path(path) for path in self._known if path.startswith(f"{folder}/") and path.endswith(".py")}
        return sorted(known | found if len(found) <= _MOST_NEIGHBOURS else known)

    def _files_along(self, folder: Path, parts: list[str]) -> list[Path]:
        """The files that are executed on the way to a dotted name."""
        files: list[Path] = []
        for part in parts:
            if part == "*":
                return [*files, *self._star_imports(folder)]
            if self._is_file(folder / part / _INIT):
                files.append(folder / part / _INIT)
            elif self._is_file(folder / f"{part}.py"):
                return [*files, folder / f"{part}.py"]
            folder /= part
        return files

    def _star_imports(self, package: Path) -> Collection[Path]:
        """The files that `from package import *` may load."""
        lists = self._is_file(package / _INIT) and b"__all__" in self._read(str(package / _INIT))
        return self._modules_in(package) if lists else ()

    def _folder_of(self, parts: list[str], importer: Path) -> Path | None:
        """The folder in which an absolute import finds one of the user's files."""
        top = parts[0]
        beside = self._entry.parent
        if top in _NEVER_CARRIED:
            return None
        on_path = {os.path.abspath(place) for place in ("", *sys.path)}
        for below, folder in zip((self._entry, *self._entry.parents), self._entry.parents, strict=False):
            above_package = self._is_file(below / _INIT) and not self._is_file(folder / _INIT)
            if not (folder == beside or above_package or below.name == top or str(folder) in on_path):
                continue
            if not (files := self._files_along(folder, parts)):
                continue
            # As in Python, a script's neighbour hides a library, and a package's module or a bare folder does not.
            regular = files[0] in (folder / top / _INIT, folder / f"{top}.py")
            neighbour = folder == beside == self._root and files[0] not in (importer, self._entry)
            if (regular and (neighbour or below.name == top)) or not _is_library(top):
                return folder
        return None
