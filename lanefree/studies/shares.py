"""The share of safe runs in each cell of a sweep."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd
from scipy.stats import binomtest

from lanefree.studies.figures import NO_EVIDENCE, OUTCOME


def by_cell(runs: pd.DataFrame, keys: list[str], describe: Callable[[pd.DataFrame], dict[str, Any]]) -> pd.DataFrame:
    cells = runs.groupby(keys, sort=False, dropna=False) if keys else [((), runs)]
    return pd.DataFrame([dict(zip(keys, values, strict=True)) | describe(cell) for values, cell in cells])


def is_repeated(runs: pd.DataFrame) -> bool:
    """Whether every seed gave the very same run, as from a start file with no random fault."""
    return len(runs) > 1 and "failed" not in set(runs["status"]) and len(runs[OUTCOME].drop_duplicates()) == 1


def wilson(hits: int, trials: int, repeated: bool) -> tuple[float, float]:
    """The 95% interval of a share. Repeated runs count as one."""
    low, high = (binomtest(hits // trials, 1) if repeated else binomtest(hits, trials)).proportion_ci(0.95, "wilson")
    return low, high


def shares(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A controller that crashed is not safe, and is also counted in `failed`.

    Runs that were `unfinished` or `unplaced` are no evidence, and are not among the `runs`.
    """
    return by_cell(runs, keys, _counted)


def _counted(whole: pd.DataFrame) -> dict[str, Any]:
    cell = whole[~whole["cause"].isin(NO_EVIDENCE)]
    runs, safe, failed = len(cell), int((cell["status"] == "ok").sum()), int((cell["status"] == "failed").sum())
    repeated = is_repeated(cell)
    share, low, high = (safe / runs, *wilson(safe, runs, repeated)) if runs else (math.nan,) * 3
    unfinished, unplaced = (int((whole["cause"] == cause).sum()) for cause in NO_EVIDENCE)
    counts = {"runs": runs, "safe": safe, "failed": failed, "share": share, "low": low, "high": high}
    return counts | {"repeated": repeated, "unfinished": unfinished, "unplaced": unplaced}
