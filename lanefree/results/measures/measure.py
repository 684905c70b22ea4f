"""The one interface of a measure. It is told of many periods at once, which in a small run saves most of its time."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple, Protocol

import numpy as np

from lanefree.base.arrays import Flags, Floats, Ints, Table, joined
from lanefree.model.motion.past import Segment
from lanefree.model.motion.roster import Roster

#: The step of the run's last instant, which is a period of no length.
END = -1


class Period(NamedTuple):
    """A step, the time at which it began, and how the vehicles moved in it."""

    step: int
    time: float
    segments: list[Segment]


class Stretch(NamedTuple):
    """Segments that follow each other with the same vehicles. All but the roster are indexed by segment first."""

    roster: Roster
    # The step and time of a segment's period, and whether the segment begins it.
    steps: Ints
    times: Floats
    begins: Flags
    # These are the fields of a `Segment`.
    offsets: Floats
    spans: Floats
    states: Table
    controls: Table
    ends: Table
    stays: Floats

    @property
    def until(self) -> float:
        return self.times.item(-1) + (self.offsets.item(-1) + self.spans.item(-1))


class Missing(NamedTuple):
    """Stands in a report for a figure that could not be measured. The summary has null, and lists the reason."""

    reason: str
    #: Where the scenario is probably not what was meant, this says what to change. The two then make a note.
    advice: str = ""


NOBODY = Missing("no vehicle drove", "Check the duration, vehicles.count and the inflows' start.")


def long_warmup(warmup: float) -> Missing:
    advice = "Lower output.warmup, or raise the duration."
    return Missing(f"the warm-up of {warmup:g} s leaves nothing of the run to measure", advice)


class Measure(Protocol):
    def add(self, stretch: Stretch) -> None: ...

    def report(self, cut: Missing | None) -> dict[str, Any]:
        """Its part of the summary. `cut` says why the run has not reached its duration, if it has not."""


def tidy(time: float) -> float:
    """A time without its rounding error. 3 · 0.1 is not 0.3, and people select and join rows by time."""
    return float(f"{time:.15g}")


def _stacked(tables: tuple[Table, ...]) -> Table:
    return tables[0][None] if len(tables) == 1 else joined(tables).reshape(len(tables), len(tables[0]))


def stretches_of(periods: list[Period]) -> Iterator[Stretch]:
    pairs = ((period, segment) for period in periods for segment in period.segments)
    for _, group in groupby(pairs, lambda pair: id(pair[1].roster)):
        owners, segments = zip(*group, strict=True)
        offsets, states, controls, rosters, spans, ends, stays = zip(*segments, strict=True)
        yield Stretch(
            roster=rosters[0],
            steps=np.array([period.step for period in owners]),
            times=np.array([tidy(period.time) for period in owners]),
            begins=np.array([each is period.segments[0] for period, each in zip(owners, segments, strict=True)]),
            offsets=np.array(offsets, float),
            spans=np.array(spans, float),
            states=_stacked(states),
            controls=_stacked(controls),
            ends=_stacked(ends),
            stays=np.array(stays),
        )
