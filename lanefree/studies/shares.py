"""The share of safe runs in each cell of a sweep."""

import pandas as pd
from scipy.stats import binomtest

from lanefree.studies.trials import FIGURES


def shares(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """With Wilson's 95% interval. A run that crashed is not safe, and is also counted in `failed`.

    Where every seed gave the very same run, as from a start file with no random fault, the cell is
    `repeated` and its interval is that of one run.
    """
    cells = runs.groupby(keys, sort=False, dropna=False) if keys else [((), runs)]
    return pd.DataFrame([dict(zip(keys, values, strict=True)) | _counted(cell) for values, cell in cells])


def _counted(cell: pd.DataFrame) -> dict[str, float]:
    runs, safe, failed = len(cell), int((cell["status"] == "ok").sum()), int((cell["status"] == "failed").sum())
    repeated = runs > 1 and not failed and len(cell[list(FIGURES)].drop_duplicates()) == 1
    low, high = (binomtest(safe // runs, 1) if repeated else binomtest(safe, runs)).proportion_ci(0.95, "wilson")
    counts = {"runs": runs, "safe": safe, "failed": failed}
    return counts | {"share": safe / runs, "low": low, "high": high, "repeated": repeated}
