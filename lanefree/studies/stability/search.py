"""Chooses the runs: one for each frequency, longer ones where the line had not settled, and more near the peak."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from lanefree.studies.figures import Row
from lanefree.studies.margins import Steps
from lanefree.studies.rounds import Run, RunRound
from lanefree.studies.stability.gains import PARTS
from lanefree.studies.stability.response import Response

#: A run is tried at these multiples of its first length.
STRETCHES = (1, 3, 9)
#: At first, at least so many seconds are measured.
_MEASURED = 60.0
#: Above this many Hz the amplitude falls, so that the leader's acceleration does not grow.
_GENTLER_ABOVE = 0.3
#: The step on each side of so many peaks is halved so many times.
_PEAKS, _REFINEMENTS = 3, 2


class Swing(NamedTuple):
    """What the leader does. It swings for `wait` seconds before anything is measured."""

    speed: float
    amplitude: float
    wait: float

    def changes(self, frequency: float, stretch: int, lowest: float) -> dict[str, Any]:
        """The scenario keys of the run at one frequency, made `stretch` times as long as at first.

        The slow swings all get the time that the `lowest` frequency needs, since equally long runs step together.
        """
        amplitude = self.amplitude * min(1.0, _GENTLER_ABOVE / frequency)
        measured = _MEASURED if _MEASURED * frequency >= PARTS else PARTS / lowest
        return {
            "events": [{"speed": {"mean": self.speed, "amplitude": amplitude, "frequency": frequency}}],
            "output.warmup": stretch * self.wait,
            "duration": stretch * (self.wait + measured),
        }


@dataclass(frozen=True)
class Frequencies:
    """The search over frequencies. With a `key`, it is repeated at each value that `steps` tries."""

    swing: Swing
    frequencies: list[float]
    refines: bool
    seed: int
    #: Runs step together until they have so many simulated seconds between them. With 0, each goes alone.
    batch_seconds: float
    key: str | None = None
    steps: Steps | None = None

    def __call__(self, run_round: RunRound) -> None:
        key = self.key
        if key and self.steps:
            self.steps.search(lambda values: [bool(r.stable) for r in self._measure(run_round, key, values)])
        else:
            self._measure(run_round, None, [None])

    def _measure(self, run_round: RunRound, key: str | None, values: Sequence[Any]) -> list[Response]:
        """Measure the line's response at each value of the key. All values share each round, so that no core waits."""
        rows: dict[Any, list[Row]] = {value: [] for value in values}
        wanted = [(value, frequency) for value in values for frequency in self.frequencies]
        for _ in range(1 + _REFINEMENTS * self.refines):
            for stretch in STRETCHES:
                runs = [self._run({key: value} if key else {}, frequency, stretch) for value, frequency in wanted]
                for (value, _), row in zip(wanted, run_round(runs), strict=True):
                    rows[value].append(row)
                longer = {value: self._needing_longer(Response(rows[value])) for value in values}
                wanted = [(value, frequency) for value, frequency in wanted if frequency in longer[value]]
            wanted = [(value, frequency) for value in values for frequency in self._finer(Response(rows[value]))]
        return [Response(rows[value]) for value in values]

    def _run(self, changes: dict[str, Any], frequency: float, stretch: int) -> Run:
        changes = changes | self.swing.changes(frequency, stretch, self.frequencies[0]) | {"seed": self.seed}
        batch_size = max(int(self.batch_seconds / changes["duration"]), 1)
        return Run(0, changes, batch_size, probe=repr(self.swing.amplitude))

    def _is_done(self, response: Response) -> bool:
        """Waiting does not help where nobody reacts, and a search along a key needs only the verdict."""
        return response.unmoved() == 0 or (self.key is not None and response.stable is False)

    def _needing_longer(self, response: Response) -> set[float]:
        points = [] if self._is_done(response) else response.points
        return {point.frequency for point in points if point.needs_longer(precise=self.key is None)}

    def _finer(self, response: Response) -> list[float]:
        """The frequencies half way to both neighbours of the highest peaks."""
        points = [] if self._is_done(response) else response.points
        triples = zip(points, points[1:], points[2:], strict=False)
        peaks = [triple for triple in triples if triple[0].peak < triple[1].peak > triple[2].peak]
        peaks = sorted(peaks, key=lambda triple: -triple[1].peak)[:_PEAKS]
        middles = (math.sqrt(top.frequency * side.frequency) for below, top, above in peaks for side in (below, above))
        return sorted(map(rounded, middles))


def rounded(frequency: float) -> float:
    return float(f"{frequency:.3g}")
