"""The Bode plot of a line, and its peak against a key."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from lanefree.reports.style import MUTED, SAFE, SPEEDS, UNFINISHED, UNSAFE, label, new_figure, own_settings
from lanefree.studies.labels import Labels

_FREQUENCY = "frequency of the leader's swing (Hz)"
_GAIN = "swing in speed over that of the one ahead"


@own_settings()
def plot_gains(table: pd.DataFrame, name: str) -> Figure:
    """Gain and phase against frequency, with a curve for each follower."""
    found = table.attrs
    verdict = "no verdict"
    if found["stable"] is not None:
        verdict = f"string {'un' * (not found['stable'])}stable, peak gain {found['peak']:.3f}"
    title = f"{name} at {found['speed']:.3g} m/s: {verdict}"
    figure, (gains, phases) = new_figure(2, 1, (7.2, 6.2), title, sharex=True, height_ratios=(3, 2))
    followers = table.groupby("vehicle", sort=False)
    colours = ScalarMappable(Normalize(0.5, max(len(followers), 1) + 0.5), SPEEDS.resampled(max(len(followers), 1)))
    for place, (_, own) in enumerate(followers, 1):
        # Alike followers have the same curve, so those in front are drawn wider and show from beneath.
        ink, width = colours.to_rgba(np.array(place)), 2.6 - 1.8 * place / len(followers)
        gains.plot(own["frequency"], own["gain"], ".-", color=ink, linewidth=width)
        gains.fill_between(own["frequency"], own["low"], own["high"], color=ink, alpha=0.15, linewidth=0)
        own = own[own["low"] > 0]
        phases.plot(own["frequency"], np.unwrap(own["phase"], period=360), ".-", color=ink, linewidth=width)
    _dress_gains(gains, table)
    label(gains, y=_GAIN)
    label(phases, x=_FREQUENCY, y="phase (degrees)")
    bar = figure.colorbar(colours, ax=[gains, phases], aspect=40, ticks=MaxNLocator(integer=True, min_n_ticks=1))
    bar.set_label("place behind the leader", color=MUTED, fontsize=9)
    return figure


@own_settings()
def plot_search(table: pd.DataFrame, key: str, labels: Labels, name: str) -> Figure:
    """The greatest gain against frequency for each value of a key, beside its peak against that value."""
    found = table.attrs
    verdict = (
        "no margin" if found["margin"] is None else f"string stable as far as {labels.cell({key: found['margin']})}"
    )
    title = f"{name} at {found['speed']:.3g} m/s: {verdict}"
    figure, (gains, peaks) = new_figure(1, 2, (10.5, 4.4), title)
    colours = ScalarMappable(Normalize(min(found["tried"], default=0), max(found["tried"], default=1)), SPEEDS)
    for value, own in table.groupby(key):
        greatest = own.groupby("frequency")["gain"].max()
        gains.plot(greatest.index, greatest, ".-", color=colours.to_rgba(np.array(value)), linewidth=1)
    _dress_gains(gains, table)
    label(gains, x=_FREQUENCY, y=f"greatest {_GAIN}")
    figure.colorbar(colours, ax=gains, aspect=30).set_label(labels.key(key), color=MUTED, fontsize=9)
    kinds = (True, "stable", "o", SAFE), (False, "unstable", "s", UNSAFE), (None, "no verdict", "x", UNFINISHED)
    for stable, words, marker, ink in kinds:
        if points := [(each[key], each["peak"] or 1.0) for each in found["verdicts"] if each["stable"] is stable]:
            peaks.plot(*zip(*points, strict=True), marker, color=ink, markersize=5, label=words)
            peaks.legend(frameon=False, fontsize=9)
    peaks.axhline(1, color=UNSAFE, linewidth=0.8, linestyle="--")
    label(peaks, x=labels.key(key), y="peak gain at the frequencies tried")
    return figure


def _dress_gains(plot: Axes, table: pd.DataFrame) -> None:
    plot.axhline(1, color=UNSAFE, linewidth=0.8, linestyle="--")
    plot.set_ylim(0, max(plot.get_ylim()[1], 1.05))
    if len(table):
        plot.set_xscale("log")
        plot.set_xlim(table["frequency"].min() / 1.2, table["frequency"].max() * 1.2)
        plot.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
