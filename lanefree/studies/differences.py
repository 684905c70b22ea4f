"""Each cell's difference from a baseline, paired by seed: `sweep --against`."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any

import pandas as pd

from lanefree.base.errors import InputError
from lanefree.studies import store
from lanefree.studies.figures import HORIZON, NO_EVIDENCE, OUTCOME, Row
from lanefree.studies.grid import as_label
from lanefree.studies.intervals import paired_means, paired_shares
from lanefree.studies.statistics import reached_end

#: The share of safe runs is compared under this name, beside the figures.
SAFE_SHARE = "safe_share"
SHARES = (SAFE_SHARE, "shield_guaranteed")
#: The reasons for which a seed gives no pair, with their words. A seed counts under the first that applies.
LOST = {
    "no_evidence": "to runs that were unfinished, unplaced, empty or not yet done",
    "failed": "to a crash of the controller",
    "ended_early": "to a violation that cut a run short",
    "without_figure": "to runs without the figure",
}


def baseline_of(against: Mapping[str, Any] | None, axes: dict[str, list[Any]]) -> dict[str, Any]:
    """The values that `against` names, as the grid spells them. It is empty if nothing is to be compared."""
    if against is None:
        return {}
    if not isinstance(against, Mapping) or not against:
        raise InputError(f'against = {against!r}: give varied keys and a value of each, as in {{"sensing.delay": 0}}.')
    baseline = {}
    for key, value in against.items():
        if key not in axes:
            fix = f"Use {' or '.join(axes)}." if axes else "Vary it, or give several scenarios."
            raise InputError(f"--against {key}: this sweep does not vary it. {fix}")
        label = as_label(value)
        found = [each for each in axes[key] if each == label] or [each for each in axes[key] if _is_near(each, label)]
        if not found:
            listed = ", ".join("none" if each is None else str(each) for each in axes[key][:20])
            raise InputError(f"--against {key}={label}: no cell has this value. Use one of {listed}.")
        baseline[key] = found[0]
    if all(len(axes[key]) == 1 for key in baseline):
        raise InputError(f"--against {next(iter(baseline))}: it has no other value to compare. Vary it over several.")
    return baseline


def _is_near(one: Any, other: Any) -> bool:
    """Whether two numbers differ only by rounding, as 0.3 and 3 × 0.1 do."""
    return isinstance(one, int | float) and isinstance(other, int | float) and math.isclose(one, other, rel_tol=1e-12)


def differences(
    rows: store.Rows, axes: dict[str, list[Any]], seeds: list[int], baseline: dict[str, Any], figures: list[str]
) -> list[Row]:
    """A record for the safe share and each figure of each cell, other than those that have the `baseline`'s values.

    A cell is compared with the one that has those values, and its own of the other keys.
    """
    keys = list(axes)
    cells: dict[tuple[Any, ...], store.Rows] = {values: {} for values in product(*axes.values())}
    for run, row in rows.items():
        cells[tuple(row[key] for key in keys)][run] = row
    # A seed that has not run yet gets an empty row.
    runs = {values: store.numbers_of(own, keys).set_index("seed").reindex(seeds) for values, own in cells.items()}
    records = []
    for figure, values in product([SAFE_SHARE, *figures], cells):
        cell = dict(zip(keys, values, strict=True))
        if (other := tuple((cell | baseline).values())) != values:
            records.append(cell | {"figure": figure} | _compared(figure, runs[values], runs[other]))
    return records


def _why_lost(figure: str, runs: pd.DataFrame) -> dict[str, Any]:
    """For each reason that applies to a figure, the seeds at which it rules this cell's run out."""
    reasons = {"no_evidence": runs["status"].isna() | runs["cause"].isin(NO_EVIDENCE)}
    if figure == SAFE_SHARE:  # A run that failed or had a violation is not safe, and so it counts.
        return reasons
    return reasons | {
        "failed": runs["status"] == "failed",
        "ended_early": ~reached_end(runs),
        "without_figure": runs[figure].isna(),
    }


def _compared(figure: str, own: pd.DataFrame, base: pd.DataFrame) -> Row:
    kept, lost = pd.Series(True, own.index), dict.fromkeys(LOST, 0)
    in_base = _why_lost(figure, base)
    for reason, in_own in _why_lost(figure, own).items():
        out = kept & (in_own | in_base[reason])
        lost[reason] = int(out.sum())
        kept &= ~out
    own, base = own[kept], base[kept]
    measured = pd.DataFrame({"own": _values(figure, own), "base": _values(figure, base)})
    values = measured.replace(math.inf, HORIZON)
    steps = values["own"] - values["base"]
    # Seeds that change nothing on either side give one pair again and again.
    repeated = all(len(runs) > 1 and len(runs[OUTCOME].drop_duplicates()) == 1 for runs in (own, base))
    evidence = (steps.iloc[:1] if repeated else steps).to_numpy()
    if figure in SHARES and len(evidence):
        low, high = paired_shares(int((evidence > 0).sum()), int((evidence < 0).sum()), len(evidence))
    else:
        low, high = paired_means(evidence)
    return {
        "pairs": len(steps),
        "baseline": float(values["base"].mean()),
        "mean": float(values["own"].mean()),
        "difference": float(steps.mean()),
        "low": low,
        "high": high,
        **lost,
        "capped": int((measured == math.inf).any(axis=1).sum()),
        "repeated": repeated,
    }


def _values(figure: str, runs: pd.DataFrame) -> "pd.Series[float]":
    return (runs["status"] == "ok" if figure == SAFE_SHARE else runs[figure]).astype(float)


def caveats(records: list[Row]) -> list[str]:
    """Sentences on what the differences leave out, and on where they have less evidence than their pairs suggest."""
    sentences = []
    for figure, own in pd.DataFrame(records).groupby("figure", sort=False):
        lost = {reason: count for reason in LOST if (count := own[reason].sum())}
        if lost:
            total, why = sum(lost.values()), ", ".join(f"{count:,} {LOST[reason]}" for reason, count in lost.items())
            survivors = " Its differences describe the survivors only." * bool(lost.keys() & {"failed", "ended_early"})
            sentences.append(f"{figure} lost {total:,} of {total + own['pairs'].sum():,} pairs: {why}.{survivors}")
        if capped := own["capped"].sum():
            sentences.append(f"{figure}: none within {HORIZON:g} s counts as {HORIZON:g} s, in {capped:,} pairs.")
        if repeated := own["repeated"].sum():
            where = f"in {repeated} of {len(own)} cells"
            sentences.append(f"{figure}: {where} every seed gave the same pair of runs, which counts as one pair.")
    return sentences
