"""The versions of Python and of the packages that made a folder.

All installed packages are listed, so the list has whatever a controller imports, however late it does so.
"""

import json
import os
import platform
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import lanefree
from lanefree.results.files import write_json

VERSIONS = "versions.json"
#: The versions of `lanefree`, `python` and the `packages`, and the `system`, as one process has them.
Environment = dict[str, Any]
#: An installer leaves NAME-VERSION.dist-info beside a package. Older ones leave NAME.egg-info, often with no version.
_RECORD = re.compile(r"([^-]+)(?:-([^-]+).*)?\.(?:dist|egg)-info")


def environment() -> Environment:
    """What this process runs on now."""
    packages: dict[str, str] = {}
    # Of two copies of a package, Python imports the one that comes first on its path.
    for folder in map(os.path.abspath, reversed(sys.path)):
        with suppress(OSError):
            packages |= _packages_in(folder, os.stat(folder).st_mtime_ns)
    # An editable install's record keeps the version that it was made with.
    packages.pop("lanefree", None)
    return {
        "lanefree": lanefree.__version__,
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
        "packages": dict(sorted(packages.items())),
    }


@lru_cache(maxsize=256)
def _packages_in(folder: str, _changed: int) -> dict[str, str]:
    """A folder is listed again once it has changed, since a notebook can install a package between two runs."""
    if Path(folder, "..", "__init__.py").exists():
        return {}  # A package's private copies of others, which Ray puts on the path, are part of that package.
    records = filter(None, map(_RECORD.fullmatch, sorted(os.listdir(folder))))
    return {re.sub(r"[_.]+", "-", each[1]).lower(): each[2] or _version_in(Path(folder, each[0])) for each in records}


def _version_in(record: Path) -> str:
    """Read a record's version. Doing so for every package would take longer than a small run."""
    from importlib.metadata import Distribution

    with suppress(Exception):  # What a damaged record raises differs between versions of Python.
        return Distribution.at(record).version or "unknown"
    return "unknown"


def read_versions(folder: Path) -> list[Environment]:
    """The environments that have written to a folder, oldest first. Folders of releases 1 and 2 list none."""
    try:
        return list(json.loads((folder / VERSIONS).read_bytes())["environments"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return []


def add_versions(folder: Path, environments: Iterable[Environment]) -> None:
    """Add those that the folder does not list yet."""
    listed = read_versions(folder)
    count = len(listed)
    for each in environments:
        if each not in listed:
            listed.append(each)
    if len(listed) > count:
        write_json(folder / VERSIONS, {"environments": listed})
