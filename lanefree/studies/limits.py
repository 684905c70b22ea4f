"""Limits on a run's figures, which a margin holds besides safety."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from lanefree.base.errors import InputError
from lanefree.results.summary import BOXES
from lanefree.scenarios.source import plain
from lanefree.studies.figures import HORIZON, Row, figure_named, why_missing

#: Where these are null with no reason, no collision was in sight, nobody else was there, or the fleet never settled.
_NULL_IS_INFINITE = ("min_time_to_collision", "min_distance", "min_gap", "settling_time")


def _is_infinite(row: Row, figure: str) -> bool:
    """Whether a null stands for infinity, and not for a figure that the run lacks."""
    if figure == "min_clearance":  # A lone box is clear of all others, but points have no clearance.
        return why_missing(row, "min_gap") == BOXES
    return figure in _NULL_IS_INFINITE and not why_missing(row, figure)


class Limit(NamedTuple):
    figure: str
    bound: float
    lower: bool

    def __str__(self) -> str:
        return f"{self.figure} at {'least' if self.lower else 'most'} {self.bound:g}"

    def holds(self, row: Row) -> bool | None:
        """Whether a run keeps to the limit, or None if it has no such figure."""
        value = row[self.figure]
        if value is None and not _is_infinite(row, self.figure):
            return None
        value = math.inf if value is None else value
        return bool(value >= self.bound if self.lower else value <= self.bound)


def limits_of(at_least: Mapping[str, float] | None, at_most: Mapping[str, float] | None) -> list[Limit]:
    limits = []
    for flag, given in (("--at-least", at_least), ("--at-most", at_most)):
        if given is not None and not hasattr(given, "items"):
            raise InputError(f"{flag} {given!r}: give figures and their limits, as in {{'min_gap': 1.0}}.")
        for name, bound in () if given is None else given.items():
            figure = figure_named(flag, name)
            bound = plain(bound)
            if not isinstance(bound, int | float) or not math.isfinite(bound):
                raise InputError(f"{flag} {name}={bound}: give a number, in SI units and without the unit.")
            if figure == "min_time_to_collision" and bound > HORIZON:
                raise InputError(f"{flag} {name}={bound}: it is measured up to {HORIZON:g} s. Give at most that.")
            limits.append(Limit(figure, bound, flag == "--at-least"))
    return limits
