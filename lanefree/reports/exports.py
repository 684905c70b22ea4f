"""A run as one file, in the format that its extension names. Tables are streamed, and lose no digit."""

import errno
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING
from xml.sax.saxutils import quoteattr

import numpy as np
import pyarrow as pa
from pyarrow import csv

from lanefree.base.errors import InputError
from lanefree.reports.reading import Frames
from lanefree.reports.shapes import Shapes
from lanefree.results.columns import COLUMNS
from lanefree.results.files import replacing
from lanefree.results.recording import Recording, scenario_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = ".png", ".pdf", ".svg"
_FORMATS = ".gif", ".mp4", *_FIGURES, ".csv", ".xml"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def figure_of(result: Recording, name: str) -> "Figure":
    from lanefree.reports.overview import overview
    from lanefree.reports.timespace import time_space_figure

    figures = {"overview": overview, "time-space": time_space_figure}
    if name not in figures:
        raise InputError(f"there is no figure {name!r}. Ask for {' or '.join(figures)}.")
    return figures[name](result)


def export(result: Recording, path: Path, overwrite: bool, figure: str) -> Path:
    kind = path.suffix.lower()
    if kind not in _FORMATS:
        raise InputError(f"cannot tell a format from the name {path}. End it with one of {', '.join(_FORMATS)}.")
    path = checked_target(path, overwrite)
    if kind in _FIGURES:
        from lanefree.reports.style import save

        save(figure_of(result, figure), path, dpi=200)
        return path
    if figure != "overview":
        raise InputError(f"a {kind} holds no figure, such as {figure!r}. End the name with {', '.join(_FIGURES)}.")
    if not len(frames := Frames(result)):
        if scenario_of(result).settings.output.every:
            raise InputError(f"a {kind} needs a trajectory, and this run ended before it recorded any. Run it again.")
        raise InputError(
            f"a {kind} needs a trajectory, and this run has output.every = 0. Run it again with --set output.every=1."
        )
    write = _write_csv if kind == ".csv" else _write_fcd
    if kind in (".gif", ".mp4"):
        from lanefree.reports import film

        write = film.write_gif if kind == ".gif" else film.write_mp4
    with replacing(path) as temporary:
        write(result, frames, temporary)
        # A film takes a while, in which another program may have taken the name.
        checked_target(path, overwrite)
    return path


def checked_target(path: Path, overwrite: bool) -> Path:
    """The file that the user asked for, checked before any work is done."""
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


def _write_csv(result: Recording, frames: Frames, path: Path) -> None:
    with path.open("wb") as file:
        file.write(",".join(COLUMNS["trajectory"]).encode() + b"\n")
        for block in frames.blocks(COLUMNS["trajectory"]):
            batch = pa.record_batch({name: block[name] for name in COLUMNS["trajectory"]})
            csv.write_csv(batch, file, csv.WriteOptions(include_header=False))


def _write_fcd(result: Recording, frames: Frames, path: Path) -> None:
    """Write SUMO's floating-car data, which has a vehicle's front bumper, and degrees clockwise from north."""
    scenario = scenario_of(result)
    names = [quoteattr(_NOT_XML.sub("\ufffd", name)) for name in scenario.type_names]
    shapes = Shapes(scenario)
    with path.open("w", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n<fcd-export>\n')
        for time, frame in zip(frames.times, frames.each(("x", "y", "heading", "speed", "acceleration")), strict=True):
            heading, length = frame["heading"], scenario.fleet.length[frame["type"]]
            fields = (
                frame["vehicle"],
                frame["type"],
                shapes.seam(frame["x"] + length * np.cos(heading)),
                frame["y"] + length * np.sin(heading),
                # Twice, because the remainder of a tiny negative angle rounds up to 360.
                (90 - np.degrees(heading)) % 360 % 360,
                # A run that ends at a standstill can end a rounding error below it, which the schema forbids.
                np.maximum(frame["speed"], 0.0),
                frame["acceleration"],
            )
            file.write(f'    <timestep time="{np.format_float_positional(time, trim="0")}">\n')
            # SUMO's tools skip a vehicle that has no lane, or has its attributes in another order.
            file.writelines(
                f'        <vehicle id="{i}" x="{x}" y="{y}" angle="{angle}" type={names[kind]} '
                f'speed="{speed}" lane="road_0" acceleration="{acceleration}"/>\n'
                for i, kind, x, y, angle, speed, acceleration in zip(*(field.tolist() for field in fields), strict=True)
            )
            file.write("    </timestep>\n")
        file.write("</fcd-export>\n")
