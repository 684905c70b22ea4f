"""The whole of an open road under a film's picture, straightened and not to scale, with its vehicles by speed."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from lanefree.reports import style
from lanefree.reports.reading import Rows
from lanefree.reports.shapes import Shapes


class Strip:
    def __init__(self, figure: Figure, shapes: Shapes, bottom: float, height: float) -> None:
        """`bottom` and `height` are shares of the figure."""
        road, marks, place = shapes.road, shapes.landmarks, (bottom + 0.22 * height, 0.72 * height)
        assert marks.stretch
        axes = figure.add_axes((0.02, place[0], 0.88, place[1]))
        along = np.unique(np.clip([*marks.stretch, *marks.tapers], *marks.stretch))
        axes.fill_between(along, *road.edges_at(along), fc=style.ROAD, ec=style.MUTED, lw=0.6)
        axes.vlines(marks.detectors, *road.edges_at(marks.detectors), colors=style.DETECTOR, linewidths=1.2)
        axes.set(xlim=marks.stretch, ylim=shapes.middle + 0.56 * road.width * np.array([-1, 1]), yticks=[])
        axes.xaxis.set_major_formatter("{x:g} m")
        self._speeds = ScalarMappable(Normalize(0, road.speed_limit), style.SPEEDS)
        bar = figure.colorbar(self._speeds, figure.add_axes((0.925, place[0], 0.008, place[1])), format="{x:g} m/s")
        bar.set_ticks([0, road.speed_limit])
        for each in axes, bar.ax:
            each.spines[:].set_visible(False)
            each.tick_params(colors=style.MUTED, labelsize=7, length=2, pad=2)
        self._dots, self._window = (
            axes.scatter([], [], 9, lw=0, zorder=3),
            Rectangle((0, 0.01), 1, 0.98, fill=False, lw=0.8),
        )
        axes.add_artist(self._window).set_transform(axes.get_xaxis_transform())
        (self._crosses,) = axes.plot([], [], "x", color=style.UNSAFE, markersize=5, mew=1.3, zorder=4)

    def show(self, frame: Rows, removed: Rows, along: float, width: float) -> None:
        """A box marks the `width` metres about `along` that the picture above shows."""
        self._dots.set(
            offsets=np.column_stack([frame["along"], frame["across"]]), fc=self._speeds.to_rgba(frame["speed"])
        )
        self._crosses.set_data(removed["along"], removed["across"])
        self._window.set(x=along - width / 2, width=width)
