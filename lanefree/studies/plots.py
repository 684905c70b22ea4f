"""The pictures of a sweep: the share of safe runs, the mean of a figure, differences, and flow against density."""

import math
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter
from matplotlib.transforms import offset_copy

from lanefree.reports.style import INK, MUTED, colour, label, new_figure, plain
from lanefree.studies.differences import LOST, SAFE_SHARE
from lanefree.studies.figures import HORIZON, NO_EVIDENCE, Row
from lanefree.studies.labels import Labels, value_text
from lanefree.studies.quantities import COLUMNS
from lanefree.studies.statistics import reached_end

#: These keys set how much traffic there is. They move a run along its curve of flow against density.
_DEMAND = ("vehicles.count", ".rate", "road.length", "vehicles.spacing")
_MOST_CURVES = 8
_MOST_SIDE_BY_SIDE = 4
#: Counts of runs are written into a heat map up to so many cells, and above a curve up to so many points.
_MOST_NUMBERED_CELLS = 150
_MOST_NUMBERED_POINTS = 15
#: The values of each varied key.
Varied = dict[str, list[Any]]


def tick(value: Any) -> str:
    return plain(value_text(value), 40).replace("$", r"\$")


def legend_text(labels: Labels, values: dict[str, Any]) -> str:
    return plain(labels.cell(values), 80, 3).replace("$", r"\$")


def _is_numeric(values: list[Any]) -> bool:
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)


def _where(cells: pd.DataFrame, values: dict[str, Any]) -> pd.DataFrame:
    for key, value in values.items():
        cells = cells[cells[key].isna() if value is None else cells[key] == value]
    return cells


def _panels(axes: Varied, keys: list[str]) -> list[dict[str, Any]]:
    return [dict(zip(keys, values, strict=True)) for values in product(*(axes[key] for key in keys))]


def _points(cells: pd.DataFrame, key: str, values: list[Any], places: list[Any]) -> list[tuple[Any, Any]]:
    """Each cell with its place on the x axis."""
    pairs = zip(places, values, strict=True)
    return [(x, cell) for x, value in pairs for cell in _where(cells, {key: value}).itertuples()]


def _title(name: str, subject: str, remarks: list[str]) -> str:
    title = f"{name}: {subject}" if name else subject
    return f"{title} ({'; '.join(remarks)})" if remarks else title


def _in_order(axes: Varied) -> Varied:
    return {key: sorted(values) if _is_numeric(values) else values for key, values in axes.items()}


def _best_along_first(axes: Varied) -> list[str]:
    return sorted(axes, key=lambda key: (len(axes[key]) == 1, key == "scenario", not _is_numeric(axes[key])))


def _lay_along(plot: Axes, values: list[Any]) -> list[Any]:
    """Set up the x axis for a key's values, and return their places on it."""
    if not _is_numeric(values):
        plot.set_xticks(range(len(values)), map(tick, values))
        plot.set_xlim(-0.5, len(values) - 0.5)
        return list(range(len(values)))
    if min(values) > 0 and max(values) / min(values) >= 100:
        plot.set_xscale("log")
    return values


def plot_shares(cells: pd.DataFrame, axes: Varied, labels: Labels, name: str, remarks: list[str]) -> Figure:
    """Curves for one key, and heat maps for more. `axes` has at least one."""
    axes = _in_order(axes)
    keys = [key for key in axes if key != "scenario"] or ["scenario"]
    caveats = {
        "unfinished": "{} runs did not finish and are left out",
        "unplaced": "{} starts could not be placed and are left out",
        "empty": "{} runs had no vehicle and are left out",
        "failed": "{} runs crashed and count as not safe",
        "repeated": f"in {{}} of {len(cells)} cells every seed gave the same run",
    }
    remarks = remarks + [text.format(cells[column].sum()) for column, text in caveats.items() if cells[column].any()]
    title = _title(name, "share of safe runs", remarks)
    if len(keys) == 1:
        return _share_curves(cells, axes, labels, keys[0], title)
    return _heat_maps(cells, axes, labels, keys, title)


