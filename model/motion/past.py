"""The recent motion, from which the exact state at an earlier time follows."""

import math
import sys
from collections import deque
from typing import NamedTuple

from lanefree.base.arrays import Floats, Table, rows_of
from lanefree.model.motion.roster import Roster
from lanefree.model.motion.state import advance
from lanefree.model.roads.geometry import Geometry


class Segment(NamedTuple):
    """A stretch of a period in which no command arrives."""

    offset: float  # from the start of the period
    state: Table
    controls: Table
    roster: Roster
    span: float  # its length in seconds
    end: Table  # each vehicle's last state
    stays: Floats  # how long each vehicle takes part; less than the span if a violation removes it

    def at(self, road: Geometry, elapsed: float) -> tuple[Roster, Table]:
        """Who is on the road so long after the segment's start, and their states."""
        if not elapsed:
            return self.roster, self.state
        state = advance(road, self.state, self.controls, elapsed)
        gone = (self.stays <= elapsed) & (self.stays < self.span)
        return (self.roster.only(~gone), rows_of(state, ~gone)) if gone.any() else (self.roster, state)


def in_periods(delay: float, period: float) -> tuple[int, float]:
    """Whole periods and the seconds left over. 0.3 s is three periods of 0.1 s, whatever the rounding."""
    whole = math.floor(delay / period + 1e-9)
    rest = delay - whole * period
    return whole, rest if rest > 1e-9 * period else 0.0


class Past:
    def __init__(self, road: Geometry, start: tuple[Roster, Table], delay: float, period: float) -> None:
        self._road, self._start = road, start
        whole, rest = in_periods(delay, period)
        self._back = whole + (rest > 0)
        self._offset = period - rest if rest else 0.0
        self._periods: deque[list[Segment]] = deque(maxlen=min(self._back, sys.maxsize))
        #: Whether the run is at least as old as the delay.
        self.full = not self._back

    def add(self, segments: list[Segment]) -> None:
        self._periods.append(segments)
        self.full = len(self._periods) == self._back

    def delayed(self, roster: Roster, now: Table) -> tuple[Roster, Table]:
        """The roster and state one delay ago, or the start if the run is younger than that."""
        if not self._back:
            return roster, now
        if not self.full:
            return self._start
        segment = next(s for s in reversed(self._periods[0]) if s.offset <= self._offset)
        return segment.at(self._road, self._offset - segment.offset)
