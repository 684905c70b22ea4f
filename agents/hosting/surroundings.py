"""What a user's code would find where the command was typed, for the processes that run it elsewhere."""

import contextlib
import os
import sys
from typing import NamedTuple


class Surroundings(NamedTuple):
    folder: str
    import_path: list[str]
    home: str | None

    @staticmethod
    def here(restore_home: bool) -> "Surroundings":
        paths = [os.path.abspath(path) for path in sys.path]
        return Surroundings(os.getcwd(), paths, os.path.expanduser("~") if restore_home else None)

    def enter(self) -> None:
        """Take on as much of them as this machine has."""
        with contextlib.suppress(OSError):
            os.chdir(self.folder)
        sys.path += [path for path in self.import_path if path not in sys.path]
        if self.home:
            os.environ["HOME"] = self.home
