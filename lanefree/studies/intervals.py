"""95% intervals for the difference between two cells whose runs are paired by seed."""

import math
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc, betaincinv
from scipy.stats import t as student

from lanefree.base.arrays import Floats

_TAIL = 0.025
#: A distribution is integrated over its quantiles at these levels.
_LEVELS = (np.arange(2000) + 0.5) / 2000


def paired_means(differences: Floats) -> tuple[float, float]:
    """Student's interval for the mean difference. Differences that are all equal show no spread, and so give none."""
    count = len(differences)
    if count < 2 or np.ptp(differences) <= 1e-12 * np.abs(differences).max():
        return math.nan, math.nan
    half = student.ppf(1 - _TAIL, count - 1) * differences.std(ddof=1) / math.sqrt(count)
    return float(differences.mean() - half), float(differences.mean() + half)


def paired_shares(gained: int, lost: int, pairs: int) -> tuple[float, float]:
    """The interval for a difference of shares, where `gained` pairs went from no to yes, and `lost` from yes to no.

    It is the melded interval of Fay and Lumbard (2021), which leaves out 0 just when McNemar's exact test rejects.
    """
    return _lower_bound(gained, lost, pairs), -_lower_bound(lost, gained, pairs)


@lru_cache(maxsize=4096)
def _lower_bound(gained: int, lost: int, pairs: int) -> float:
    """The difference is θ (2β − 1), where θ is the share of pairs that differ, and β the share of those that gained.

    Each factor gets the beta distribution whose quantiles are its Clopper-Pearson bounds, on the side that lowers the
    product. The bound is the product's lower quantile.
    """
    differ = gained + lost
    if not gained:  # Then β is 0, and only θ is uncertain.
        return -1.0 if differ == pairs else -float(betaincinv(differ + 1, pairs - differ, 1 - _TAIL))
    if betainc(gained, lost + 1, 0.5) < _TAIL:  # The bound is positive, so a small θ lowers it.
        theta = betaincinv(differ, pairs - differ + 1, _LEVELS)
    else:
        theta = betaincinv(differ + 1, pairs - differ, _LEVELS) if differ < pairs else np.ones(1)

    def chance_below(bound: float) -> float:
        return float(betainc(gained, lost + 1, np.clip((1 + bound / theta) / 2, 0, 1)).mean())

    return float(brentq(lambda bound: chance_below(bound) - _TAIL, -1, 1, xtol=1e-9))
