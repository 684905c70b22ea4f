"""One cell's runs as a curve of flow against density, its capacity, and the reasons to doubt that."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import t as student

from lanefree.base.arrays import Floats
from lanefree.studies.capacity.search import Cell
from lanefree.studies.figures import Row
from lanefree.studies.statistics import is_repeated

# A trend is the change of the flow over the measured time. It counts from these shares of the flow: if the seeds agree
# on it, if one run has it well beyond its own fluctuations, and in any case, since a late collapse fits no line.
_SHARED_TREND, _CLEAR_TREND, _ANY_TREND = 0.02, 0.05, 0.2
_STANDARD_ERRORS = 4.0
#: Trends are held against at least this share of the curve's highest flow, since a jam's flow is nearly nothing.
_LEAST_FLOW = 0.1


class Point(NamedTuple):
    """The runs at one density. The figures are of the `runs` that have a flow."""

    density: float
    vehicles: int
    runs: int
    flow: float
    low: float
    high: float
    trend: float
    settled: bool | None
    unsafe: int
    violations: float
    stalled: int
    unplaced: int
    failed: int
    #: Whether every seed has a flow. Those that have may be the lucky ones, so no capacity is taken from the others.
    complete: bool
    error: str | None


def has_settled(flows: Floats, trends: Floats, errors: Floats, least_flow: float) -> bool | None:
    """Whether the runs at one density show no trend. It is None if they were too short to have one."""
    if not len(trends) or np.isnan(trends).any():
        return None
    sizes, scales = np.abs(trends), np.maximum(flows, least_flow)
    clear = (sizes > _CLEAR_TREND * scales) & (sizes > _STANDARD_ERRORS * errors)
    chance = _half_width(trends, 0.005) if len(trends) > 1 else _STANDARD_ERRORS * errors[0]
    shared = abs(trends.mean()) > max(_SHARED_TREND * scales.mean(), chance)
    return not (shared or clear.any() or (sizes > _ANY_TREND * scales).any())


def _half_width(values: Floats, tail: float) -> float:
    """Half of Student's interval for the mean, with this probability in each tail."""
    return float(student.isf(tail, len(values) - 1) * values.std(ddof=1) / math.sqrt(len(values)))


def interval_of_highest(samples: list[Floats]) -> tuple[float, float]:
    """A 95% interval for the highest of several true means.

    The highest sample mean tends to be one that was lucky. So the lower end holds for all of them at once, by
    Bonferroni's inequality. The upper end need only hold for the one that is truly highest.
    """
    low = max(each.mean() - _half_width(each, 0.025 / len(samples)) for each in samples)
    return max(float(low), 0.0), float(max(each.mean() + _half_width(each, 0.025) for each in samples))


def held_out(samples: list[Floats]) -> float:
    """The mean of each seed's flow at the density that the other seeds find best. Luck does not raise this one."""
    flows = np.array(samples)
    best = (flows.sum(axis=1, keepdims=True) - flows).argmax(axis=0)
    return float(flows[best, np.arange(flows.shape[1])].mean())


def _listed(points: Iterable[Point]) -> str:
    return ", ".join(f"{point.density:.4g}" for point in points) + " a km"


