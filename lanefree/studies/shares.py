"""The share of safe runs in each cell of a sweep."""

import pandas as pd
from scipy.stats import binomtest


def shares(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """With Wilson's 95% interval. A run that crashed is not safe, and is also counted in `failed`."""
    marked = runs.assign(runs=1, safe=runs["status"] == "ok", failed=runs["status"] == "failed")
    counts = ["runs", "safe", "failed"]
    if keys:
        cells = marked.groupby(keys, sort=False, dropna=False)[counts].sum().reset_index()
    else:
        cells = marked[counts].sum().to_frame().T
    intervals = [
        binomtest(int(safe), int(total)).proportion_ci(0.95, "wilson")
        for safe, total in zip(cells["safe"], cells["runs"], strict=True)
    ]
    return cells.assign(
        share=cells["safe"] / cells["runs"],
        low=[interval.low for interval in intervals],
        high=[interval.high for interval in intervals],
    )
