"""The flow-density diagram, with the violations beneath it."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import StrMethodFormatter

from lanefree.reports.style import (
    COLOURS,
    INK,
    MUTED,
    SAFE,
    UNFINISHED,
    UNSAFE,
    colour,
    label,
    new_figure,
    own_settings,
)
from lanefree.studies.capacity.curve import Curve
from lanefree.studies.labels import Labels
from lanefree.studies.plots import legend_text

_DASHES = ("-", "--", "-.", ":")
#: The marks that a point can get, by their words in the legend.
_MARKS: dict[str, dict[str, Any]] = {
    "capacity": {"marker": "o", "markersize": 13, "color": INK},
    "safe capacity": {"marker": "s", "markersize": 15, "color": SAFE},
    "some run had a violation": {"marker": "x", "markersize": 8, "color": UNSAFE},
    "some run stalled": {"marker": "v", "markersize": 12, "color": UNFINISHED},
}
_UNSETTLED = "not settled"
_LEFT_OUT = "left out: runs unplaced or failed"


@own_settings()
def plot_capacity(curves: list[Curve], labels: Labels, title: str, seeds: int) -> Figure:
    size = 8.0, min(6.0 + 0.35 * len(curves), 60)
    figure, (flows, violations) = new_figure(2, 1, size, title, sharex=True, height_ratios=(3, 1))
    handles, used = [], set()
    for index, curve in enumerate(curves):
        line: dict[str, Any] = {
            "color": colour(index),
            "linestyle": _DASHES[index // len(COLOURS) % len(_DASHES)],
            "linewidth": 1.3,
        }
        used |= _draw(flows, violations, curve, line)
        handles.append(Line2D([], [], label=_caption(curve, labels), **line))
    subject = f"mean of {seeds} seeds, with its 95% interval" if seeds > 1 else "one seed"
    label(flows, subject, y=labels.figure("traffic_flow"))
    label(violations, x=labels.figure("traffic_density"), y="violations per run")
    # With few seeds an interval can be many times its flow, and would flatten every curve.
    highest = max((point.flow for curve in curves for point in curve.points if point.complete), default=0)
    flows.set(xlim=(0, None), ylim=(0, min(1.05 * flows.get_ylim()[1], 1.4 * highest or math.inf)))
    most = max((point.violations for curve in curves for point in curve.points if point.complete), default=0)
    if most > 20:
        violations.set_yscale("symlog", linthresh=1)
    violations.set_ylim(0, max(2 * most if most > 20 else 1.15 * most, 1))
    for plot in (flows, violations):
        plot.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    marks: dict[str, dict[str, Any]] = _MARKS | {
        _UNSETTLED: {"marker": "o", "color": MUTED},
        _LEFT_OUT: {"marker": "^", "color": MUTED},
    }
    keys = [Line2D([], [], ls="", mfc="none", label=words, **mark) for words, mark in marks.items() if words in used]
    if keys:
        flows.legend(handles=keys, fontsize=8, labelspacing=1.1, borderpad=0.8)
    figure.legend(handles=handles, loc="outside lower center", fontsize=8.5, frameon=False)
    return figure


def _caption(curve: Curve, labels: Labels) -> str:
    row = curve.row()
    named = legend_text(labels, curve.cell.labels)
    found = "no capacity"
    if curve.peak:
        found = f"capacity {'at least ' * bool(row['at_end'])}{row['capacity']:,.0f}"
        found += "" if math.isnan(row["low"]) else f" ({row['low']:,.0f} to {row['high']:,.0f})"
        found += " vehicles/h" + ", not settled" * (row["settled"] is False)
        found += f"; safe {row['safe_capacity']:,.0f}" if curve.safe_peak else "; no density safe"
    return f"{named}\n{found}" if named else found


def _draw(flows: Axes, violations: Axes, curve: Curve, line: dict[str, Any]) -> set[str]:
    """Draw one curve, and return the words of the marks that it needed."""
    ink, used = line["color"], set()
    densities = [point.density for point in curve.points]
    # The line breaks at a density that is left out.
    flows.plot(densities, [point.flow if point.complete else math.nan for point in curve.points], **line)
    counts = [point.violations if point.complete else math.nan for point in curve.points]
    violations.plot(densities, counts, marker="o", markersize=3.5, clip_on=False, **line)
    for point in curve.points:
        if not point.complete:
            flows.plot(point.density, 0, "^", color=ink, markerfacecolor="white", clip_on=False, zorder=4)
            used.add(_LEFT_OUT)
            continue
        flows.plot([point.density] * 2, [point.low, point.high], "_-", color=ink, linewidth=0.8)
        face = ink if point.settled else "white"
        flows.plot(point.density, point.flow, "o", color=ink, markerfacecolor=face, clip_on=False)
        if not point.settled:
            used.add(_UNSETTLED)
        applies = point is curve.peak, point is curve.safe_peak, point.unsafe, point.stalled
        for (words, mark), wanted in zip(_MARKS.items(), applies, strict=True):
            if wanted:
                flows.plot(point.density, point.flow, markerfacecolor="none", zorder=4, clip_on=False, **mark)
                used.add(words)
    return used
