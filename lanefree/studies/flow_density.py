"""The fundamental diagram of a sweep: a point for each run, at its density and flow."""

import pandas as pd
from matplotlib.figure import Figure

from lanefree.reports.style import MUTED, colour, label, new_figure
from lanefree.studies.means import reached_end
from lanefree.studies.plots import Axis, in_order, tick, where

_MOST_SERIES = 8
#: The keys that set how much traffic there is. They move a run along its curve, and get no colour.
_DEMAND = ("vehicles.count", ".rate", "road.length", "vehicles.spacing")


def plot_flow_density(runs: pd.DataFrame, axes: Axis, name: str, remarks: list[str]) -> Figure:
    axes, runs = in_order(axes), runs[runs["traffic_flow"].notna()]
    others = (key for key, values in axes.items() if 1 < len(values) <= _MOST_SERIES and not key.endswith(_DEMAND))
    key = next(others, None)
    title = f"{name}{': ' * bool(name)}flow against density" + "".join(f" ({remark})" for remark in remarks)
    picture, (plot,) = new_figure(size=(7.2, 5.0), title=title)
    for index, value in enumerate(axes[key] if key else [None]):
        own = where(runs, key, value) if key else runs
        whole, named = reached_end(own), f"{tick(key)} = {tick(value)}" if key else "a run"
        for rows, marker, text in (own[whole], "o", named), (own[~whole], "x", None):
            plot.plot(rows["traffic_density"], rows["traffic_flow"], marker, color=colour(index), ms=4.5, label=text)
    if not reached_end(runs).all():
        plot.plot([], [], "x", color=MUTED, label="cut short by a violation")
    plot.set(xlim=(0, None), ylim=(0, None))
    label(plot, "Edie's measures over the whole road, after the warm-up", "density (vehicles/km)", "flow (vehicles/h)")
    plot.legend(fontsize=8, frameon=False, loc="lower right")
    return picture
