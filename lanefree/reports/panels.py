"""A chart as a panel of the overview."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from lanefree.reports import scene, style
from lanefree.reports.charts import Chart


def draw_chart(axes: Axes, chart: Chart, end: float, culprits: list[int]) -> None:
    style.label(axes, chart.title + f": {chart.note}" * bool(chart.note), "t (s)")
    if chart.log:
        axes.set_yscale("log")
        axes.yaxis.set_minor_locator(NullLocator())
    else:
        axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-6, 7))
    low, high = chart.span
    axes.set(xlim=(-0.01 * end, 1.01 * end), ylim=(low, high))
    if chart.band is not None:
        least, greatest = chart.band.T
        axes.fill_between(chart.times, least, greatest, color=style.BAND, lw=0.8, step="post" if chart.held else None)
    for column, values in enumerate(chart.lines.T):
        vehicle = chart.vehicles[column] if chart.vehicles else None
        guilty = vehicle in culprits
        ink = style.colour(column) if chart.names else style.INK
        axes.plot(
            chart.times,
            values,
            color=ink if vehicle is None else scene.colour_of(vehicle, culprits),
            lw=1.4 if guilty or vehicle is None else 0.8,
            zorder=3 if guilty else 2,
            marker="." if np.isfinite(values).sum() == 1 else "",
            drawstyle="steps-post" if chart.held else "default",
        )
    if chart.names:
        axes.legend(axes.lines, chart.names, frameon=False, fontsize=7.5, ncols=1 + (len(chart.names) > 2))
    for value, text in chart.limits:
        if low <= value <= high:
            axes.axhline(value, color=style.UNSAFE, lw=0.9, ls="--")
            axes.text(0.5 * end, value, text, color=style.UNSAFE, fontsize=8, ha="center", va="bottom")
    if chart.mark:
        time, value, text = chart.mark
        axes.plot(
            time, value, "o", color=style.INK, mfc="white", ms=5, clip_on=False, label=f"least of the run, {text}"
        )
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, fontsize=8.5, borderaxespad=0)
