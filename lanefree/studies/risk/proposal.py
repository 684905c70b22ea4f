"""The distribution q from which outages are forced, and how a pilot's crashes improve it.

An outage is a link, a first tick and a length in ticks. Its place and its length are drawn independently, so the shares
that crash can be compared between lengths. Any q leaves the estimate unbiased, and a good one only narrows it.
"""

import json
import math
from collections import defaultdict
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lanefree.base.arrays import Floats

#: No more links are watched than this, nor more than fill a table of so many links and ticks.
MOST_LINKS, _MOST_PLACES = 256, 2_000_000
#: Lengths go up to the one that a run has with this chance, within these limits in ticks.
_RAREST, _LENGTHS = 1e-18, (4, 400)
#: The shares of q that stay even, and that cross the links of the pilot's crashes with their moments.
_EVEN, _CROSSED = 0.2, 0.3
#: The pilot's weights are flattened until this share of its crashes counts.
_COUNTING = 0.1

#: A link's number, the first and the last tick at which an outage may start, and the weight that those share.
Span = tuple[int, int, int, float]


class Outage(NamedTuple):
    link: int
    first: int
    length: int


@dataclass(frozen=True)
class Proposal:
    tick: float
    ticks: int
    links: list[tuple[int, int]]
    #: Where links were near in plain runs, and where forced outages ended in a crash.
    near: list[Span]
    crashed: list[Span]
    #: The chance of each length, from 1.
    lengths: list[float]
    #: The number of ticks over which the chance of an outage falls by a factor of e.
    decay: float

    def text(self) -> str:
        return json.dumps(asdict(self))

    def _spread(self, spans: list[Span]) -> Floats:
        places = np.zeros((len(self.links), self.ticks))
        for link, first, last, weight in spans:
            # Tick 0 has the first measurement, which is never lost.
            ticks = places[link, max(first, 1) : last + 1]
            ticks += weight / len(ticks)
        return places / float(places.sum())

    @cached_property
    def places(self) -> Floats:
        """The chance of each link and first tick."""
        even = self._spread(self.near)
        if not self.crashed:
            return even
        learned = self._spread(self.crashed)
        crossed = np.outer(0.7 * learned.sum(axis=1) + 0.3 * even.sum(axis=1), learned.sum(axis=0))
        return np.asarray(_EVEN * even + _CROSSED * crossed + (1 - _EVEN - _CROSSED) * learned)

    def draw(self, count: int, rng: np.random.Generator) -> list[Outage]:
        def indexes(chances: Floats) -> list[int]:
            sums = np.cumsum(chances)
            return list(sums.searchsorted(rng.random(count) * sums[-1], side="right").tolist())

        pairs = zip(indexes(self.places.ravel()), indexes(np.array(self.lengths)), strict=True)
        return [Outage(place // self.ticks, place % self.ticks, index + 1) for place, index in pairs]

    def improved(self, crashes: list[Outage], weights: Floats) -> "Proposal":
        """A proposal that favours the likeliest of these outages, each of which ended in a crash."""
        if not crashes:
            return self
        weights = _flattened(weights)
        found = np.array([each.length for each in crashes])
        # A slightly shorter outage may crash too, with other losses near it, and is far likelier.
        shorter = found[:, None] - np.arange(1, len(self.lengths) + 1)
        widths = np.maximum(0.35 * found, 1.5 * max(self.decay, 1.0))
        kernels = np.exp(-np.where(shorter < 0, -2.0, 1.0) * shorter / widths[:, None])
        learned = weights @ (kernels / kernels.sum(axis=1, keepdims=True))
        lengths = _EVEN / len(learned) + (1 - _EVEN) * learned
        # The part of a long outage that mattered may have begun anywhere in it.
        shortest, margin = int(found.min()) // 2, 2 + self.ticks // 100
        # Every crash keeps some weight, since a shorter outage at its place may not have been tried yet.
        weights = 0.7 * weights + 0.3 / len(weights)
        spans = [
            (link, first - margin, first + length - shortest + margin, float(f"{weight:.3g}"))
            for (link, first, length), weight in zip(crashes, weights, strict=True)
        ]
        return replace(self, crashed=spans, lengths=[float(f"{each:.4g}") for each in lengths])


def _flattened(weights: Floats) -> Floats:
    """A power of the weights that sums to 1. They span many decades, and the largest alone would teach too little."""
    logs = np.log(np.maximum(weights, 1e-300))
    for power in [*0.8 ** np.arange(30), 0.0]:
        flat = np.exp(power * (logs - logs.max()))
        if flat.sum() ** 2 / (flat**2).sum() >= max(_COUNTING * len(flat), min(len(flat) / 2, 10)):
            break
    return np.asarray(flat / flat.sum())


def even_proposal(tick: float, ticks: int, near: list[list[float]], goes_on: float) -> Proposal:
    """Even in time, on the links that were near. Most of its outages are long, to find the places that matter.

    `near` has rows of observer, target, first tick, last tick and nearness. An outage goes on for another tick with
    about the chance `goes_on`.
    """
    seen = defaultdict(list)
    for observer, target, *rest in near:
        seen[int(observer), int(target)].append(rest)
    nearness = {link: sum(row[2] for row in rows) for link, rows in seen.items()}
    most = max(min(MOST_LINKS, _MOST_PLACES // ticks), 1)
    links = sorted(sorted(seen, key=lambda link: (-nearness[link], link))[:most])
    margin = ticks // 20 + 1
    spans = [
        (
            number,
            int(min(row[0] for row in seen[link])) - margin,
            int(max(row[1] for row in seen[link])) + margin,
            round(nearness[link], 6),
        )
        for number, link in enumerate(links)
    ]
    decay = -1 / math.log(min(max(goes_on, 1e-6), 0.99))
    longest = math.ceil(decay * math.log(len(links) * ticks / _RAREST))
    longest = min(max(longest, _LENGTHS[0]), _LENGTHS[1], ticks - 1)
    lengths = np.full(longest, _EVEN / longest)
    long = lengths[3 * longest // 4 :]
    long += (1 - _EVEN) / len(long)
    return Proposal(tick, ticks, links, spans, [], lengths.tolist(), decay)
