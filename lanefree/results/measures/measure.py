"""The one interface of a measure."""

from typing import Any, NamedTuple, Protocol

from lanefree.model.motion.past import Segment


class Period(NamedTuple):
    """How the vehicles moved from `time` on. The run's last instant is a period of no length."""

    time: float
    segments: list[Segment]

    @property
    def start(self) -> Segment:
        return self.segments[0]

    @property
    def span(self) -> float:
        return self.segments[-1].offset + self.segments[-1].span


class Measure(Protocol):
    def add(self, period: Period) -> None: ...

    def report(self) -> dict[str, Any]: ...
