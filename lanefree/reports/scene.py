"""Draws the road and its vehicles at one instant, for the overview and for films."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array

from lanefree.base.arrays import Flags
from lanefree.reports import style
from lanefree.reports.incidents import IDLE
from lanefree.reports.reading import Rows, picked
from lanefree.reports.shapes import Shapes

POSE = ("x", "y", "heading", "along", "across", "speed")
#: Left, right, bottom and top.
View = tuple[float, float, float, float]
_NUMBERED_UP_TO = 30


def _view_around(x: float, y: float, width: float, height: float) -> View:
    return x - width / 2, x + width / 2, y - height / 2, y + height / 2


def whole_view(box: View, aspect: float) -> View:
    """The view of all of a box, in a panel `aspect` times as wide as high."""
    left, right, bottom, top = box
    width = 1.06 * max(right - left, (top - bottom) * aspect)
    return _view_around((left + right) / 2, (bottom + top) / 2, width, width / aspect)


def view_of(shapes: Shapes, along: float, width: float, aspect: float) -> View:
    """The view of the road at `along`, at least `width` metres wide."""
    x, y = shapes.to_plane(along, shapes.road.middle)
    width = max(width, 1.3 * shapes.road.width * max(aspect, 1))
    return _view_around(float(x), float(y), width, width / aspect)


def colour_of(vehicle: int, culprits: list[int]) -> str:
    return style.UNSAFE if vehicle in culprits else style.colour(vehicle)


def draw_scene(axes: Axes, shapes: Shapes, frame: Rows, view: View, culprits: list[int], numbers: bool) -> None:
    """Draw the road and the vehicles in a view, to scale."""
    left, right, bottom, top = view
    middle, reach = (left + right) / 2, right - left + top - bottom
    if shapes.loop:
        frame = frame | dict.fromkeys(("x", "along"), middle + shapes.seam(frame["x"] - middle))
        reach = shapes.road.lap / 2
    # A road that has a shape is drawn whole, and as far as anybody has driven on beyond it.
    along = np.append(frame["along"], 0.0) if shapes.bounded else np.array([middle])
    draw_road(axes, shapes, along.min() - reach, along.max() + reach)
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    x, y = frame["x"], frame["y"]
    margin = 2 * shapes.bodies.reach + shapes.bodies.outline.max()
    near = (x > left - margin) & (x < right + margin) & (y > bottom - margin) & (y < top + margin)
    if near.any():
        _draw_vehicles(axes, shapes, picked(frame, near), culprits, numbers)
        _draw_marks(axes, shapes, frame, near)


def _draw_vehicles(axes: Axes, shapes: Shapes, frame: Rows, culprits: list[int], numbers: bool) -> None:
    ids, x, y = frame["vehicle"], frame["x"], frame["y"]
    colours = to_rgba_array([colour_of(i, culprits) for i in ids.tolist()])
    if not shapes.boxes:
        faint = colours * [1, 1, 1, 0.13]
        outlines = list(shapes.outlines(frame["along"], frame["across"], frame["type"]))
        axes.add_collection(PolyCollection(outlines, fc=faint, ec=colours * [1, 1, 1, 0.6], lw=0.6), autolim=False)

    body = shapes.bodies.outline[frame["type"]] @ np.array([1, 1j])
    body = (x + 1j * y)[:, None] + body * np.exp(1j * frame["heading"][:, None])
    bodies = list(np.stack([body.real, body.imag], axis=-1))
    axes.add_collection(
        PolyCollection(bodies, fc=colours, ec=style.INK, lw=0.4 * shapes.boxes, zorder=3), autolim=False
    )
    axes.plot(x, y, "o", color=style.INK, markersize=2.2, markeredgewidth=0, zorder=4)
    for i, at in zip(ids.tolist(), zip(x, y, strict=True), strict=True):
        if (i in culprits and len(culprits) <= _NUMBERED_UP_TO) or (numbers and len(ids) <= _NUMBERED_UP_TO):
            axes.annotate(str(i), at, (-3, 4), textcoords="offset points", ha="right", fontsize=7.5, color=style.INK)


def _draw_marks(axes: Axes, shapes: Shapes, frame: Rows, near: Flags) -> None:
    ids, x, y, now = frame["vehicle"], frame["x"], frame["y"], frame["time"][0] + 1e-9
    scripted = [i for event in shapes.scenario.events if event.start <= now < event.end for i in event.vehicles]
    shield = frame.get("shield", np.full(len(ids), IDLE))
    for marked, shape, edge, face, size in (
        (frame["speed"] < style.STOPPED, "s", style.INK, style.INK, 3.5),
        (np.isin(ids, scripted), "D", style.EVENT, "none", 9),
        (shield != IDLE, "h", style.SHIELD, "none", 12),
    ):
        if (marked := marked & near).any():
            axes.plot(x[marked], y[marked], shape, mec=edge, mfc=face, markersize=size, mew=1.5, zorder=5)
    for own in np.flatnonzero(near & np.isin(shield, ids)):
        pair = [own, np.searchsorted(ids, shield[own])]
        axes.plot(x[own] + shapes.seam(x[pair] - x[own]), y[pair], color=style.SHIELD, lw=1.2, zorder=3.5)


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
    """Draw lines from edge to edge."""
    if len(along):
        ends = np.stack(shapes.to_plane(along[:, None], np.column_stack(shapes.road.edges_at(along))), axis=-1)
        axes.add_collection(LineCollection(list(ends), colors=colour, ls=line, lw=1.2, zorder=level), autolim=False)


def draw_milestones(axes: Axes, shapes: Shapes, middle: float, reach: float, gap: float) -> None:
    """Draw lines `gap` metres apart. Without them, traffic that the camera follows would seem to stand still."""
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
    """Draw a dot for each vehicle, in the colours of the time-space diagram."""
    colours = style.SPEEDS((frame["speed"] - scale[0]) / (scale[1] - scale[0]))
    axes.scatter(frame["x"], frame["y"], size, colours, lw=0, zorder=3)


def draw_crosses(axes: Axes, shapes: Shapes, crosses: Rows, middle: float = 0.0, size: float = 7) -> None:
    if len(crosses["along"]):
        x, y = shapes.to_plane(middle + shapes.seam(crosses["along"] - middle), crosses["across"])
        style.mark_violations(axes, x, y, size)
