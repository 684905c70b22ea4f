"""The time-space diagram: a grid over time and the road, with the mean speed of what passed through each cell.

A few vehicles leave a line each, and many merge into a field, in which a queue is a dark patch and a wave a stripe.
"""

import io
import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import imsave

from lanefree.base.arrays import Floats
from lanefree.base.errors import InputError
from lanefree.reports import style
from lanefree.reports.incidents import crosses_of
from lanefree.reports.reading import Frames, Rows
from lanefree.reports.shapes import Shapes, wrapped
from lanefree.reports.thinning import every_nth
from lanefree.results.recording import Recording, scenario_of

_ROWS_KEPT = 2_000_000
#: Frames for each column where vehicles come and go, since one leaves no trace before its first and after its last.
_FINER = 6
#: On an open road the picture moves with a fleet that travels more than this many times its own length.
_TRAVEL = 5.0
#: The colours span at least this many m/s, so that steady traffic does not look like a wave.
_LEAST_SPAN = 2.0


@dataclass
class TimeSpace:
    #: Rows rise along the road. NaN where nobody was.
    speeds: Floats
    #: The first and last time, and the least and greatest position.
    extent: tuple[float, float, float, float]
    #: The speeds at the two ends of the colours.
    scale: tuple[float, float]
    position: str
    #: The positions of the detectors.
    detectors: Floats
    #: The time and position of each red cross.
    crosses: Floats
    #: How fast the picture moves along the road, in the road's own unit.
    drift: float

    def png(self) -> bytes:
        """The grid as a PNG, with a pixel for each cell."""
        buffer = io.BytesIO()
        imsave(buffer, self.speeds, *self.scale, style.SPEEDS, "png", "lower")
        return buffer.getvalue()


