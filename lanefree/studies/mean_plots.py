"""The picture of a figure's means: the first numeric key along, a curve for each value of the next, then panels."""

import math
from itertools import product
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lanefree.reports.style import MUTED, colour, label, new_figure, plain
from lanefree.studies.means import HORIZON
from lanefree.studies.plots import Axis, in_order, is_numeric, key_title, lay_along, tick, where

_UNITS = {
    **dict.fromkeys(("time", "violation_time", "settling_time", "min_time_to_collision"), "s"),
    **dict.fromkeys(("detections_mean_age", "detections_worst_age"), "s"),
    **dict.fromkeys(("min_distance", "min_gap"), "m"),
    **dict.fromkeys(("peak_steering", "final_heading"), "rad"),
    **{f"{which}_acceleration": "m/s²" for which in ("peak", "peak_commanded", "peak_lateral", "final")},
    **{"peak_jerk": "m/s³", "traffic_mean_speed": "m/s", "traffic_distance": "km"},
    **{"traffic_flow": "vehicles/h", "traffic_density": "vehicles/km"},
    **{"traffic_outflow": "vehicles/h", "traffic_mean_delay": "s"},
}
_MOST_CURVES, _MOST_COUNTS = 8, 15


def plot_means(cells: pd.DataFrame, axes: Axis, name: str, figure: str, remarks: list[str]) -> Figure:
    axes = in_order(axes)
    along, *others = sorted(axes, key=lambda key: (len(axes[key]) == 1, key == "scenario", not is_numeric(axes[key])))
    curves = next((key for key in reversed(others) if 1 < len(axes[key]) <= _MOST_CURVES), None)
    others = [key for key in others if key != curves]
    panels = list(product(*(axes[key] for key in others)))
    columns = math.ceil(math.sqrt(len(panels))) if len(panels) > 3 else len(panels)
    rows = math.ceil(len(panels) / columns)
    title = f"{name}{': ' * bool(name)}{figure}" + "".join(f" ({remark})" for remark in remarks)
    size = min(3.6 + 3.6 * columns, 60), min(2.0 + 2.8 * rows, 60)
    picture, plots = new_figure(rows, columns, size, title, sharey=True)
    for plot in plots[len(panels) :]:
        plot.set_visible(False)
    for number, (plot, panel) in enumerate(zip(plots, panels, strict=False)):
        own = cells
        for key, value in zip(others, panel, strict=True):
            own = where(own, key, value)
        places = lay_along(plot, axes[along])
        for index, value in enumerate(axes[curves] if curves else [None]):
            _curve(plot, where(own, curves, value) if curves else own, along, axes[along], places, index)
        named = ", ".join(f"{key} = {value}" for key, value in zip(others, panel, strict=True))
        unit = f" ({_UNITS[figure]})" if figure in _UNITS else ""
        label(plot, plain(named, 45, 2), key_title(along), f"{figure}{unit}" * (number % columns == 0))
    if cells[["ended_early", "without_figure", "failed"]].any(axis=None):
        low, high = plots[0].get_ylim()
        plots[0].set_ylim(low, high + 0.05 * (high - low) * (len(axes[curves]) if curves else 1))
    values = enumerate(axes[curves] if curves else [])
    handles = [Line2D([], [], color=colour(index), label=f"{tick(curves)} = {tick(value)}") for index, value in values]
    picture.legend(handles=handles + _key(cells), loc="outside lower center", ncols=2, fontsize=8, frameon=False)
    return picture


def _curve(plot: Axes, cells: pd.DataFrame, key: str, values: list[Any], places: list[Any], index: int) -> None:
    found = [
        (x, cell) for x, value in zip(places, values, strict=True) for cell in where(cells, key, value).itertuples()
    ]
    ink = colour(index)
    if is_numeric(values):
        plot.plot([x for x, _ in found], [cell.mean for _, cell in found], color=ink, linewidth=1.2)
        plot.update_datalim([(x, 0) for x in places], updatey=False)
    for x, cell in found:
        x += 0 if is_numeric(values) else 0.06 * index
        total = cell.runs + cell.ended_early + cell.without_figure + cell.failed
        plot.plot([x, x], [cell.low, cell.high], "_-", color=ink, linewidth=0.8)
        plot.plot(x, cell.mean, "o", color=ink, markerfacecolor=ink if cell.runs == total else "white")
        plot.plot(x, cell.mean_ended_early, "x", color=ink)
        if cell.runs < total and len(places) <= _MOST_COUNTS:
            at_top: dict[str, Any] = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
            plot.annotate(
                f"{cell.runs}/{total}", (x, 1), (0, -8 - 8 * index), color=ink, fontsize=7, ha="center", **at_top
            )


def _key(cells: pd.DataFrame) -> list[Line2D]:
    early, without, failed, capped = cells[["ended_early", "without_figure", "failed", "capped"]].sum()
    void = cells["no_evidence"].sum()
    entries = [
        (True, "o", MUTED, "mean of the runs that reached the end, 95% interval"),
        (early + without + failed, "o", "white", "the same, of only the runs counted above it"),
        (early, "x", MUTED, f"mean of those that a violation cut short ({early} in all)"),
        (capped, "", MUTED, f"none within {HORIZON:g} s counts as {HORIZON:g} s ({capped} in all)"),
        (without, "", MUTED, f"left out: {without} without this figure"),
        (failed, "", MUTED, f"left out: {failed} that crashed"),
        (void, "", MUTED, f"left out: {void} unfinished or unplaced"),
    ]
    return [
        Line2D([], [], linestyle="", marker=marker, color=MUTED, markerfacecolor=face, label=text)
        for shown, marker, face, text in entries
        if shown
    ]
