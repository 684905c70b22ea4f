"""The one interface of a measure."""

from typing import Any, NamedTuple, Protocol

from lanefree.model.arrays import Floats
from lanefree.model.motion.past import Segment


class Period(NamedTuple):
    """How the vehicles moved from `time` on. The run's last instant is a period of no length."""

    time: float
    #: Each with its length in seconds.
    segments: list[tuple[Segment, float]]
    end: Floats

    @property
    def start(self) -> Segment:
        return self.segments[0][0]

    @property
    def span(self) -> float:
        return sum(span for _, span in self.segments)


class Measure(Protocol):
    def add(self, period: Period) -> None: ...

    def report(self) -> dict[str, Any]: ...
