"""The rounds of a study of risk: plain runs, pilots that improve the proposal, and the runs that count."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice
from statistics import fmean
from typing import Any

import numpy as np

from lanefree.studies.figures import Row
from lanefree.studies.risk.estimate import crashed, plain_runs, weights_of
from lanefree.studies.risk.proposal import Outage, Proposal, even_proposal
from lanefree.studies.rounds import Run, RunRound

#: The shares of all runs that the first plain round and each pilot take.
_SURVEY, _PILOTS = 0.05, (0.12, 0.04, 0.04, 0.05, 0.05)
#: Crashes are common if this share of the first round has one, and at least so many runs.
_COMMON, _SEVERAL = 0.02, 4


@dataclass(frozen=True)
class Outages:
    """The search. Its answer has the number of runs in each of its `rounds`, and why it was `plain`, if it was."""

    runs: int
    seed: int
    batch_size: int
    #: Why no outage can be forced, if that is known beforehand.
    plain: str | None
    tick: float
    ticks: int
    #: For each sensor with loss: the mean length of its bursts, if it has any, and the ticks in its period.
    channels: list[tuple[float | None, int]]
    #: The scenario's own drops, by their keys.
    drops: dict[str, list[dict[str, Any]]]

    def __call__(self, run_round: RunRound) -> dict[str, Any]:
        seeds, rounds = count(self.seed), list[int]()

        def plainly(reason: str) -> dict[str, Any]:
            rest = self.runs - sum(rounds)
            run_round(self._plain(seeds, rest, None))
            return {"rounds": [*rounds, rest], "plain": reason}

        def forcing(proposal: Proposal, runs: int) -> list[Row]:
            text, rng = proposal.text(), np.random.default_rng([self.seed, len(rounds)])
            plain = self._plain(seeds, plain_runs(runs), text)
            outages = proposal.draw(runs - len(plain), rng)
            rounds.append(runs)
            return run_round(plain + [self._forced(next(seeds), proposal, each, text) for each in outages])

        if self.plain:
            return plainly(self.plain)
        rounds.append(round(_SURVEY * self.runs))
        survey = run_round(self._plain(seeds, rounds[0], json.dumps({"tick": self.tick, "ticks": self.ticks})))
        if sum(map(crashed, survey)) >= max(_COMMON * len(survey), _SEVERAL):
            return plainly("crashes are common")
        if not (near := [link for row in survey for link in row.get("near", ())]):
            return plainly("no link between near vehicles could lose a measurement")

        proposal = even_proposal(self.tick, self.ticks, near, self._goes_on(survey))
        crashes, weights = [], []
        for share in _PILOTS:
            rows = forcing(proposal, round(share * self.runs))
            for row, weight in zip(rows, weights_of(rows), strict=True):
                if weight and "struck" in row:
                    crashes.append(Outage(*row["struck"]))
                    weights.append(weight)
            proposal = proposal.improved(crashes, np.array(weights))
        if not crashes:
            return plainly(f"no forced outage, of up to {len(proposal.lengths) * self.tick:g} s, ended in a crash")
        forcing(proposal, self.runs - sum(rounds))
        return {"rounds": rounds, "plain": None, "links": len(proposal.links)}

    def _goes_on(self, survey: list[Row]) -> float:
        """About the chance that an outage lasts another tick, on the sensor where that is highest."""
        loss = fmean(row["chance"] for row in survey if row.get("near"))
        return float(max(max(1 - 1 / (burst or 1), loss) ** (1 / ticks) for burst, ticks in self.channels))

    def _plain(self, seeds: Iterator[int], runs: int, probe: str | None) -> list[Run]:
        return [Run(0, {"seed": seed}, self.batch_size, probe) for seed in islice(seeds, runs)]

    def _forced(self, seed: int, proposal: Proposal, outage: Outage, probe: str) -> Run:
        observer, target = proposal.links[outage.link]
        start, end = (float(f"{tick * self.tick:.14g}") for tick in (outage.first, outage.first + outage.length))
        drop = {"start": start, "end": end, "observer": observer, "target": target, "drawn": True}
        return Run(0, {key: [*own, drop] for key, own in self.drops.items()} | {"seed": seed}, self.batch_size, probe)
