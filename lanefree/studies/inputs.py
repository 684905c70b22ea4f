"""Where a sweep's folder keeps the copies of its files."""

import os
from collections.abc import Iterable
from pathlib import Path

from lanefree.studies.reads import MISSING, WRITTEN, Reads, digest_of, is_installed

_LARGEST_COPY = 100 * 2**20


def numbered(folders: Iterable[str]) -> dict[str, str]:
    return {folder: f"inputs/{number}" for number, folder in enumerate(dict.fromkeys(folders))}


class Layout:
    """A folder with Python in it keeps the tree below it, so that its code finds its packages and its data."""

    def __init__(self, paths: list[str]) -> None:
        code = [Path(path) for path in paths if path.endswith(".py")]
        # A package is imported by its folder's name.
        self._trees = {path.parent.parent if path.name == "__init__.py" else path.parent for path in code}
        folders = [Path(path).parent for path in paths]
        self._roots = numbered(str(self._tree_of(folder) or folder) for folder in folders)
        self.folders = {str(folder): self._place(folder, self._tree_of(folder) or folder) for folder in folders}

    def _tree_of(self, folder: Path) -> Path | None:
        return next((outer for outer in reversed([folder, *folder.parents]) if outer in self._trees), None)

    def _place(self, path: Path, root: Path) -> str:
        return str(self._roots[str(root)] / path.relative_to(root))

    def data_files(self, reads: Reads) -> tuple[dict[str, bytes], list[str]]:
        """Copies of files that a controller opened, where a rerun will look for them, and those that have none."""
        copies, lacking = {}, []
        for name, digest in reads.items():
            path = Path(name.removeprefix("file "))
            tree = self._tree_of(path.parent)
            if not name.startswith("file ") or digest in (MISSING, WRITTEN) or is_installed(str(path)):
                continue
            if path.is_absolute() and not tree:
                continue  # It is found where it is.
            place = self._place(path, tree) if tree else str(path)
            # Hidden files tend to hold secrets, and a sweep's folder is passed around.
            hidden = any(part.startswith(".") for part in Path(place).parts)
            data = None if hidden else _content(path)
            if data is not None and digest_of(data) == digest:
                copies[place] = data
            else:
                lacking.append(str(path))
        return copies, lacking


def _content(path: Path) -> bytes | None:
    try:
        return path.read_bytes() if path.stat().st_size <= _LARGEST_COPY else None
    except OSError:
        return None


def moved(files: dict[str, bytes], folders: dict[str, str]) -> dict[str, bytes]:
    return {f"{folders[os.path.dirname(path)]}/{os.path.basename(path)}": data for path, data in files.items()}