def _share_curves(cells: pd.DataFrame, axes: Varied, labels: Labels, key: str, title: str) -> Figure:
    figure, (plot,) = new_figure(size=(6.4, 4.2), title=title)
    values = axes[key]
    places = _lay_along(plot, values)
    names = axes.get("scenario", [None]) if key != "scenario" else [None]
    for name in names:
        own = cells if name is None else _where(cells, {"scenario": name})
        found = _points(own, key, values, places)
        x = [x for x, _ in found]
        share, low, high = np.reshape([(cell.share, cell.low, cell.high) for _, cell in found], (-1, 3)).T
        errors = np.maximum([share - low, high - share], 0)
        line = "o-" if _is_numeric(values) else "o"
        plot.errorbar(x, share, errors, fmt=line, capsize=3, elinewidth=0.8, label=tick(name))
    label(plot, x=labels.key(key), y="safe runs, with 95% Wilson interval")
    plot.set_ylim(-0.03, 1.03)
    plot.yaxis.set_major_formatter(PercentFormatter(1))
    if len(names) > 1:
        plot.legend()
    return figure


def _heat_maps(cells: pd.DataFrame, axes: Varied, labels: Labels, keys: list[str], title: str) -> Figure:
    across, up = sorted(keys, key=lambda key: not _is_numeric(axes[key]))[:2]
    others = [key for key in axes if key not in (across, up)]
    panels = _panels(axes, others)
    columns = len(axes[others[0]]) if others else 1
    rows = len(panels) // columns
    width = min(6.0, max(2.4, 0.5 * len(axes[across]))) if others else 5.4
    height = min(5.0, max(2.2, 0.45 * len(axes[up]) + 0.6)) if others else 4.0
    size = min(width * columns + 1.2, 60), min(height * rows + 0.6, 60)
    figure, plots = new_figure(rows, columns, size, title, sharex=True, sharey=True)
    for index, panel in enumerate(panels):
        plot = plots[index % rows * columns + index // rows]
        own = _where(cells, panel)
        image = _heat_map(plot, own, {across: axes[across], up: axes[up]})
        label(plot, plain(labels.cell(panel), int(12 * width), 3), labels.key(across), labels.key(up))
        plot.label_outer()
    figure.colorbar(image, ax=plots, format=PercentFormatter(1), label="safe runs", aspect=30)
    return figure


def _heat_map(plot: Axes, cells: pd.DataFrame, axes: Varied) -> Any:
    (across, xs), (up, ys) = axes.items()
    grid = np.full((len(ys), len(xs)), np.nan)
    for (row, y), (column, x) in product(enumerate(ys), enumerate(xs)):
        for cell in _where(cells, {across: x, up: y}).itertuples():
            grid[row, column] = cell.share
            if grid.size <= _MOST_NUMBERED_CELLS:
                ink = "white" if cell.share < 0.55 else "black"
                plot.text(column, row, f"{cell.safe}/{cell.runs}", ha="center", va="center", color=ink, fontsize=7)
    plot.set_xticks(range(len(xs)), map(tick, xs), rotation=90 * (len(xs) > 12))
    plot.set_yticks(range(len(ys)), map(tick, ys))
    plot.grid(False)
    return plot.imshow(grid, origin="lower", aspect="auto", vmin=0, vmax=1, cmap="viridis")


def plot_means(cells: pd.DataFrame, axes: Varied, labels: Labels, name: str, figure: str, remarks: list[str]) -> Figure:
    """The first numeric key lies along the x axis, another gets a curve for each value, and the rest get panels."""
    axes = _in_order(axes)
    along, *others = _best_along_first(axes)
    curves = next((key for key in reversed(others) if 1 < len(axes[key]) <= _MOST_CURVES), None)
    others = [key for key in others if key != curves]
    panels = _panels(axes, others)
    columns = math.ceil(math.sqrt(len(panels))) if len(panels) > 3 else len(panels)
    rows = math.ceil(len(panels) / columns)
    title = _title(name, COLUMNS[figure].words, remarks)
    size = min(3.6 + 3.6 * columns, 60), min(2.0 + 2.8 * rows, 60)
    picture, plots = new_figure(rows, columns, size, title, sharey=True)
    for plot in plots[len(panels) :]:
        plot.set_visible(False)
    for number, (plot, panel) in enumerate(zip(plots, panels, strict=False)):
        own = _where(cells, panel)
        places = _lay_along(plot, axes[along])
        for index, value in enumerate(axes[curves] if curves else [None]):
            _mean_curve(plot, _where(own, {curves: value}) if curves else own, along, axes[along], places, index)
        label(
            plot, plain(labels.cell(panel), 50, 3), labels.key(along), labels.figure(figure) * (number % columns == 0)
        )
    if cells[["ended_early", "without_figure", "failed"]].any(axis=None):
        low, high = plots[0].get_ylim()
        plots[0].set_ylim(low, high + 0.05 * (high - low) * (len(axes[curves]) if curves else 1))
    named = enumerate(_panels(axes, [curves]) if curves else [])
    handles = [Line2D([], [], color=colour(index), label=legend_text(labels, curve)) for index, curve in named]
    picture.legend(
        handles=handles + _legend_entries(cells), loc="outside lower center", ncols=2, fontsize=8, frameon=False
    )
    return picture


def _mean_curve(plot: Axes, cells: pd.DataFrame, key: str, values: list[Any], places: list[Any], index: int) -> None:
    found = _points(cells, key, values, places)
    ink = colour(index)
    if _is_numeric(values):
        plot.plot([x for x, _ in found], [cell.mean for _, cell in found], color=ink, linewidth=1.2)
        plot.update_datalim([(x, 0) for x in places], updatey=False)
    for x, cell in found:
        x += 0 if _is_numeric(values) else 0.06 * index
        total = cell.runs + cell.ended_early + cell.without_figure + cell.failed
        plot.plot([x, x], [cell.low, cell.high], "_-", color=ink, linewidth=0.8)
        plot.plot(x, cell.mean, "o", color=ink, markerfacecolor=ink if cell.runs == total else "white")
        plot.plot(x, cell.mean_ended_early, "x", color=ink)
        if cell.runs < total and len(places) <= _MOST_NUMBERED_POINTS:
            at_top: dict[str, Any] = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
            plot.annotate(
                f"{cell.runs}/{total}", (x, 1), (0, -8 - 8 * index), color=ink, fontsize=7, ha="center", **at_top
            )


def _legend_entries(cells: pd.DataFrame) -> list[Line2D]:
    early, without, failed, capped = cells[["ended_early", "without_figure", "failed", "capped"]].sum()
    void, crosses = cells["no_evidence"].sum(), cells["mean_ended_early"].notna().any()
    entries = [
        (True, "o", MUTED, "mean of the runs that reached the end, 95% interval"),
        (early + without + failed, "o", "white", "the same, of only the runs counted above it"),
        (crosses, "x", MUTED, f"mean of those that a violation cut short ({early} in all)"),
        (early and not crosses, "", MUTED, f"left out: {early} that a violation cut short"),
        (capped, "", MUTED, f"none within {HORIZON:g} s counts as {HORIZON:g} s ({capped} in all)"),
        (without, "", MUTED, f"left out: {without} without this figure"),
        (failed, "", MUTED, f"left out: {failed} that crashed"),
        (void, "", MUTED, f"left out: {void} unfinished, unplaced or empty"),
    ]
    return [
        Line2D([], [], linestyle="", marker=marker, color=MUTED, markerfacecolor=face, label=text)
        for shown, marker, face, text in entries
        if shown
    ]


def plot_differences(
    records: list[Row], axes: Varied, baseline: dict[str, Any], labels: Labels, name: str, remarks: list[str]
) -> Figure:
    """A row of panels for each figure. One key lies along the x axis, and each combination of the others is a series.

    Series that one panel has no room for go on in the next.
    """
    cells = pd.DataFrame(records, dtype=object)
    axes = _in_order({key: [each for each in axes[key] if len(_where(cells, {key: each}))] for key in axes})
    along, *others = _best_along_first(axes)
    series = [values for values in _panels(axes, others) if len(_where(cells, values))]
    each = math.ceil(len(series) / math.ceil(len(series) / _MOST_SIDE_BY_SIDE))
    panels = [series[first : first + each] for first in range(0, len(series), each)]
    figures = list(dict.fromkeys(cells["figure"]))
    size = min(1.6 + 5.6 * len(panels), 60), min(1.4 + 3.0 * len(figures) + 0.2 * len(panels[0]), 60)
    title = _title(name, f"difference from {labels.cell(baseline)}", remarks)
    picture, plots = new_figure(len(figures), len(panels), size, title, sharex=True, sharey="row")
    for plot, (figure, panel) in zip(plots, product(figures, panels), strict=True):
        plot.axhline(0, color=INK, linewidth=0.8)
        places = _lay_along(plot, axes[along])
        plot.update_datalim([(x, 0) for x in places])
        for index, values in enumerate(panel):
            points = _points(_where(cells, values | {"figure": figure}), along, axes[along], places)
            _difference_marks(plot, points, index, len(panel), 100 if figure == SAFE_SHARE else 1)
        words = "safe runs (percentage points)" if figure == SAFE_SHARE else labels.figure(figure)
        label(plot, x=labels.key(along), y=f"difference in\n{words}")
        plot.label_outer()
    if others:
        for plot, panel in zip(plots, panels, strict=False):
            named = enumerate(legend_text(labels, values) for values in panel)
            handles = [Line2D([], [], ls="", marker="o", color=colour(index), label=text) for index, text in named]
            plot.legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1), fontsize=8, frameon=False)
    legend = ["Means over pairs of runs with the same seed, with 95% intervals."]
    if cells[list(LOST)].any(axis=None):
        legend.append("A hollow mark has lost pairs, and shows how many are left. With none left, there is no mark.")
    if cells["capped"].any():
        legend.append(f"No collision within {HORIZON:g} s counts as {HORIZON:g} s.")
    picture.supxlabel("\n".join(legend), fontsize=8, color=MUTED)
    return picture


