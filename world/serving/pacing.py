"""Keeps a run to the wall clock, and measures how well that works."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass
class _Durations:
    count: int = 0
    total: float = 0.0
    worst: float = 0.0

    def add(self, seconds: float) -> None:
        self.count += 1
        self.total += seconds
        self.worst = max(self.worst, seconds)

    def report(self, name: str) -> dict[str, float | None]:
        return {
            f"mean_{name}": self.total / self.count if self.count else None,
            f"worst_{name}": self.worst if self.count else None,
        }


class Pacing:
    def __init__(self, period: float) -> None:
        self._period = period
        self._origin = self._began = 0.0
        self._lateness = _Durations()
        self._round_trips = _Durations()
        self._overruns = 0

    def begin(self, step: int, check: Callable[[], None]) -> float:
        """Wait for the step's moment, and return the deadline for its commands."""
        if step == 0:
            self._origin = time.monotonic()
        due = self._origin + step * self._period
        while (early := due - time.monotonic()) > 0:
            time.sleep(min(early, 0.1))
            check()
        self._began = time.monotonic()
        self._lateness.add(self._began - due)
        self._overruns += self._began - due > self._period
        # Agents get a whole period even if the world is behind: its lateness is not their loss.
        return self._began + self._period

    def answered(self) -> None:
        self._round_trips.add(time.monotonic() - self._began)

    def report(self) -> dict[str, Any]:
        return {
            "repeatable": False,
            **self._lateness.report("lateness"),
            "overruns": self._overruns,
            **self._round_trips.report("round_trip"),
        }
