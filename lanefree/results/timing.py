"""Where a run's wall time went, and what more machines could gain."""

import threading
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from numba.core import event


class _RunClock(event.Listener):
    """Wall time that stands still while Numba compiles or loads a kernel, which a later run need not do again."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        #: Compiles nest, and several threads may ask for one at once.
        self._compiles = 0
        self._stopped_at = 0.0
        self._left_out = 0.0

    def on_start(self, _: Any) -> None:
        with self._lock:
            if not self._compiles:
                self._stopped_at = time.monotonic()
            self._compiles += 1

    def on_end(self, _: Any) -> None:
        with self._lock:
            if self._compiles == 1:
                self._left_out += time.monotonic() - self._stopped_at
            self._compiles = max(self._compiles - 1, 0)  # One may have begun before this module was imported.

    def now(self) -> float:
        return (self._stopped_at if self._compiles else time.monotonic()) - self._left_out


run_clock = _RunClock()
event.register("numba:compiler_lock", run_clock)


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
