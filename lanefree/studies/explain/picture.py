"""The seconds before the violation: the speeds, the distance, and the messages that were lost."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lanefree.reports.result import Result
from lanefree.reports.shapes import Shapes
from lanefree.reports.style import INK, MUTED, UNFINISHED, UNSAFE, colour, label, new_figure, own_settings
from lanefree.results.recording import scenario_of
from lanefree.studies.explain.losses import Message, Violation

_MOST_LINKS, _MOST_VEHICLES = 12, 6
#: The picture begins so many seconds before the first message, or else before the violation.
_BEFORE_MESSAGE, _BEFORE_VIOLATION = 2.0, 10.0


@own_settings()
def plot_explanation(result: Result, kept: Sequence[Message], lost: Sequence[Message], title: str) -> Figure:
    """`result` is the run with the `kept` messages, which are some of those that the original run `lost`."""
    violation = Violation.of(result.summary["violation"])
    begin = max(min((each.start - _BEFORE_MESSAGE for each in kept), default=violation.time - _BEFORE_VIOLATION), 0)
    links = list(dict.fromkeys(each[:2] for each in sorted(kept, key=lambda each: each.start)))[:_MOST_LINKS]
    pair = len(violation.vehicles) == 2
    heights = [2.0, *[1.6] * pair, *[0.7 + 0.25 * len(links)] * bool(links)]
    figure, panels = new_figure(len(heights), 1, (8.5, 1.6 + sum(heights)), title, sharex=True, height_ratios=heights)

    table = result.trajectory
    table = table[table["time"].between(begin, violation.time + 1e-9)]
    vehicles = list(dict.fromkeys([*violation.vehicles, *(one for link in links for one in link)]))[:_MOST_VEHICLES]
    rows = [table[table["vehicle"] == vehicle] for vehicle in vehicles]
    for index, (vehicle, own) in enumerate(zip(vehicles, rows, strict=True)):
        panels[0].plot(own["time"], own["speed"], color=colour(index), label=f"vehicle {vehicle}")
    label(panels[0], y="speed (m/s)")
    if pair:
        both = rows[0].merge(rows[1], on="time")
        along = Shapes(scenario_of(result)).seam((both["x_x"] - both["x_y"]).to_numpy())
        panels[1].plot(both["time"], np.hypot(along, both["y_x"] - both["y_y"]), color=INK)
        panels[1].set_ylim(bottom=0)
        label(panels[1], y=f"distance between\n{vehicles[0]} and {vehicles[1]} (m)")
    if links:
        _plot_messages(panels[-1], links, kept, [each for each in lost if each.start >= begin])
    for panel in panels:
        words = f"the violation ({violation.kind})" if panel is panels[0] else None
        panel.axvline(violation.time, color=UNSAFE, linewidth=1.2, linestyle="--", label=words)
    label(panels[-1], x="time (s)", y=panels[-1].get_ylabel())
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def _plot_messages(panel: Axes, links: list[tuple[int, int]], kept: Sequence[Message], lost: Sequence[Message]) -> None:
    for messages, words, style in (
        (sorted({*lost} - {*kept}), "lost in the original run, delivered here", {"marker": "|", "color": MUTED}),
        (kept, "lost here", {"marker": "x", "color": UNFINISHED}),
    ):
        if shown := [each for each in messages if each[:2] in links]:
            times, rows = [each.start for each in shown], [links.index(each[:2]) for each in shown]
            panel.plot(times, rows, linestyle="none", markersize=6, label=words, **style)  # type: ignore[arg-type]
    panel.set_yticks(range(len(links)), [f"{observer} misses {target}" for observer, target in links])
    panel.set_ylim(len(links) - 0.4, -0.6)
    label(panel, y="messages")