def _difference_marks(plot: Axes, points: list[tuple[Any, Any]], index: int, count: int, scale: float) -> None:
    """Draw one of `count` series, a little to the side, so that its intervals hide no other's."""
    ink, shift = colour(index), 5.0 * (index - (count - 1) / 2)
    beside = offset_copy(plot.transData, plot.figure, shift, 0, "points")  # type: ignore[arg-type]
    for x, cell in points:
        if not cell.pairs:
            continue
        low, middle, high = (scale * value for value in (cell.low, cell.difference, cell.high))
        whole = not any(getattr(cell, reason) for reason in LOST)
        plot.update_datalim([(x, low), (x, middle), (x, high)])
        plot.plot([x, x], [low, high], "_-", color=ink, linewidth=0.8, transform=beside)
        plot.plot(x, middle, "o", color=ink, markerfacecolor=ink if whole else "white", ms=5, transform=beside)
        if not whole and len(points) <= _MOST_NUMBERED_POINTS:
            plot.annotate(cell.pairs, (x, middle), (shift + 3, 3), textcoords="offset points", color=ink, fontsize=7)
    plot.margins(x=0.08)


def plot_flow_density(runs: pd.DataFrame, axes: Varied, labels: Labels, name: str, remarks: list[str]) -> Figure:
    """The fundamental diagram, with a point for each run that reached its end.

    Each combination of the keys that do not set the demand is a series. Those that one panel cannot tell apart by
    colour go on in the next.
    """
    axes = _in_order(axes)
    series = _panels(axes, [key for key, values in axes.items() if len(values) > 1 and not key.endswith(_DEMAND)])
    panels = [series[first : first + _MOST_CURVES] for first in range(0, len(series), _MOST_CURVES)]
    columns = math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / columns)
    size = min(1.6 + 5.6 * columns, 60), min(1.0 + 4.4 * rows, 60)
    picture, plots = new_figure(
        rows, columns, size, _title(name, "flow against density", remarks), sharex=True, sharey=True
    )
    drawn = reached_end(runs) & runs["traffic_flow"].notna()
    for plot, panel in zip(plots, panels, strict=False):
        for index, values in enumerate(panel):
            own, total = _where(runs[drawn], values), len(_where(runs, values))
            named = legend_text(labels, values) or "a run"
            named += f" ({len(own)} of {total} runs)" * (len(own) < total)
            plot.plot(own["traffic_density"], own["traffic_flow"], "o", color=colour(index), ms=4.5, label=named)
        x, y = labels.figure("traffic_density"), labels.figure("traffic_flow")
        label(plot, "Edie's measures on the road, after the warm-up", x, y)
        plot.legend(fontsize=7, frameon=True)
    for plot in plots[len(panels) :]:
        plot.set_visible(False)
    plots[0].set(xlim=(0, None), ylim=(0, None))
    if not drawn.all():
        picture.supxlabel(f"left out: {_left_out(runs[~drawn])}", fontsize=8, color=MUTED)
    return picture


def _left_out(runs: pd.DataFrame) -> str:
    statuses = {"violation": "cut short by a violation", "failed": "crashed"}
    why = runs["cause"].map(NO_EVIDENCE).astype(object)
    why = why.where(why.notna(), runs["status"].map(statuses).where(~reached_end(runs)))
    counts = why.where(why.notna(), "without a flow").value_counts()
    return ", ".join(f"{count} {text}" for text, count in counts.items())
