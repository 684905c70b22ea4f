"""The table of a run's violations."""

import math
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lanefree.base.arrays import rows_of
from lanefree.model.motion.past import Segment
from lanefree.model.motion.state import advance
from lanefree.model.roads.geometry import Geometry
from lanefree.world.safety.monitor import Violation
from lanefree.world.traffic.register import Register


class Row(NamedTuple):
    """A row of `result.violations`. A new column is a field here, with a default for runs that did not record it."""

    time: float
    kind: str
    vehicle: int
    other: int = -1
    # These give the position of the foremost vehicle at that time.
    along: float = math.nan
    across: float = math.nan
    x: float = math.nan
    y: float = math.nan
    #: "vehicle", "other" or "both". It is empty where there is no shield, whose rules it is judged by.
    at_fault: str = ""


_TYPES = {float: pa.float64(), int: pa.int64(), str: pa.string()}


def columns_of(rows: list[Row]) -> dict[str, pa.Array]:
    fields = enumerate(Row.__annotations__.items())
    return {name: pa.array([row[i] for row in rows], _TYPES[kind]) for i, (name, kind) in fields}


def rows_in_summary(summary: dict[str, Any]) -> list[Row]:
    """A summary knows only the first violation, and not its place."""
    first = summary["violation"]
    return [Row(first["time"], first["kind"], *first["vehicles"])] if first else []


class ViolationLog:
    """Makes a row of each violation in the register, while the motion in which it happened is at hand."""

    def __init__(self, road: Geometry, register: Register) -> None:
        self._road, self._register = road, register
        self.rows: list[Row] = []

    def note(self, when: float, segments: list[Segment]) -> None:
        """Take in the violations of the period that began at `when`."""
        for violation, _ in self._register.violations[len(self.rows) :]:
            begun = (each for each in segments[:0:-1] if when + each.offset < violation.time)
            segment = next(begun, segments[0])
            self.rows.append(self._row(violation, segment, violation.time - when - segment.offset))

    def _row(self, violation: Violation, segment: Segment, elapsed: float) -> Row:
        rows = segment.roster.rows(violation.vehicles)
        start, controls = rows_of(segment.state, rows), rows_of(segment.controls, rows)
        states = advance(self._road, start, controls, np.full(len(rows), max(elapsed, 0.0)))
        lead = math.remainder(states["along"][-1] - states["along"][0], self._road.lap)
        foremost = states[-1 if lead > 0 else 0]
        place = {name: float(foremost[name]) for name in ("along", "across", "x", "y")}
        vehicle, other = [*violation.vehicles, -1][:2]
        at_fault = {(vehicle,): "vehicle", (other,): "other", (vehicle, other): "both"}.get(
            (*(violation.at_fault or ()),), ""
        )
        return Row(violation.time, violation.kind, vehicle, other, **place, at_fault=at_fault)
