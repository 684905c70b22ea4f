"""Copies of users' files in the temporary folder, under a digest of their paths and contents."""

import contextlib
import os
from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path

from lanefree.base.caches import in_temporary
from lanefree.base.errors import InputError

#: In one of Ray's workers, this holds the folder in which the command was typed. Relative paths start from its copy.
working_folder: list[str] = []


def digest_of(data: bytes) -> str:
    return sha256(data).hexdigest()[:16]


def is_copy(path: str) -> bool:
    return f"/lanefree-cache-{os.getuid()}/files/" in os.path.abspath(path)


def _holds(path: Path, content: bytes) -> bool:
    with contextlib.suppress(OSError):
        return path.stat().st_size == len(content) and path.read_bytes() == content
    return False


def copy_files(files: Mapping[str, bytes], what: str) -> Path:
    """Write files that are given by absolute path, and return the folder that stands for / among the copies."""
    digest = digest_of(b"".join(os.fsencode(path) + sha256(content).digest() for path, content in files.items()))
    try:
        if not (folder := in_temporary("files")):
            raise OSError(0, "no private folder can be made there")
        top = Path(folder, digest)
        for path, content in files.items():
            if not _holds(copy := top / path.lstrip("/"), content):
                copy.parent.mkdir(parents=True, exist_ok=True)
                # Other actors write the same file, so it must appear whole or not at all.
                partial = top.with_suffix(f".{os.getpid()}")
                partial.write_bytes(content)
                partial.replace(copy)
    except OSError as error:
        raise InputError(f"cannot copy {what} to the temporary folder: {error.strerror}. Set TMPDIR.") from None
    return top


def provide_data(data: Mapping[str, bytes]) -> Path:
    """The folder that stands for / in the paths of data files. It is / itself if all are there as they were read."""
    if all(_holds(Path(path), content) for path, content in data.items()):
        return Path("/")
    top = copy_files(data, "controller.files")
    for typed in working_folder:
        (top / typed.lstrip("/")).mkdir(parents=True, exist_ok=True)
        os.chdir(top / typed.lstrip("/"))
    return top
