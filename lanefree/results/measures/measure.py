"""The one interface of a measure. It is told of many periods at once, which in a small run saves most of its time."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from lanefree.base.arrays import Flags, Floats, Ints
from lanefree.model.motion.past import Segment
from lanefree.model.motion.roster import Roster

#: The step of the run's last instant, which is a period of no length.
END = -1


#: A step, its time, and how the vehicles moved in it.
Period = tuple[int, float, list[Segment]]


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


def _all_tidy(times: tuple[float, ...]) -> Floats:
    if len(times) > 20:
        # A time so near one of at most 14 digits has that one's first 15.
        rounded = np.round(times, 8)
        if times[-1] < 1e6 and (np.abs(rounded - times) <= 3e-16 * rounded).all():
            return rounded
    return np.array(list(map(tidy, times)))


def _stacked(tables: tuple[Floats, ...]) -> Floats:
    return tables[0][None] if len(tables) == 1 else np.concatenate(tables).reshape(len(tables), *tables[0].shape)


def stretches_of(periods: list[Period]) -> Iterator[Stretch]:
    rows = [(step, time, each is parts[0]) + each for step, time, parts in periods for each in parts]  # noqa: RUF005
    edges = [k for k in range(1, len(rows)) if rows[k][6] is not rows[k - 1][6]]
    for first, last in pairwise([0, *edges, len(rows)] if rows else []):
        steps, times, begins, offsets, states, controls, rosters, spans, ends = zip(*rows[first:last], strict=True)
        # Each begins where the one before it ends.
        both = _stacked((*states, ends[-1])) if len(states) > 1 else None
        yield Stretch(
            rosters[0], np.array(steps), _all_tidy(times), np.array(begins), np.array(offsets, float),
            np.array(spans, float), _stacked(states) if both is None else both[:-1], _stacked(controls),
            _stacked(ends) if both is None else both[1:],
        )  # fmt: skip
