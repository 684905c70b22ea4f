"""Where a sweep's folder keeps the copies of its files."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from lanefree.scenarios.source import Source
from lanefree.usercode.copies import digest_of
from lanefree.usercode.fingerprints import MISSING, WRITTEN, Fingerprints
from lanefree.usercode.imports import is_installed

_LARGEST_COPY = 100 * 2**20


def numbered(folders: Iterable[str]) -> dict[str, str]:
    return {folder: f"inputs/{number}" for number, folder in enumerate(dict.fromkeys(folders))}


class Layout:
    """The `trees` that hold users' code keep their shape, so that the code finds its packages and its data."""

    def __init__(self, sources: Sequence[Source], trees: set[Path]) -> None:
        self._sources = sources
        self._trees = trees
        folders = [Path(path).parent for source in sources for path in source.files]
        # A tree takes the number of its first folder, so that no number of an older, flat layout changes hands.
        flat = numbered(map(str, folders))
        self._roots = {str(self._tree_of(folder) or folder): flat[str(folder)] for folder in reversed(folders)}
        folders += [Path(folder) for source in sources for folder in source.folders]
        self.folders = {str(folder): self._place(folder, self._tree_of(folder) or folder) for folder in folders}

    def _tree_of(self, folder: Path) -> Path | None:
        return next((outer for outer in reversed([folder, *folder.parents]) if outer in self._trees), None)

    def _place(self, path: Path, root: Path) -> str:
        return str(self._roots[str(root)] / path.relative_to(root))

    def _is_spelt_out(self, path: Path) -> bool:
        """Whether the scenario or the code holds this absolute path, so that a rerun finds the file where it is."""
        texts = (text for source in self._sources for text in (str(source.data).encode(), *source.files.values()))
        return any(os.fsencode(path) in text for text in texts)

    def data_files(self, inputs: Fingerprints) -> tuple[dict[str, bytes], list[str]]:
        """Copies of files that a controller opened, where a rerun will look for them, and those that have none."""
        copies = {}
        lacking = []
        for dependency, digest in inputs.items():
            path = Path(dependency.name)
            tree = self._tree_of(path.parent)
            if dependency.kind != "file" or digest in (MISSING, WRITTEN) or is_installed(str(path)):
                continue
            if path.is_absolute() and not tree:
                if not self._is_spelt_out(path):
                    lacking.append(str(path))
                continue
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
