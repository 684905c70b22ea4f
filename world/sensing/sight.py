"""What a sensor cannot see: all that is outside its field of view, or behind another vehicle's body."""

import math
from functools import partial

import numpy as np

from lanefree.base.arrays import Floats, Ints
from lanefree.base.jit import inline, kernel
from lanefree.model.motion.roster import Roster, row_of
from lanefree.model.motion.state import HEADING, X, Y
from lanefree.model.roads.geometry import STRAIGHT, Geometry
from lanefree.model.roads.kernels import fold
from lanefree.model.trig import cos_sin
from lanefree.protocol import tables as t
from lanefree.scenarios.scenario import Scenario

Point = tuple[float, float]


@inline
def _turned(x: float, y: float, heading: float) -> Point:
    """An offset as a vehicle with this heading sees it: ahead, and to the left."""
    c, s = cos_sin(heading)
    return x * c + y * s, y * c - x * s


@inline
def _clipped(shares: Point, start: float, step: float, low: float, high: float) -> Point:
    """Of these shares of a line, those at which start + share · step lies from `low` to `high`."""
    if step == 0.0:
        return shares if low <= start <= high else (1.0, 0.0)
    one, other = (low - start) / step, (high - start) / step
    return max(shares[0], min(one, other)), min(shares[1], max(one, other))


@inline
def _meets(start: Point, line: Point, heading: float, length: float, width: float) -> bool:
    """Whether a line that starts at this offset from a vehicle's position meets its body."""
    start, line = _turned(start[0], start[1], heading), _turned(line[0], line[1], heading)
    shares = _clipped((0.0, 1.0), start[0], line[0], 0.0, length)
    first, last = _clipped(shares, start[1], line[1], -0.5 * width, 0.5 * width)
    return first <= last


@inline
def _first_from(keys: Floats, key: float) -> int:
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low


@kernel
def _keep_visible(
    road: Geometry, lengths: Floats, width: float, reach: float, half_view: float, roster: Roster, then: Floats,
    axis: int, order: Ints, keys: Floats, detections: Floats,
) -> int:  # fmt: skip
    """Move the visible detections to the top. The rows in `order` can hide one, and rise by their `keys`, x or y."""
    kept, laps = 0, int(road.kind == STRAIGHT and road.lap < math.inf)
    for row in detections:
        i, j = row_of(roster.ids, row[t.OBSERVER]), row_of(roster.ids, row[t.ID])
        line = fold(road, then[j, X] - then[i, X]), then[j, Y] - then[i, Y]
        ahead, left = _turned(line[0], line[1], then[i, HEADING])
        visible = half_view >= math.pi or math.atan2(abs(left), ahead) <= half_view
        for lap in range(-laps, laps + 1):
            shift, step = lap * road.lap if lap else 0.0, line[0] if axis == X else line[1]
            here = then[i, axis] + shift
            index = _first_from(keys, here + min(step, 0.0) - reach)
            while visible and index < len(keys) and keys[index] <= here + max(step, 0.0) + reach:
                k, index = order[index], index + 1
                start = then[i, X] + shift - then[k, X], then[i, Y] - then[k, Y]
                visible = k in (i, j) or not _meets(start, line, then[k, HEADING], lengths[roster.types[k]], width)
        for column in range(len(row)):
            detections[kept, column] = row[column]
        kept += visible
    return kept


class Sight:
    def __init__(self, scenario: Scenario) -> None:
        sensing, lengths, width = scenario.settings.sensing, scenario.fleet.length, scenario.settings.vehicles.width
        half_view, self._occlusion = (sensing.field_of_view or math.tau) / 2, sensing.occlusion
        self._bends = scenario.road.geometry.bend > 0
        self._keep = partial(_keep_visible, scenario.road.geometry, lengths, width, lengths.max() + width, half_view)

    def visible(self, roster: Roster, then: Floats, detections: Floats) -> Floats:
        # Searched in the plane, since a line of sight can cut a corner, and cross a far part of the road.
        axis = Y if self._bends and len(then) and np.ptp(then[:, Y]) > np.ptp(then[:, X]) else X
        order = np.argsort(then[:, axis]) if self._occlusion else np.empty(0, np.int64)
        return detections[: self._keep(roster, then, axis, order, then[order, axis], detections)]