class Curve:
    def __init__(self, cell: Cell, runs: pd.DataFrame, seeds: int) -> None:
        self.cell, self._seeds = cell, seeds
        self._least_flow = _LEAST_FLOW * runs["traffic_flow"].astype(float).max()
        #: Each seed's flow at the complete counts, unless there is only one run to go by.
        self._samples: dict[int, Floats] = {}
        self.points = [self._point(own.sort_values("seed")) for _, own in runs.groupby("vehicles.count")]
        self._complete = [point for point in self.points if point.complete]
        self.peak = max(self._complete, key=lambda point: point.flow, default=None)
        safe = (point for point in self._complete if not point.unsafe)
        self.safe_peak = max(safe, key=lambda point: point.flow, default=None)

    def _point(self, runs: pd.DataFrame) -> Point:
        count = int(runs["vehicles.count"].iloc[0])
        whole = runs[runs["traffic_flow"].notna()]
        flows, trends, errors = (whole[f"traffic_flow{end}"].to_numpy(float) for end in ("", "_trend", "_trend_error"))
        unplaced = int((runs["cause"] == "placement").sum())
        flow, half = float(whole["traffic_flow"].astype(float).mean()), math.nan
        if len(whole) > 1 and not is_repeated(whole):
            half = _half_width(flows, 0.025)
            self._samples[count] = flows
        return Point(
            density=count / self.cell.kilometres,
            vehicles=count,
            runs=len(whole),
            flow=flow,
            low=max(flow - half, 0.0),
            high=flow + half,
            trend=float(trends.mean()) if len(whole) else math.nan,
            settled=has_settled(flows, trends, errors, self._least_flow),
            unsafe=int((runs["violations"].astype(float) > 0).sum()),
            violations=float(whole["violations"].astype(float).mean()),
            stalled=int((whole["traffic_stalled"].astype(float) > 0).sum()),
            unplaced=unplaced,
            failed=len(runs) - len(whole) - unplaced,
            complete=len(whole) == self._seeds,
            error=next(iter(runs["error"].dropna()), None),
        )

    def row(self) -> Row:
        peak, safe = self.peak, self.safe_peak
        low = high = fair = math.nan
        if peak and peak.vehicles in self._samples:
            samples = [self._samples.get(each.vehicles, np.full(self._seeds, each.flow)) for each in self._complete]
            (low, high), fair = interval_of_highest(samples), held_out(samples)
        figures: dict[str, Any] = {
            "capacity": peak.flow if peak else math.nan,
            "low": low,
            "high": high,
            "density": peak.density if peak else math.nan,
            "held_out": fair,
            "safe_capacity": safe.flow if safe else math.nan,
            "safe_density": safe.density if safe else math.nan,
            "settled": self._settled(),
            "at_end": self.at_end(),
            "warnings": " ".join(self.warnings()),
        }
        return self.cell.labels | figures

    def _settled(self) -> bool | None:
        """Whether the flow had settled at both capacities, and wherever its trend would carry it past the peak."""
        if not self.peak or self.peak.settled is None:
            return None
        rising = [point for point in self._complete if point.flow + point.trend > self.peak.flow]
        return all(point.settled for point in (self.peak, self.safe_peak or self.peak, *rising))

    def at_end(self) -> str | None:
        """The end of the curve at which the peak lies, if it does."""
        if not self.peak:
            return None
        if self.peak is self._complete[-1]:
            beyond = next((point for point in self.points if point.vehicles > self.peak.vehicles), None)
            return "highest tried" if not beyond else "highest placed" if beyond.unplaced else "highest that ran"
        return "lowest measured" if self.peak is self._complete[0] else None

    def warnings(self) -> list[str]:
        points, peak, said = self.points, self.peak, []
        if not peak:
            said.append("There is no capacity, since at no density did every seed give a flow.")
        if end := self.at_end():
            said.append(f"The peak's density is the {end}, at the end of the curve, so the capacity may be higher.")
        if moving := [point for point in points if point.settled is False]:
            said.append(f"The flow had not settled at {_listed(moving)}. Raise duration and output.warmup.")
        if any(point.runs and point.settled is None for point in points):
            said.append("The runs are too short to tell whether the flow had settled. Raise duration.")
        if not self.cell.warmup:
            said.append("There is no warm-up, so the flows include the start. Raise output.warmup.")
        if peak and peak.unsafe:
            said.append(
                f"At the capacity, {peak.unsafe} of {peak.runs} runs had violations. Vehicles drive on through them, "
                "so no crash blocked the road."
            )
        if peak and peak.vehicles not in self._samples:
            why = "one seed gives none" if self._seeds == 1 else "every seed gave the same run"
            said.append(f"The capacity has no interval: {why}.")
        if stalled := [point for point in points if point.stalled]:
            said.append(f"Traffic stalled at {_listed(stalled)}. Those runs count, with the flow that they had.")
        if unplaced := [point for point in points if point.unplaced]:
            said.append(f"Left out, since starts could not be placed: {_listed(unplaced)}. {unplaced[0].error}")
        if failed := [point for point in points if point.failed]:
            said.append(f"Left out, since runs failed: {_listed(failed)}. The first: {failed[0].error}")
        return said
