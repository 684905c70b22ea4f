"""The one interface of a measure. It is told of many periods at once, which in a small run saves most of its time."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from lanefree.model.arrays import Flags, Floats, Ints
from lanefree.model.motion.past import Segment
from lanefree.model.motion.roster import Roster

#: The step of the run's last instant, which is a period of no length.
END = -1


class Period(NamedTuple):
    """How the vehicles moved in a step."""

    step: int
    time: float
    segments: list[Segment]


class Stretch(NamedTuple):
    """Segments that follow each other with the same vehicles. All but the roster are indexed by segment first."""

    roster: Roster
    #: The step and time of its period, and whether it begins that.
    steps: Ints
    times: Floats
    begins: Flags
    #: As in a `Segment`.
    offsets: Floats
    spans: Floats
    states: Floats
    controls: Floats
    ends: Floats

    @property
    def until(self) -> float:
        return self.times.item(-1) + (self.offsets.item(-1) + self.spans.item(-1))


class Measure(Protocol):
    def add(self, stretch: Stretch) -> None: ...

    def report(self) -> dict[str, Any]: ...


def tidy(when: float) -> float:
    """3 · 0.1 is not 0.3, and people select and join rows by time."""
    return float(f"{when:.15g}")


def _stacked(tables: tuple[Floats, ...]) -> Floats:
    return tables[0][None] if len(tables) == 1 else np.concatenate(tables).reshape(len(tables), *tables[0].shape)


def stretches_of(periods: list[Period]) -> Iterator[Stretch]:
    rows = [(step, time, each is parts[0], *each) for step, time, parts in periods for each in parts]
    edges = [k for k in range(1, len(rows)) if rows[k][6] is not rows[k - 1][6]]
    for first, last in pairwise([0, *edges, len(rows)] if rows else []):
        steps, times, begins, offsets, states, controls, rosters, spans, ends = zip(*rows[first:last], strict=True)
        yield Stretch(
            rosters[0], np.array(steps), np.array(list(map(tidy, times))), np.array(begins),
            np.array(offsets, float), np.array(spans, float), _stacked(states), _stacked(controls), _stacked(ends),
        )  # fmt: skip
