"""The mean of a figure in each cell of a sweep."""

import math
from functools import partial
from typing import Any

import pandas as pd
from scipy.stats import t as student

from lanefree.studies.figures import NO_EVIDENCE
from lanefree.studies.shares import by_cell, is_repeated, wilson

#: A summary has no time to collision beyond this many seconds.
HORIZON = 5.0


def means(runs: pd.DataFrame, keys: list[str], figure: str) -> pd.DataFrame:
    """With its 95% interval, over the runs that reached their end.

    A run that a violation cut short measured less, so those have a mean of their own. A time to collision that is
    infinite counts as the horizon, and as `capped`.
    """
    return by_cell(runs, keys, partial(_described, figure))


def reached_end(runs: pd.DataFrame) -> "pd.Series[bool]":
    """A run that removes those who crash goes on after a violation."""
    return (runs["status"] == "ok") | ((runs["status"] == "violation") & (runs["traffic_removed"].fillna(0) > 0))


def _described(figure: str, cell: pd.DataFrame) -> dict[str, Any]:
    whole, early = cell[reached_end(cell)], cell[(cell["status"] == "violation") & ~reached_end(cell)]
    values, cut = (runs[figure].dropna().astype(float) for runs in (whole, early))
    left_out = int(cell["cause"].isin(NO_EVIDENCE).sum())
    count, repeated = len(values), is_repeated(whole)
    mean, low, high = values.replace(math.inf, HORIZON).mean(), math.nan, math.nan
    if figure == "shield_guaranteed" and count:
        low, high = wilson(int(values.sum()), count, repeated)
    elif count > 1 and not repeated:
        half = student.ppf(0.975, count - 1) * values.replace(math.inf, HORIZON).std() / math.sqrt(count)
        low, high = mean - half, mean + half
    return {
        **{"runs": count, "mean": mean, "low": low, "high": high},
        **{"ended_early": len(early), "mean_ended_early": cut.replace(math.inf, HORIZON).mean()},
        "capped": int((values == math.inf).sum() + (cut == math.inf).sum()),
        "without_figure": len(whole) - count,
        "failed": len(cell) - len(whole) - len(early) - left_out,
        "no_evidence": left_out,
    }
