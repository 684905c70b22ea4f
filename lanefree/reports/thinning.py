"""How a long or large run is cut down to what a picture can hold."""

import math
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats, Ints
from lanefree.reports.reading import Frames, Rows
from lanefree.reports.shapes import Shapes, wrapped


class Envelope:
    """Streams `total` rows of some series into about `points`, keeping the extremes of each in every interval."""

    def __init__(self, total: int, series: int, points: int) -> None:
        self.stride = 1 if total <= points else math.ceil(2 * total / points)
        self._total, self._seen = total, 0
        self._times: list[Floats] = [np.empty(0)]
        self._values: list[Floats] = [np.empty((0, series))]
        self._open: tuple[float, Floats] | None = None

    def add(self, times: Floats, values: Floats) -> None:
        if self.stride == 1 or not len(times):
            self._keep(times, values)
            return
        # The table of a run that still goes on has grown since it was counted.
        times, values = times[: self._total - self._seen], values[: self._total - self._seen]
        if not self._seen:
            self._keep(times[:1], values[:1])
        start = 0
        while start < len(times):
            end = min(len(times), start + self.stride - self._seen % self.stride)
            began, earlier = self._open or (times[start], values[:0])
            self._open = began, _extremes(np.concatenate([earlier, values[start:end]]))
            self._seen += end - start
            if self._seen % self.stride == 0 or self._seen == self._total:
                self._keep(np.array([began, times[end - 1]]), self._open[1])
                self._open = None
            start = end
        if self._seen == self._total:
            self._keep(times[-1:], values[-1:])

    def _keep(self, times: Floats, values: Floats) -> None:
        # Copies, because a view would keep its whole block alive.
        self._times.append(times.copy())
        self._values.append(values.copy())

    def result(self) -> tuple[Floats, Floats]:
        """The times, and the values with a column for each series."""
        return np.concatenate(self._times), np.concatenate(self._values)


def _extremes(values: Floats) -> Floats:
    """The least and the greatest of each column, in the order in which they came."""
    absent = np.isnan(values)
    low, high = np.where(absent, np.inf, values).argmin(axis=0), np.where(absent, -np.inf, values).argmax(axis=0)
    return np.take_along_axis(values, np.sort([low, high], axis=0), axis=0)


def every_nth(total: int, stride: int) -> list[int]:
    """Every nth frame, and the last, which is the moment of a violation."""
    return [*range(0, total - 1, stride), total - 1]


def focus_of(summary: dict[str, Any]) -> list[int]:
    """The vehicles that a picture must show: those of the violation, or else of the closest approach."""
    return list((summary["violation"] or summary["closest"] or {"vehicles": [0]})["vehicles"])


def moment_of(summary: dict[str, Any], times: Floats) -> int:
    """The frame that shows a run best: its last, or the one next to a first violation that did not end it."""
    if summary["violation"] and summary.get("on_violation") == "count":
        return max(min(int(np.searchsorted(times, summary["violation"]["time"] - 1e-9)), len(times) - 1), 0)
    removed = summary["violation"] and summary.get("traffic", {}).get("removed")
    return max((int(np.searchsorted(times, summary["violation"]["time"] - 1e-9)) if removed else len(times)) - 1, 0)


def anchor_of(shapes: Shapes, frame: Rows, focus: list[int]) -> tuple[int, float]:
    """Whom a picture follows, and its `along`: the first of the focus, or while that is off the road, the nearest id.

    In its place, a road with inflows has −1 and its site. An empty one has −1 and its end.
    """
    ids, site, end = frame["vehicle"], shapes.landmarks.site, shapes.landmarks.ends[1]
    if site is not None and not np.isin(focus[:1], ids).any():
        return -1, site
    if not len(ids):
        return -1, end if end < math.inf else 0.0
    row = np.abs(ids - focus[0]).argmin()
    return int(ids[row]), float(frame["along"][row])


def nearest(shapes: Shapes, frame: Rows, focus: list[int], count: int) -> tuple[Ints, float]:
    """The rising rows of the focus and the vehicles next to it; and how far along the road that is all of them."""
    along = frame["along"]
    if len(along) <= count:
        return np.arange(len(along)), math.inf
    offsets = np.abs(wrapped(along - anchor_of(shapes, frame, focus)[1], shapes.road.lap))
    offsets[np.isin(frame["vehicle"], focus)] = -1.0
    order = np.argpartition(offsets, count)
    return np.sort(order[:count]), float(offsets[order[count]])


def with_lines(shapes: Shapes, frames: Frames, focus: list[int], count: int) -> Ints:
    """The ids that get a line in a chart: all, or the focus and those that start next to it, or every nth arrival."""
    ids, start = frames.vehicles, frames.start()
    if len(ids) <= count:
        return ids
    if len(ids) > len(start["vehicle"]):
        return np.union1d(ids[np.linspace(0, len(ids) - 1, count - len(focus)).astype(int)], focus)
    return np.union1d(start["vehicle"][nearest(shapes, start, focus, count)[0]], focus)
