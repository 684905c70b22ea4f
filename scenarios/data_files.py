"""`controller.files`: the files and folders that travel with a controller."""

import os

from lanefree.base import limits
from lanefree.base.errors import InputError
from lanefree.scenarios.source import Source


def _inside(key: str, folder: str) -> list[str]:
    found: list[str] = []
    for parent, folders, names in os.walk(folder):
        # Hidden files tend to hold secrets or a repository's history.
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name != "__pycache__")
        found += [os.path.join(parent, name) for name in sorted(names) if not name.startswith(".")]
        if len(found) > limits.DATA_FILES:
            raise InputError(f"{key}: {folder} holds more than the limit of {limits.DATA_FILES:,} files. Name fewer.")
    if not found:
        raise InputError(f"{key}: {folder} holds no file. Remove it from the list.")
    return found


def read_data(source: Source, key: str, listed: list[str]) -> dict[str, bytes]:
    """The content of each file, by path. The source keeps it, so each run of a sweep gets the same on any node."""
    data = {}
    room = limits.TABLE_BYTES
    for entry in listed:
        if entry not in source.folders and entry not in source.files and os.path.isdir(entry):
            source.folders[entry] = _inside(key, entry)
        for path in source.folders.get(entry, [entry]):
            data[path] = source.read(key, path)
            if (room := room - len(data[path])) < 0:
                raise InputError(f"{key} hold more than the limit of {limits.TABLE_BYTES / 1e9:g} GB. Name fewer.")
    return data
