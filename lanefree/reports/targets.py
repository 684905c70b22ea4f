"""Checks on a file that the user asked for, made before any work is done."""

import errno
import os
from pathlib import Path

from lanefree.base.errors import InputError


def checked_target(path: Path, overwrite: bool) -> Path:
    path = Path(os.path.expanduser(path))
    if not os.path.isdir(path.parent):
        raise InputError(f"cannot write {path}: there is no folder {path.parent}. Create it, or choose another.")
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Name a file.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} already exists. Pass --overwrite to replace it, or choose another name.")
    if not os.access(path.parent, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {path}: {os.strerror(errno.EACCES)}. Choose another folder.")
    return path
