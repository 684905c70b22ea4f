"""The share that crash against the length of an outage, above the chance of each length."""

import pandas as pd
from matplotlib.figure import Figure

from lanefree.reports.style import UNSAFE, colour, label, new_figure, own_settings


@own_settings()
def plot_outages(table: pd.DataFrame, title: str) -> Figure:
    figure, (crashes, chances) = new_figure(2, 1, (8.0, 6.2), title, sharex=True)
    seconds = table["seconds"]
    band = 100 * table["low"], 100 * table["high"]
    crashes.fill_between(seconds, *band, color=UNSAFE, alpha=0.15, linewidth=0, label="95% interval")
    crashes.plot(seconds, 100 * table["share"], "o-", color=UNSAFE, markersize=4, label="share that crashed")
    crashes.set_ylim(-3, 103)
    crashes.legend(loc="best", frameon=False, fontsize=9)
    label(crashes, "The controller: outages forced mostly where and when they do harm", y="runs that crashed (%)")
    chances.plot(seconds, table["chance"].where(table["chance"] > 0), "o-", color=colour(0), markersize=4)
    if (table["chance"] > 0).any():
        chances.set_yscale("log")
    chances.set_xlim(left=0)
    label(
        chances,
        "The channel: how often an outage at least this long begins",
        "length of the outage on one link (s)",
        "chance, per link and measurement",
    )
    return figure
