"""A run's results as users get them: the recording, and the ways to look at it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from lanefree.results.folder import read_summary
from lanefree.results.recording import Recording

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Recording):
    """What `lanefree.run` and `lanefree.open_run` return. docs/reference/results.md describes the tables."""

    def __repr__(self) -> str:
        summary = self.summary
        return f"<Result {summary['scenario']}: {summary['status']} at t = {summary['time']:.6g} s>"

    def plot(self, figure: str = "overview") -> "Figure":
        """The overview picture, or the diagram "time-space"."""
        from lanefree.reports.exports import figure_of

        return figure_of(self, figure)

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write the replay page, by default as report.html in the run's folder."""
        from lanefree.reports.html import write_report

        return write_report(self, None if path is None else Path(path))

    def export(self, path: str | os.PathLike[str], overwrite: bool = False, *, figure: str = "overview") -> Path:
        """Write a .gif, .mp4, .png, .pdf, .svg, .csv, or .xml (SUMO floating-car data)."""
        from lanefree.reports.exports import export

        return export(self, Path(path), overwrite, figure)

    def _repr_png_(self) -> bytes:
        from lanefree.reports.style import png_bytes

        return png_bytes(self.plot())


def open_run(folder: str | os.PathLike[str]) -> Result:
    """The run in a folder, finished or not."""
    path = Path(folder).expanduser().absolute()
    return Result(read_summary(path), path, None, None)
