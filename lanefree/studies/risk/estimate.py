"""From runs to a probability and its 95% interval."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import beta, gamma

from lanefree.base.arrays import Floats
from lanefree.studies.figures import NO_EVIDENCE, Row

#: α: the share of a round's runs in which no outage is forced. No weight exceeds its inverse.
PLAIN = 0.2
_TAIL = 0.025


class Estimate(NamedTuple):
    probability: float
    low: float
    high: float
    runs: int
    crashes: int
    #: The number of equal weights that would give as sure an estimate, and the largest weight's share of it.
    effective: float
    largest: float


def crashed(row: Row) -> bool:
    """Whether a run had a violation, or its controller failed."""
    return row["status"] != "ok" and row["cause"] not in NO_EVIDENCE


def plain_runs(count: int) -> int:
    """How many of a round's runs are plain. They come first."""
    return max(round(PLAIN * count), 1)


def weights_of(rows: Sequence[Row]) -> Floats:
    """w = 1 / (α + (1 − α) Σ q/P) for each run of a round that crashed, and 0 for the others."""
    share = plain_runs(len(rows)) / len(rows)
    return np.array([1 / (share + (1 - share) * row.get("ratio", 0.0)) if crashed(row) else 0.0 for row in rows])


def _counts(rows: Sequence[Row]) -> tuple[int, int]:
    """The runs that had a start with vehicles in it, and how many of those the machinery left unfinished."""
    causes = [row["cause"] for row in rows]
    return len(rows) - causes.count("placement") - causes.count("empty"), causes.count("machinery")


def counted(rows: Sequence[Row]) -> Estimate:
    """The share of plain runs that crashed, with Clopper and Pearson's exact interval.

    An unfinished run counts as a crash for the upper end, and as safe only for the lower.
    """
    (runs, unfinished), crashes = _counts(rows), sum(map(crashed, rows))
    worst = crashes + unfinished
    low = float(beta.ppf(_TAIL, crashes, runs - crashes + 1)) if crashes else 0.0
    high = float(beta.isf(_TAIL, worst + 1, runs - worst)) if worst < runs else 1.0
    share = crashes / (runs - unfinished) if runs > unfinished else np.nan
    return Estimate(share, low, high, runs, crashes, crashes, 1 / max(crashes, 1))


def weighed(rows: Sequence[Row], weights: Floats) -> Estimate:
    """The mean weight, with Fay and Feuer's gamma interval (Statistics in Medicine 16, 1997).

    Its upper end allows for one more crash of the largest weight seen, and so widens when a few weights dominate.
    An unfinished run counts there as a crash of the largest weight possible.
    """
    runs, unfinished = _counts(rows)
    weights = weights[weights > 0]
    if not len(weights):
        return counted([row for row in rows if "sensing.drops" not in row["changes"]])._replace(runs=runs)

    def quantile(each: Floats, chance: float) -> float:
        largest = each.max()  # Scaled by this, the squares cannot underflow.
        total, squares = (each / largest).sum(), ((each / largest) ** 2).sum()
        return min(float(largest * gamma.ppf(chance, total**2 / squares, scale=squares / total) / runs), 1.0)

    worst = np.concatenate([weights, [weights.max()], np.full(unfinished, 1 / PLAIN)])
    shares = weights / weights.sum()
    return Estimate(
        probability=min(float(weights.sum() / (runs - unfinished)), quantile(worst, 1 - _TAIL)),
        low=quantile(weights, _TAIL),
        high=quantile(worst, 1 - _TAIL),
        runs=runs,
        crashes=len(weights),
        effective=float(1 / (shares**2).sum()),
        largest=float(shares.max()),
    )
