"""What a sensor cannot see: all that is outside its field of view, or behind another vehicle's body."""

import math
from typing import NamedTuple

import numpy as np

from lanefree.base.arrays import Floats, Ints, Table, count_up_to
from lanefree.base.jit import inline, kernel
from lanefree.model import body
from lanefree.model.motion.roster import Roster, row_of
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import plane_lap
from lanefree.scenarios.scenario import Scenario


class Blockers(NamedTuple):
    """The vehicles that can hide another, sorted along an axis of the plane.

    Road coordinates would not do, since a line of sight can cut a corner, and cross a far part of the road.
    """

    by_y: bool  # the axis is y, else x
    rows: Ints
    keys: Floats  # their x or y
    lengths: Floats  # by row of the state
    widths: Floats
    reach: float  # no body reaches further from its position


@inline
def _is_blocked(blockers: Blockers, then: Table, i: int, j: int, start: complex, line: complex) -> bool:
    """Whether a vehicle other than the rows i and j stands in this line of sight."""
    here, step = (start.imag, line.imag) if blockers.by_y else (start.real, line.real)
    first = count_up_to(blockers.keys, here + min(step, 0.0) - blockers.reach)
    end = count_up_to(blockers.keys, here + max(step, 0.0) + blockers.reach)
    for k in blockers.rows[first:end]:
        offset = start - complex(then[k].x, then[k].y)
        if k != i and k != j and body.blocks(offset, line, then[k].heading, blockers.lengths[k], blockers.widths[k]):
            return True
    return False


@inline
def _is_visible(road: Geometry, half_view: float, blockers: Blockers, then: Table, i: int, j: int) -> bool:
    start, line = complex(then[i].x, then[i].y), body.offset_between(road, then[i], then[j])
    bearing = line * body.direction(then[i].heading).conjugate()
    if half_view < math.pi and math.atan2(abs(bearing.imag), bearing.real) > half_view:
        return False
    # Where the plane repeats, the line of sight may run across the seam.
    lap = plane_lap(road)
    for shift in (0.0, -lap, lap):
        if math.isfinite(shift) and _is_blocked(blockers, then, i, j, start + shift, line):
            return False
    return True


@kernel
def _keep_visible(
    road: Geometry, half_view: float, blockers: Blockers, ids: Ints, then: Table, detections: Table
) -> int:
    """Move the visible detections to the top, and return their number."""
    kept = 0
    for seen in detections:
        if _is_visible(road, half_view, blockers, then, row_of(ids, seen.observer), row_of(ids, seen.id)):
            detections[kept] = seen
            kept += 1
    return kept


class Sight:
    def __init__(self, scenario: Scenario) -> None:
        sensing = scenario.settings.sensing
        self._road = scenario.road.geometry
        self._half_view = (sensing.field_of_view or math.tau) / 2
        self._occlusion = sensing.occlusion
        self._lengths, self._widths = scenario.fleet.length, scenario.fleet.width

    def visible(self, roster: Roster, then: Table, detections: Table) -> Table:
        by_y = bool(self._road.bend > 0 and len(then) and np.ptp(then["y"]) > np.ptp(then["x"]))
        keys = then["y" if by_y else "x"]
        rows = np.argsort(keys) if self._occlusion else np.empty(0, np.int64)
        reach = float(self._lengths.max() + self._widths.max())
        blockers = Blockers(by_y, rows, keys[rows], self._lengths[roster.types], self._widths[roster.types], reach)
        return detections[: _keep_visible(self._road, self._half_view, blockers, roster.ids, then, detections)]
