"""The share of safe runs, and the mean of a figure, in each cell of a sweep."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
from scipy.stats import binomtest
from scipy.stats import t as student

from lanefree.studies.figures import HORIZON, NO_EVIDENCE, OUTCOME


def _by_cell(runs: pd.DataFrame, keys: list[str], describe: Callable[[pd.DataFrame], dict[str, Any]]) -> pd.DataFrame:
    cells = runs.groupby(keys, sort=False, dropna=False) if keys else [((), runs)]
    return pd.DataFrame([dict(zip(keys, values, strict=True)) | describe(cell) for values, cell in cells])


def is_repeated(runs: pd.DataFrame) -> bool:
    """Whether every seed gave the very same run, as from a start file with no random fault."""
    return len(runs) > 1 and "failed" not in set(runs["status"]) and len(runs[OUTCOME].drop_duplicates()) == 1


def _wilson(hits: int, trials: int, repeated: bool) -> tuple[float, float]:
    """The 95% interval of a share. Repeated runs count as one."""
    low, high = (binomtest(hits // trials, 1) if repeated else binomtest(hits, trials)).proportion_ci(0.95, "wilson")
    return low, high


def shares(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The share of safe runs in each cell, with its 95% interval.

    A controller that crashed is not safe, and is also counted in `failed`. Runs that were `unfinished`, `unplaced`
    or `empty` are no evidence, and are not among the `runs`.
    """
    return _by_cell(runs, keys, _counted)


def _counted(whole: pd.DataFrame) -> dict[str, Any]:
    cell = whole[~whole["cause"].isin(NO_EVIDENCE)]
    runs = len(cell)
    safe = int((cell["status"] == "ok").sum())
    repeated = is_repeated(cell)
    low, high = _wilson(safe, runs, repeated) if runs else (math.nan, math.nan)
    return {
        "runs": runs,
        "safe": safe,
        "failed": int((cell["status"] == "failed").sum()),
        "share": safe / runs if runs else math.nan,
        "low": low,
        "high": high,
        "repeated": repeated,
        **{name: int((whole["cause"] == cause).sum()) for cause, name in NO_EVIDENCE.items()},
    }


def means(runs: pd.DataFrame, keys: list[str], figure: str) -> pd.DataFrame:
    """The mean of a figure in each cell, with its 95% interval, over the runs that reached their end.

    A run that a violation cut short measured less, so those have a mean of their own, where they have the figure
    at all. A time to collision that is
    infinite counts as the horizon, and as `capped`.
    """
    return _by_cell(runs, keys, partial(_described, figure))


def reached_end(runs: pd.DataFrame) -> "pd.Series[bool]":
    """Which runs reached their end. One that removes or counts those who crash does so in spite of a violation."""
    # Stalls are judged only at the end. Rows from before that was done have only the number removed.
    went_on = runs["traffic_stalled"].notna() | (runs["traffic_removed"].fillna(0) > 0)
    return ((runs["status"] == "ok") | ((runs["status"] == "violation") & went_on)) & ~runs["cause"].isin(NO_EVIDENCE)


def _described(figure: str, cell: pd.DataFrame) -> dict[str, Any]:
    whole = cell[reached_end(cell)]
    early = cell[(cell["status"] == "violation") & ~reached_end(cell)]
    left_out = int(cell["cause"].isin(NO_EVIDENCE).sum())
    values = whole[figure].dropna().astype(float).replace(math.inf, HORIZON)
    count = len(values)
    low = high = math.nan
    if figure == "shield_guaranteed" and count:
        low, high = _wilson(int(values.sum()), count, is_repeated(whole))
    elif count > 1 and not is_repeated(whole):
        half = student.ppf(0.975, count - 1) * values.std() / math.sqrt(count)
        low, high = values.mean() - half, values.mean() + half
    return {
        "runs": count,
        "mean": values.mean(),
        "low": low,
        "high": high,
        "ended_early": len(early),
        "mean_ended_early": early[figure].astype(float).replace(math.inf, HORIZON).mean(),
        "capped": int((whole[figure] == math.inf).sum() + (early[figure] == math.inf).sum()),
        "without_figure": len(whole) - count,
        "failed": len(cell) - len(whole) - len(early) - left_out,
        "no_evidence": left_out,
    }
