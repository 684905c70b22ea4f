"""A straight loop cut into rows like lines of text, so that all its boxes can be seen to scale."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba

from lanefree.reports import style
from lanefree.reports.reading import Rows
from lanefree.reports.shapes import Shapes

#: The distance between two rows, in widths of the road.
_PITCH = 1.25


def draw_folded(
    axes: Axes, shapes: Shapes, frame: Rows, aspect: float, speeds: tuple[float, float], red: list[int], crosses: Rows
) -> None:
    """Draw the boxes in the colours of their speeds, in a panel `aspect` times as wide as high."""
    road, pitch = shapes.road, _PITCH * shapes.road.width
    count = max(1, round(math.sqrt(road.lap / (aspect * pitch))))
    length = road.lap / count
    starts = length * np.arange(count) - road.lap / 2
    colours = style.SPEEDS((frame["speed"] - speeds[0]) / (speeds[1] - speeds[0]))
    colours[np.isin(frame["vehicle"], red)] = to_rgba(style.UNSAFE)
    corners = (shapes.bodies.outline[frame["type"]] @ np.array([1, 1j])) * np.exp(1j * frame["heading"][:, None])
    for row, start in enumerate(starts):
        middle, drop = start + length / 2, road.middle + row * pitch
        along = np.unique([start, start + length, *shapes.repeated(shapes.landmarks.tapers, start, start + length)])
        low, high = np.array(road.edges_at(along)) - drop
        axes.fill_between(along - start, low, high, fc=style.ROAD, ec=style.MUTED, lw=0.6)
        detectors = shapes.repeated(shapes.landmarks.detectors, start, start + length)
        low, high = np.array(road.edges_at(detectors)) - drop
        axes.vlines(detectors - start, low, high, colors=style.DETECTOR, lw=1.2)
        # A box that lies across a cut shows in both rows.
        x = length / 2 + shapes.seam(frame["along"] - middle)
        near = np.abs(x - length / 2) < length / 2 + 2 * shapes.bodies.outline.max()
        boxes = (x + 1j * (frame["across"] - drop))[near, None] + corners[near]
        points = list(np.stack([boxes.real, boxes.imag], axis=-1))
        axes.add_collection(PolyCollection(points, fc=colours[near], ec=style.MUTED, lw=0.4, zorder=3), autolim=False)
        x = length / 2 + shapes.seam(crosses["along"] - middle)
        style.mark_violations(axes, x, crosses["across"] - drop, 4)
    axes.set(xlim=(0, length), ylim=(pitch * (0.5 - count), pitch / 2), aspect="equal")
    axes.set_yticks(-pitch * np.arange(count), [f"{start:.0f}".replace("-", "−") for start in starts])
    axes.grid(False)
    axes.spines[:].set_visible(False)
