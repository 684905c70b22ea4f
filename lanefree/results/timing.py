"""Where a run's wall time went, and what more machines could gain."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Spent(NamedTuple):
    """The seconds of wall time that were not the world's own."""

    controllers: float = 0.0
    waiting: float = 0.0

    def plus(self, controllers: float = 0.0, waiting: float = 0.0) -> "Spent":
        return Spent(self.controllers + controllers, self.waiting + waiting)

    def split(self, seconds: float) -> dict[str, float]:
        """The three parts of a run of so many seconds."""
        return {"world": max(seconds - self.controllers - self.waiting, 0.0), **self._asdict()}


def computing(round_trip: float, agents: Sequence[float], cores: int) -> float:
    """How much of a period's round trip went on computing, if the agents took these seconds on so many cores.

    The world cannot go on before the slowest has answered, nor before the cores have done the work of all.
    """
    taken = [seconds for seconds in agents if seconds > 0.0]  # An outside agent may report anything, even NaN.
    return min(max([*taken, sum(taken) / cores]), round_trip)


def most_gain(timing: dict[str, Any], vehicles: int) -> float:
    """Amdahl's bound on the speed-up from more machines: only controllers divide, and no finer than by vehicle."""
    serial = timing["world"] + timing["waiting"]
    return float(timing["seconds"] / (serial + timing["controllers"] / max(vehicles, 1)))
