"""A run as one file, in the format that its extension names."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from lanefree.base.errors import InputError
from lanefree.reports.reading import Frames
from lanefree.reports.targets import checked_target
from lanefree.results.files import replacing
from lanefree.results.recording import Recording, scenario_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = ".png", ".pdf", ".svg"
_FORMATS = ".gif", ".mp4", *_FIGURES, ".csv", ".xml"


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
    write: Callable[[Recording, Frames, Path], None]
    if kind in (".gif", ".mp4"):
        from lanefree.reports import film

        write = film.write_gif if kind == ".gif" else film.write_mp4
    else:
        from lanefree.reports import tabular

        write = tabular.write_csv if kind == ".csv" else tabular.write_fcd
    with replacing(path) as temporary:
        write(result, frames, temporary)
        # A film takes a while, in which another program may have taken the name.
        checked_target(path, overwrite)
    return path
