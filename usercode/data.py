"""The data files that travel with a user's code. Where a machine lacks one, or has another version, all get copies."""

import contextlib
import os
from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path

from lanefree.base.caches import in_temporary
from lanefree.base.errors import InputError

#: In one of Ray's workers: the folder in which the command was typed. Relative paths start from its copy.
working_folder: list[str] = []


def _holds(path: Path, content: bytes) -> bool:
    with contextlib.suppress(OSError):
        return path.stat().st_size == len(content) and path.read_bytes() == content
    return False


def is_copy(path: str) -> bool:
    return f"/lanefree-cache-{os.getuid()}/files/" in os.path.abspath(path)


def settle(data: Mapping[str, bytes]) -> Path:
    """The folder that stands for / in the paths of these files: / itself if they are there as they were read."""
    if all(_holds(Path(path), content) for path, content in data.items()):
        return Path("/")
    digest = sha256(b"".join(os.fsencode(path) + sha256(content).digest() for path, content in data.items()))
    try:
        if not (folder := in_temporary("files")):
            raise OSError(0, "no private folder can be made there")
        root = Path(folder, digest.hexdigest()[:16])
        for path, content in data.items():
            if not _holds(copy := root / path.lstrip("/"), content):
                copy.parent.mkdir(parents=True, exist_ok=True)
                # Whole or not at all, since other actors write the same file.
                (partial := root.with_suffix(f".{os.getpid()}")).write_bytes(content)
                partial.replace(copy)
        for typed in working_folder:
            (root / typed.lstrip("/")).mkdir(parents=True, exist_ok=True)
            os.chdir(root / typed.lstrip("/"))
    except OSError as error:
        raise InputError(
            f"cannot copy controller.files to the temporary folder: {error.strerror}. Set TMPDIR."
        ) from None
    return root
