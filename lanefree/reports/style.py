"""What the figures share. They are built without pyplot, so nothing global changes and nothing leaks."""

import io
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from lanefree.results.files import replacing

INK, MUTED, GRID, ROAD, BAND = "#1c2430", "#5f6b7a", "#e3e7ec", "#eceff3", "#cfd8e3"
SAFE, UNSAFE, UNFINISHED = "#16794c", "#c62828", "#a15c00"
#: For a scripted event, a shield that steps in, and a detector.
EVENT, SHIELD, DETECTOR = "#e8590c", "#6a1fd0", "#0b7285"
#: Slow is dark. The palest end of the map is left out, since a line of it would not show on white.
SPEEDS = ListedColormap(matplotlib.colormaps["viridis"](np.linspace(0, 0.94, 256)))
#: For series and vehicles. There is no red among them: red means a limit or a violation.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#8e5ea2", "#56b4e9", "#8c6d31", "#cc79a7", "#4d5b6b")
#: Keywords for any text that holds a user's words, which must not be read as mathtext or TeX.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
#: A vehicle below this many m/s is drawn as stopped. SUMO counts it as halting.
STOPPED = 0.1
MOST_CROSSES = 200
#: Matplotlib's own settings, but for those that say nothing of the look, or how fonts are embedded for a publisher.
_SETTINGS = {
    key: matplotlib.rcParamsDefault[key]
    for key in matplotlib.rcParamsDefault
    if not key.startswith(("backend", "interactive")) and not key.endswith("fonttype")
}
_DRAWING = threading.RLock()


@contextmanager
def own_settings() -> Iterator[None]:
    """Build and draw figures in this, since a matplotlibrc can ask for anything, such as a LaTeX that is not there."""
    with _DRAWING, matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes, which is warning enough.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class Picture(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def draw(self, renderer: Any) -> None:
        # Ticks are made only now.
        with own_settings():
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return png_bytes(self)


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def status_colour(status: str) -> str:
    return {"ok": SAFE, "violation": UNSAFE}.get(status, UNFINISHED)


def plain(text: str, width: int = 120, lines: int = 1) -> str:
    """Printable text of at most so many lines."""
    printable = "".join(c if c.isprintable() else " " for c in text[: 4 * width * lines])
    return textwrap.fill(printable, width, max_lines=lines, placeholder=" …")


def overrides(summary: dict[str, Any]) -> str:
    """What was set after the scenario's file was read, or nothing. Older folders do not say."""
    changes = ", ".join(f"{key}={value}" for key, value in summary.get("overrides", {}).items())
    return changes and f"Overridden: {changes}"


def blank_figure(size: tuple[float, float], constrained: bool = True) -> Figure:
    """A figure of `size` inches. Without `constrained`, the caller places the axes, which draws twice as fast."""
    figure = Picture(figsize=size, dpi=100, facecolor="white")
    figure.set_layout_engine("constrained" if constrained else "none")
    FigureCanvasAgg(figure)
    return figure


@own_settings()
def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] | None = None, title: str = "", **subplots: Any
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row. Other keywords, such as `sharex`, go to `Figure.subplots`."""
    figure = blank_figure(size or (1.2 + 4.0 * columns, 0.8 + 2.8 * rows))
    if title:
        width = int(9 * figure.get_figwidth())
        figure.suptitle(plain(title, width, 3), color=INK, fontsize=12, fontweight="bold", **LITERAL)
    return figure, [dress(axes) for axes in figure.subplots(rows, columns, squeeze=False, **subplots).flat]


def dress(axes: Axes) -> Axes:
    axes.set_facecolor("white")
    axes.set_prop_cycle(color=COLOURS)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.tick_params(which="both", colors=MUTED, labelsize=8.5)
    axes.grid(color=GRID, linewidth=0.6)
    axes.set_axisbelow(True)
    return axes


def label(axes: Axes, title: str = "", x: str = "", y: str = "") -> None:
    """Name a panel and its axes. The words are taken literally."""
    axes.set_title(title, loc="left", fontsize=10, color=INK, **LITERAL)
    axes.set_xlabel(x, fontsize=9, color=MUTED, **LITERAL)
    axes.set_ylabel(y, fontsize=9, color=MUTED, **LITERAL)


def mark_events(axes: Axes, events: Sequence[Any]) -> None:
    """Draw a bar along the top of an axis of time, while any event lasts."""
    spans = [(event.start, min(event.end, axes.get_xlim()[1]) - event.start) for event in events]
    if spans := [span for span in spans if span[1] > 0]:
        axes.set_autoscale_on(False)
        # Events take turns in two rows, so that one that follows another is a bar of its own.
        for row, height in enumerate((0.975, 0.95)):
            bars = sorted(spans)[row::2]
            axes.broken_barh(bars, (height, 0.025), color=EVENT, lw=0.5, zorder=4, transform=axes.get_xaxis_transform())


def save(figure: Figure, path: Path, dpi: int = 130) -> None:
    """Save a figure in the format that the extension names."""
    with replacing(path) as temporary, own_settings():
        figure.savefig(temporary, dpi=dpi)


def save_for_paper(figure: Figure, folder: Path, name: str) -> None:
    """Save a study's figure as a PNG to look at, and as a PDF to print."""
    for ending in ("png", "pdf"):
        save(figure, folder / f"{name}.{ending}")


def png_bytes(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with own_settings():
        figure.savefig(buffer, format="png", dpi=100)
    return buffer.getvalue()


def mark_violations(axes: Axes, x: Any, y: Any, size: float) -> None:
    """Draw red crosses, or small dots if so many crosses would hide the picture."""
    if len(x) <= MOST_CROSSES:
        # A white rim sets a cross off from a red body.
        axes.plot(x, y, "x", color="white", markersize=size, mew=size / 2.4, zorder=6)
        axes.plot(x, y, "x", color=UNSAFE, markersize=size, mew=size / 4, zorder=6)
    else:
        dot = max(0.8, size / 2 * (MOST_CROSSES / len(x)) ** 0.25)
        axes.plot(x, y, "o", color=UNSAFE, markersize=dot, mew=0, zorder=6, rasterized=True)
