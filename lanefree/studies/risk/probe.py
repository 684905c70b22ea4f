"""What a run of a study of risk adds to its row. It is worked out where the run took place."""

import json
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats
from lanefree.base.jit import kernel
from lanefree.scenarios.scenario import Scenario
from lanefree.scenarios.watch import Watch
from lanefree.studies.figures import Row
from lanefree.studies.risk.proposal import MOST_LINKS, Proposal


@kernel
def likelihood_ratio(chances: Floats, places: Floats, at_least: Floats) -> float:
    """Σ q(o) / P(o) over every outage o that occurred: how much likelier this run is when one is forced.

    `chances` is the world's log by link and tick, `places` is q by the same, and `at_least[k]` is the chance under q
    that an outage has more than k ticks. It ends with 0.
    """
    total = 0.0
    for link in range(len(chances)):
        end = chances.shape[1]
        while end > 0 and chances[link, end - 1] == 1.0:
            end -= 1
        for first in range(chances.shape[1]):
            term = places[link, first]
            for k in range(len(at_least) - 1):
                if first + k >= end:  # Nothing more was measured, so all the longer outages occurred too.
                    total += term * at_least[k]
                    break
                if term == 0.0 or chances[link, first + k] == 0.0:
                    break
                term /= chances[link, first + k]
                total += term * (at_least[k] - at_least[k + 1])
    return total


@lru_cache(maxsize=2)
def _opened(text: str) -> tuple[Watch, Proposal | None]:
    given = json.loads(text)
    links = tuple((observer, target) for observer, target in given.get("links", ()))
    return Watch(given["tick"], given["ticks"], links), Proposal(**given) if links else None


@dataclass(frozen=True)
class OutageProbe:
    """`text` is a proposal's. If it has only `tick` and `ticks`, the run reports its near links instead."""

    text: str

    def prepared(self, scenario: Scenario) -> Scenario:
        return replace(scenario, watch=_opened(self.text)[0])

    def figures(self, scenario: Scenario, summary: dict[str, Any]) -> Row:
        (watch, proposal), log = _opened(self.text), summary["outages"]
        if proposal is None:
            return _nearest(log)
        row: Row = {}
        if summary["status"] != "ok":
            tails = np.append(np.cumsum(proposal.lengths[::-1])[::-1], 0.0)
            row["ratio"] = min(float(likelihood_ratio(log, proposal.places, tails / tails[0])), 1e300)
        for drop in scenario.settings.sensing.drops:
            if drop.drawn and drop.observer is not None and drop.target is not None:
                link = watch.links.index((drop.observer, drop.target))
                row |= _forced(log[link], link, round(drop.start / watch.tick), round(drop.end / watch.tick))
        return row


def _forced(chances: Floats, link: int, first: int, end: int) -> Row:
    """The forced outage, the part of it that `struck`, and the chances that it `begins` and `goes_on` for a tick."""
    row: Row = {"outage": [link, first, end - first]}
    lost = np.flatnonzero(chances[first:end] < 1.0) + first
    if len(lost):
        row["struck"] = [link, int(lost[0]), int(lost[-1] - lost[0]) + 1]
    if len(lost) > 1:
        before = chances[: lost[0]]
        under_way = before[before < 1.0][-1:].any()
        row["begins"] = 0.0 if under_way else float(chances[lost[0]])
        row["goes_on"] = float(np.exp(np.log(chances[lost[0] + 1 : lost[-1] + 1]).mean()))
    return row


def _nearest(looks: Floats) -> Row:
    """The `near` links, each with its first and last tick and its nearness, and their mean `chance` of loss."""
    links: dict[tuple[int, int], list[float]] = {}
    for observer, target, tick, nearness, _ in looks.tolist():
        link = links.setdefault((int(observer), int(target)), [int(tick), 0, 0.0])
        link[1:] = int(tick), round(link[2] + nearness, 3)
    near = sorted(([*link, *seen] for link, seen in links.items()), key=lambda row: -row[-1])
    return {"near": near[:MOST_LINKS], "chance": float(np.average(looks[:, 4], weights=looks[:, 3])) if near else 0.0}
