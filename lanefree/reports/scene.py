"""The road and its vehicles at one instant, to scale, for the overview and for films."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from numpy.typing import NDArray

from lanefree.base.arrays import Floats
from lanefree.reports import style
from lanefree.reports.reading import Rows, picked
from lanefree.reports.roadside import draw_road
from lanefree.reports.shapes import Shapes, find_partners
from lanefree.reports.shields import IDLE

POSE = ("x", "y", "heading", "along", "across", "speed")
#: Left, right, bottom and top.
View = tuple[float, float, float, float]
_NUMBERED_UP_TO = 30


def view_around(x: float, y: float, width: float, height: float) -> View:
    return x - width / 2, x + width / 2, y - height / 2, y + height / 2


def whole_view(box: View, aspect: float) -> View:
    """All of a box, in a panel `aspect` times as wide as high."""
    left, right, bottom, top = box
    width = 1.06 * max(right - left, (top - bottom) * aspect)
    return view_around((left + right) / 2, (bottom + top) / 2, width, width / aspect)


def view_of(shapes: Shapes, along: float, width: float, aspect: float) -> View:
    """The road there, at least `width` metres wide."""
    x, y = shapes.to_plane(along, shapes.middle)
    width = max(width, 1.3 * shapes.road.width * max(aspect, 1))
    return view_around(float(x), float(y), width, width / aspect)


def colour_of(vehicle: int, culprits: list[int]) -> str:
    return style.UNSAFE if vehicle in culprits else style.colour(vehicle)


def _safety_outlines(shapes: Shapes, frame: Rows) -> Floats:
    """L and p belong to a pair of types, so each outline is the one for the vehicle's tightest neighbour."""
    fleet, types, along, across = shapes.scenario.fleet, frame["type"], frame["along"], frame["across"]
    partners = types.copy()
    if len(fleet.length) > 1:
        find_partners(shapes.road.geometry, fleet, types, along, across, partners)
    return shapes.outlines(along, across, fleet.safety_distance[types, partners], fleet.lateral_weight[types, partners])


def draw_scene(axes: Axes, shapes: Shapes, frame: Rows, view: View, culprits: list[int], numbers: bool) -> None:
    (left, right, bottom, top), fleet = view, shapes.scenario.fleet
    middle, reach = (left + right) / 2, right - left + top - bottom
    if shapes.loop:
        frame = frame | dict.fromkeys(("x", "along"), middle + shapes.seam(frame["x"] - middle))
        reach = shapes.road.lap / 2
    # A road that has a shape is drawn whole, and as far as anybody has driven on beyond it.
    along = np.append(frame["along"], 0.0) if shapes.bounded else np.array([middle])
    draw_road(axes, shapes, along.min() - reach, along.max() + reach)
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    x, y, margin = frame["x"], frame["y"], 2 * fleet.safety_distance.max() + fleet.length.max()
    near = (x > left - margin) & (x < right + margin) & (y > bottom - margin) & (y < top + margin)
    if near.any():
        _draw_vehicles(axes, shapes, picked(frame, near), culprits, numbers)
        _draw_marks(axes, shapes, frame, near)


def _draw_vehicles(axes: Axes, shapes: Shapes, frame: Rows, culprits: list[int], numbers: bool) -> None:
    ids, x, y = frame["vehicle"], frame["x"], frame["y"]
    colours = to_rgba_array([colour_of(i, culprits) for i in ids.tolist()])
    faint = colours * [1, 1, 1, 0.13]
    outlines = list(_safety_outlines(shapes, frame))
    axes.add_collection(PolyCollection(outlines, fc=faint, ec=colours * [1, 1, 1, 0.6], lw=0.6), autolim=False)

    # The model's body is a segment. It is drawn as a slim dart, to show which way it points.
    length, rear = shapes.scenario.fleet.length[frame["type"], None], (x + 1j * y)[:, None]
    body = length * [0, 0.7, 1, 0.7, 0] + 1j * np.minimum(0.12 * length, 0.6) * [1, 1, 0, -1, -1]
    body = rear + body * np.exp(1j * frame["heading"][:, None])
    bodies = list(np.stack([body.real, body.imag], axis=-1))
    axes.add_collection(PolyCollection(bodies, fc=colours, lw=0, zorder=3), autolim=False)
    axes.plot(x, y, "o", color=style.INK, markersize=2.2, markeredgewidth=0, zorder=4)
    for i, at in zip(ids.tolist(), zip(x, y, strict=True), strict=True):
        if i in culprits or (numbers and len(ids) <= _NUMBERED_UP_TO):
            axes.annotate(str(i), at, (-3, 4), textcoords="offset points", ha="right", fontsize=7.5, color=style.INK)


def _draw_marks(axes: Axes, shapes: Shapes, frame: Rows, near: NDArray[np.bool_]) -> None:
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
