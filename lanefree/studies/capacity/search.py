"""Chooses the numbers of vehicles: a few about the scenario's own, and then more on each side of the highest flow."""

from dataclasses import dataclass
from statistics import fmean
from typing import Any, NamedTuple

from lanefree.base import limits
from lanefree.studies.rounds import Run, RunRound

#: The first round has these multiples of the scenario's own count.
_FIRST = (0.25, 0.5, 1.0, 1.5)
#: A curve gets so many densities, and more while its peak is not enclosed. No round starts once the most were tried.
_USUAL, _MOST = 8, 16
#: A peak is enclosed by a measured density within this share of its own, or by a failed one within that.
_NEAR, _NEAR_FAILURE = 0.25, 0.05
#: The mean flow at each count, or None where not every seed has one.
Flows = dict[int, float | None]


class Cell(NamedTuple):
    """What a curve's runs share."""

    labels: dict[str, Any]
    kilometres: float
    warmup: float
    duration: float
    #: The scenario's own count, and how many of its seeds step together at that count.
    vehicles: int
    batch_size: int

    def count_at(self, density: float) -> int:
        return round(density * self.kilometres)

    def run(self, number: int, count: int, seed: int) -> Run:
        size = 1 if self.batch_size == 1 else max(self.batch_size * self.vehicles // count, 1)
        return Run(number, {"vehicles.count": count, "output.warmup": self.warmup, "seed": seed}, size)


def next_counts(flows: Flows, own: int) -> set[int]:
    """The counts of a curve's next round. There are none once it is done."""
    measured = {count: flow for count, flow in flows.items() if flow is not None}
    if not flows:
        wanted = [share * own for share in _FIRST]
    elif len(flows) >= _MOST:
        wanted = []
    elif not measured:
        wanted = [min(flows) / 4]
    else:
        peak = max(sorted(measured), key=measured.__getitem__)
        below = max((count for count in flows if count < peak), default=None)
        above = min((count for count in flows if count > peak), default=None)
        wanted = [peak / 2] * (below is None) + [1.5 * peak, 2.25 * peak] * (above is None)
        for side in (below, above):
            # While the flow still rises, the peak is probably not here.
            if side is not None and above is not None:
                near = _NEAR if side in measured else _NEAR_FAILURE
                if len(measured) < _USUAL or abs(side - peak) > near * peak:
                    wanted.append((side + peak) / 2)
    return {min(max(round(count), 1), limits.VEHICLES) for count in wanted} - flows.keys()


@dataclass(frozen=True)
class Densities:
    """The search. All curves share each round, so that no core waits."""

    cells: list[Cell]
    seeds: list[int]
    given: list[float] | None

    def __call__(self, run_round: RunRound) -> None:
        flows: list[Flows] = [{} for _ in self.cells]
        while points := [(number, count) for number, own in enumerate(flows) for count in self._next(number, own)]:
            points.sort(key=lambda point: (-point[1] * self.cells[point[0]].duration, point))
            runs = [self.cells[number].run(number, count, seed) for number, count in points for seed in self.seeds]
            rows = iter(run_round(runs))
            for number, count in points:
                each = [next(rows)["traffic_flow"] for _ in self.seeds]
                flows[number][count] = None if None in each else fmean(each)

    def _next(self, number: int, flows: Flows) -> set[int]:
        cell = self.cells[number]
        if self.given is None:
            return next_counts(flows, cell.vehicles)
        return set(map(cell.count_at, self.given)) - flows.keys()
