"""`lanefree report` and `lanefree export`."""

from pathlib import Path
from typing import Annotated

import typer

RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")]


def report(folder: RunFolder) -> None:
    """Write report.html: a replay with charts, in one file that works offline."""
    from lanefree.reports.result import open_run

    print(folder / open_run(folder).report().name)


def export(
    folder: RunFolder,
    to: Annotated[Path, typer.Option(metavar="FILE", help=".gif, .mp4, .png, .pdf, .svg, .csv, or .xml for SUMO.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE if it exists.")] = False,
    figure: Annotated[str, typer.Option(help="For .png, .pdf and .svg: overview or time-space.")] = "overview",
) -> None:
    """Export a run as a film, a figure or a table."""
    from lanefree.reports.result import open_run

    print(open_run(folder).export(to, overwrite, figure=figure))
