"""Draws a road with its landmarks, and all of its traffic at a glance."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from lanefree.reports import style
from lanefree.reports.reading import Rows
from lanefree.reports.shapes import Shapes


def draw_road(axes: Axes, shapes: Shapes, first: float, last: float) -> None:
    edges = shapes.edges(first, last)
    surface = np.concatenate([edges[0], edges[1, ::-1]])
    axes.add_collection(PolyCollection([surface], facecolors=style.ROAD, linewidths=0, zorder=0.6), autolim=False)
    axes.add_collection(LineCollection(list(edges), colors=style.MUTED, linewidths=0.9, zorder=1), autolim=False)
    if shapes.loop:
        draw_across(axes, shapes, shapes.repeated(np.array([shapes.road.lap / 2]), first, last), style.MUTED, ":")
    detectors = shapes.landmarks.detectors
    draw_across(axes, shapes, shapes.repeated(detectors, first, last) if shapes.loop else detectors, style.DETECTOR)


def draw_across(axes: Axes, shapes: Shapes, along: Any, colour: str, line: str = "-", level: float = 1) -> None:
    """Lines from edge to edge."""
    if len(along):
        ends = np.stack(shapes.to_plane(along[:, None], np.column_stack(shapes.road.edges_at(along))), axis=-1)
        axes.add_collection(LineCollection(list(ends), colors=colour, ls=line, lw=1.2, zorder=level), autolim=False)


def draw_milestones(axes: Axes, shapes: Shapes, middle: float, reach: float, gap: float) -> None:
    """Lines `gap` metres apart. Without them, a camera that follows would make the traffic seem to stand still."""
    road, step = shapes.road, gap / shapes.scale
    if road.lap < math.inf:
        # Counted from the road's own zero, so that they do not jump at the seam.
        along = step * np.arange(-(road.lap / 2 // step), road.lap / 2 / step)
        along = middle + shapes.seam(along - middle)
    else:
        count, (first, last) = math.ceil(reach / gap), shapes.landmarks.ends
        along = step * (round(middle / step) + np.arange(-count, count + 1))
        along = along[(along >= first) & (along <= last)]
    draw_across(axes, shapes, along, "white", level=0.8)


def draw_speeds(axes: Axes, frame: Rows, scale: tuple[float, float], size: float) -> None:
    """A dot for each vehicle, in the colours of the time-space diagram."""
    colours = style.SPEEDS((frame["speed"] - scale[0]) / (scale[1] - scale[0]))
    axes.scatter(frame["x"], frame["y"], size, colours, lw=0, zorder=3)


def draw_removals(axes: Axes, shapes: Shapes, removed: Rows, middle: float = 0.0, size: float = 7) -> None:
    if len(removed["along"]):
        x, y = shapes.to_plane(middle + shapes.seam(removed["along"] - middle), removed["across"])
        axes.plot(x, y, "x", color=style.UNSAFE, markersize=size, mew=size / 4, zorder=6)
