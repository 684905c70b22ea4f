"""Digests of what a run depends on besides its scenario, which tell later whether any of it has changed."""

import hashlib
import os
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from importlib import resources
from pathlib import Path
from typing import NamedTuple

from lanefree.usercode.copies import digest_of, is_copy
from lanefree.usercode.imports import is_installed
from lanefree.usercode.watching import watching


class Dependency(NamedTuple):
    """A "file" or a "module" with its path, a "variable" of the environment, or one of the two constants below."""

    kind: str
    name: str = ""

    def __str__(self) -> str:
        return f"{self.kind} {self.name}" if self.name else self.kind


LANEFREE = Dependency("lanefree")
PACKAGES = Dependency("installed", "packages")
Fingerprints = dict[Dependency, str]
#: This stands for the digest of a file that the controller writes itself, and that is therefore no input.
WRITTEN = "(written)"
MISSING = "(missing)"
_SYSTEM_FOLDERS = ("/dev/", "/etc/", "/usr/share/", "/usr/lib/")


def fingerprint(dependency: Dependency) -> str:
    """The digest that a dependency has now, in this process."""
    if dependency == LANEFREE:
        return _own_code()
    if dependency == PACKAGES:
        return _installed_packages()
    if dependency.kind == "variable":
        value = os.environb.get(os.fsencode(dependency.name))
        return MISSING if value is None else digest_of(value)
    with suppress(OSError):
        if os.path.isfile(dependency.name):
            found = os.stat(dependency.name)
            return _content(os.path.abspath(dependency.name), found.st_size, found.st_ino, found.st_ctime_ns)
    return MISSING


@lru_cache(maxsize=4096)
def _content(path: str, *_version: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


@cache
def _own_code() -> str:
    root = Path(str(resources.files("lanefree")))
    folders = [path for path in root.iterdir() if path.name not in ("cli", "reports", "papers")]
    paths = sorted(path for folder in folders for path in folder.glob("**/*.py"))
    return digest_of(b"".join(path.read_bytes() for path in [root / "__init__.py", *paths]))


@cache
def _installed_packages() -> str:
    folders = [Path(path) for path in sys.path if path.endswith("-packages")]
    names = {path.name for folder in folders for path in folder.glob("*.dist-info")}
    return digest_of(" ".join([sys.version, *sorted(names)]).encode())


@contextmanager
def recording_inputs(found: Fingerprints) -> Iterator[None]:
    """Add to `found` each file and variable that the block reads, with the digest that it has at its first use."""
    written: set[Dependency] = set()

    def add(dependency: Dependency) -> None:
        if dependency not in found:
            found[dependency] = fingerprint(dependency)

    def on_file(path: str, writing: bool) -> None:
        if writing:
            written.add(Dependency("file", path))
        elif not (path.endswith(".py") or path.startswith(_SYSTEM_FOLDERS) or is_copy(path)):
            add(Dependency("file", path))

    try:
        with watching(on_file, lambda name: add(Dependency("variable", name))):
            yield
    finally:
        found |= dict.fromkeys(written & found.keys(), WRITTEN)


def imported_modules(carried: Collection[str]) -> list[Dependency]:
    """The modules of this process that are neither installed nor among the files `carried` by the scenario."""
    modules = []
    for name, module in list(sys.modules.items()):
        path = getattr(module, "__dict__", {}).get("__file__")
        foreign = name.partition(".")[0] not in ("lanefree", "__main__", "__mp_main__")
        if foreign and isinstance(path, str) and not is_installed(path) and path not in carried:
            modules.append(Dependency("module", path))
    return modules


def merge(known: Fingerprints, new: Fingerprints) -> list[Dependency]:
    """Add one run's fingerprints to those of the others, and return the dependencies on which they disagree."""
    changed = []
    for dependency, digest in new.items():
        if digest == WRITTEN or dependency not in known:
            known[dependency] = digest
        elif known[dependency] not in (digest, WRITTEN):
            changed.append(dependency)
    return changed


def must_not_change(dependencies: list[Dependency]) -> list[Dependency]:
    """Those that all runs of a study must agree on. Nodes differ in their variables, and not every module is used."""
    return [each for each in dependencies if each == LANEFREE or each.kind == "file"]