def time_space(frames: Frames, shapes: Shapes, crosses: Rows, columns: int, height: int) -> TimeSpace | None:
    """The diagram, if there are two frames and a vehicle. Between frames, each vehicle is taken to move evenly."""
    if len(frames) < 2:
        return None
    most, marks = max(16, _ROWS_KEPT // frames.widest), shapes.landmarks
    columns = min(columns, most)
    wanted = every_nth(len(frames), math.ceil(len(frames) / min(most, columns * (1 if marks.site is None else _FINER))))
    names = "time", "vehicle", "along", "across", "speed"
    kept = [{name: frame[name].copy() for name in names} for frame in frames.each(names, wanted)]
    if not (kept := [frame for frame in kept if len(frame["time"])]):
        return None
    begin, end, lap = float(frames.times[0]), float(frames.times[-1]), shapes.road.lap
    drift, low, high = 0.0, -lap / 2, lap / 2
    if lap == math.inf:
        drift = 0.0 if marks.stretch or len(marks.tapers) or len(marks.detectors) else _drift(kept)
        places = np.concatenate([frame["along"] - drift * frame["time"] for frame in kept])
        margin = 0.02 * float(np.ptp(places)) + 1
        low, high = np.clip([places.min() - margin, places.max() + margin], *marks.ends).tolist()
    if lap == math.inf and frames.widest > height:
        height = max(height // 2, 1)  # Cells that are shorter than the gaps would leave a pattern of holes.

    sums, counts = np.zeros((2, height, columns))
    for before, after in pairwise(kept):
        time, along, speed = _between(shapes, before, after, (end - begin) / columns, (high - low) / height, drift)
        row = np.clip((wrapped(along - drift * time, lap) - low) / (high - low) * height, 0, height - 1)
        cell = row.astype(int), np.clip((time - begin) / (end - begin) * columns, 0, columns - 1).astype(int)
        np.add.at(sums, cell, speed)
        np.add.at(counts, cell, 1.0)
    slowest, fastest = (float(pick([pick(frame["speed"]) for frame in kept])) for pick in (np.min, np.max))
    slowest = max(0.0, min(slowest, (slowest + fastest - _LEAST_SPAN) / 2))
    position = "along the road (m)" if shapes.road.geometry.bend else "x (m)"
    return TimeSpace(
        sums / np.where(counts > 0, counts, np.nan),
        (begin, end, low * shapes.scale, high * shapes.scale),
        (slowest, max(fastest, slowest + _LEAST_SPAN)),
        position.replace(" (m)", f" − {drift:g} t (m)") if drift else position,
        shapes.repeated(marks.detectors, low, high) * shapes.scale,
        np.column_stack([crosses["time"], (crosses["along"] - drift * crosses["time"]) * shapes.scale]),
        drift,
    )


def _drift(kept: list[Rows]) -> float:
    """The speed at which the picture moves along the road, without which a platoon would be one thin line."""
    first, last = kept[0], kept[-1]
    if len(first["vehicle"]) < 2 or not np.array_equal(first["vehicle"], last["vehicle"]):
        return 0.0
    travel, length = np.mean(last["along"] - first["along"]), max(np.ptp(first["along"]), np.ptp(last["along"]))
    # What stands still must look so.
    if travel <= _TRAVEL * length or min(frame["speed"].min() for frame in kept) < style.STOPPED:
        return 0.0
    return float(f"{travel / (last['time'][0] - first['time'][0]):.4g}")


def _between(shapes: Shapes, before: Rows, after: Rows, wide: float, tall: float, drift: float) -> list[Floats]:
    """Time, along and speed of the vehicles that are in both frames, in steps that skip no cell of this size."""
    _, i, j = np.intersect1d(before["vehicle"], after["vehicle"], assume_unique=True, return_indices=True)
    time, span = before["time"][0], after["time"][0] - before["time"][0]
    along, speed, change = before["along"][i], before["speed"][i], after["speed"][j] - before["speed"][i]
    # On a closed road, the speed tells how many laps lie between two positions.
    guess = (speed + change / 2) * span / shapes.road.metres(before["across"][i])
    travel = guess + wrapped(after["along"][j] - along - guess, shapes.road.lap)
    crossed = min(np.abs(travel - drift * span).max(initial=0) / tall, 4096 / max(len(i), 1))
    steps = math.ceil(1.5 * max(span / wide, crossed, 0.5))
    share = (np.arange(steps)[:, None] + 0.5) / steps
    return [(a + share * b).ravel() for a, b in ((np.full(len(i), time), span), (along, travel), (speed, change))]


def draw_time_space(axes: Axes, diagram: TimeSpace | None) -> None:
    if diagram is None:
        style.label(axes, "Time and space: no trajectory")
        axes.set(xticks=[], yticks=[])
        return
    low, high = diagram.scale
    image = axes.imshow(
        diagram.speeds, style.SPEEDS, vmin=low, vmax=high, origin="lower", extent=diagram.extent, aspect="auto"
    )
    axes.set_autoscale_on(False)
    axes.hlines(diagram.detectors, *diagram.extent[:2], colors=style.DETECTOR, linestyles=(0, (4, 3)), linewidths=0.9)
    style.mark_violations(axes, diagram.crosses[:, 0], diagram.crosses[:, 1], 5)
    axes.grid(False)
    axes.ticklabel_format(useOffset=False, scilimits=(-6, 7))
    style.label(axes, "Time and space, coloured by speed (m/s)", "t (s)", diagram.position)
    bar = axes.figure.colorbar(image, ax=axes, fraction=0.05, pad=0.02, aspect=25)
    bar.ax.tick_params(colors=style.MUTED, labelsize=8.5)
    bar.ax.spines[:].set_visible(False)


@style.own_settings()
def time_space_figure(result: Recording) -> Figure:
    frames, shapes = Frames(result), Shapes(scenario_of(result))
    diagram = time_space(frames, shapes, crosses_of(result, frames, shapes), 800, 450)
    if diagram is None:
        raise InputError(
            "a time-space diagram needs a vehicle at two recorded times. Run again with --set output.every=1."
        )
    figure, (axes,) = style.new_figure(size=(10, 6), title=result.summary["scenario"])
    draw_time_space(axes, diagram)
    style.mark_events(axes, scenario_of(result).events)
    return figure
