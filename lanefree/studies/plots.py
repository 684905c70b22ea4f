"""The picture of a sweep: curves for one key, heat maps for more."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from lanefree.reports.style import label, new_figure, plain

_UNITS = {
    **dict.fromkeys(("delay", "jitter", "period", "duration", "track_timeout", "lag", "time_gap"), "s"),
    **dict.fromkeys(("radius", "interaction_radius", "position_noise", "width", "length", "safety_distance"), "m"),
    **dict.fromkeys(("speed_noise", "speed_limit"), "m/s"),
    **dict.fromkeys(("heading_noise", "heading_limit", "max_steering"), "rad"),
    **dict.fromkeys(("max_acceleration", "max_braking", "max_lateral_acceleration", "acceleration"), "m/s²"),
}
_MOST_NUMBERED_CELLS = 150
Axis = dict[str, list[Any]]


def key_title(key: str) -> str:
    unit = None if ".params." in key else _UNITS.get(key.rpartition(".")[2])
    return f"{key} ({unit})" if unit else key


def tick(value: Any) -> str:
    text = f"{value:g}" if isinstance(value, float) else "default" if value is None else str(value)
    return plain(text, 40).replace("$", r"\$")


def is_numeric(values: list[Any]) -> bool:
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)


def where(cells: pd.DataFrame, key: str, value: Any) -> pd.DataFrame:
    return cells[cells[key].isna() if value is None else cells[key] == value]


def in_order(axes: Axis) -> Axis:
    return {key: sorted(values) if is_numeric(values) else values for key, values in axes.items()}


def lay_along(plot: Axes, values: list[Any]) -> list[Any]:
    """Set up the x axis for a key's values, and return their places on it."""
    if not is_numeric(values):
        plot.set_xticks(range(len(values)), map(tick, values))
        plot.set_xlim(-0.5, len(values) - 0.5)
        return list(range(len(values)))
    if min(values) > 0 and max(values) / min(values) >= 100:
        plot.set_xscale("log")
    return values


def plot_shares(cells: pd.DataFrame, axes: Axis, name: str, remarks: list[str]) -> Figure:
    """`axes` has at least one key."""
    axes = in_order(axes)
    keys = [key for key in axes if key != "scenario"] or ["scenario"]
    failed, repeated, unfinished, unplaced = cells[["failed", "repeated", "unfinished", "unplaced"]].sum().astype(int)
    remarks = remarks + [f"{unfinished} runs did not finish and are left out"] * bool(unfinished)
    remarks += [f"{unplaced} starts could not be placed and are left out"] * bool(unplaced)
    remarks += [f"{failed} runs crashed and count as not safe"] * bool(failed)
    remarks += [f"in {repeated} of {len(cells)} cells every seed gave the same run"] * bool(repeated)
    title = f"{name}{': ' * bool(name)}share of safe runs ({'; '.join(remarks)})"
    return _curves(cells, axes, keys[0], title) if len(keys) == 1 else _heat_maps(cells, axes, keys, title)


def _curves(cells: pd.DataFrame, axes: Axis, key: str, title: str) -> Figure:
    figure, (plot,) = new_figure(size=(6.4, 4.2), title=title)
    values = axes[key]
    places = lay_along(plot, values)
    names = axes.get("scenario", [None]) if key != "scenario" else [None]
    for name in names:
        own = cells if name is None else where(cells, "scenario", name)
        found = [
            (x, row) for x, value in zip(places, values, strict=True) for row in where(own, key, value).itertuples()
        ]
        x, (share, low, high) = (
            [x for x, _ in found],
            np.reshape([(r.share, r.low, r.high) for _, r in found], (-1, 3)).T,
        )
        errors = np.maximum([share - low, high - share], 0)
        line = "o-" if is_numeric(values) else "o"
        plot.errorbar(x, share, errors, fmt=line, capsize=3, elinewidth=0.8, label=tick(name))
    label(plot, x=key_title(key), y="safe runs, with 95% Wilson interval")
    plot.set_ylim(-0.03, 1.03)
    plot.yaxis.set_major_formatter(PercentFormatter(1))
    if len(names) > 1:
        plot.legend()
    return figure


def _heat_maps(cells: pd.DataFrame, axes: Axis, keys: list[str], title: str) -> Figure:
    across, up = sorted(keys, key=lambda key: not is_numeric(axes[key]))[:2]
    others = [key for key in axes if key not in (across, up)]
    panels = list(product(*(axes[key] for key in others)))
    columns = len(axes[others[0]]) if others else 1
    rows = len(panels) // columns
    width = min(6.0, max(2.4, 0.5 * len(axes[across]))) if others else 5.4
    height = min(5.0, max(2.2, 0.45 * len(axes[up]) + 0.6)) if others else 4.0
    size = min(width * columns + 1.2, 60), min(height * rows + 0.6, 60)
    figure, plots = new_figure(rows, columns, size, title, sharex=True, sharey=True)
    for index, panel in enumerate(panels):
        plot = plots[index % rows * columns + index // rows]
        own = cells
        for key, value in zip(others, panel, strict=True):
            own = where(own, key, value)
        image = _heat_map(plot, own, {across: axes[across], up: axes[up]})
        named = [v if isinstance(v, str) else f"{k} = {v}" for k, v in zip(others, panel, strict=True)]
        label(plot, plain(", ".join(named), int(12 * width), 2), key_title(across), key_title(up))
        plot.label_outer()
    figure.colorbar(image, ax=plots, format=PercentFormatter(1), label="safe runs", aspect=30)
    return figure


def _heat_map(plot: Axes, cells: pd.DataFrame, axes: Axis) -> Any:
    (across, xs), (up, ys) = axes.items()
    grid = np.full((len(ys), len(xs)), np.nan)
    for (row, y), (column, x) in product(enumerate(ys), enumerate(xs)):
        for cell in where(where(cells, across, x), up, y).itertuples():
            grid[row, column] = cell.share
            if grid.size <= _MOST_NUMBERED_CELLS:
                colour = "white" if cell.share < 0.55 else "black"
                plot.text(column, row, f"{cell.safe}/{cell.runs}", ha="center", va="center", color=colour, fontsize=7)
    plot.set_xticks(range(len(xs)), map(tick, xs), rotation=90 * (len(xs) > 12))
    plot.set_yticks(range(len(ys)), map(tick, ys))
    plot.grid(False)
    return plot.imshow(grid, origin="lower", aspect="auto", vmin=0, vmax=1, cmap="viridis")
