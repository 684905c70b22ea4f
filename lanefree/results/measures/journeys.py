"""Each vehicle's peaks and the way that it made, and from those the fleet's peaks and the traffic."""

import math
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from lanefree.base.arrays import Floats, Ints
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import wrap
from lanefree.model.motion.drivetrain import time_to, top_speed, travel
from lanefree.model.motion.state import ALONG, CURVATURE, STEERING, drive_of
from lanefree.model.roads.geometry import Geometry
from lanefree.results.measures.measure import Stretch
from lanefree.scenarios.scenario import Scenario
from lanefree.world.traffic.register import Register

PEAKS = ("peak_acceleration", "peak_lateral_acceleration", "peak_steering", "peak_jerk")
# A vehicle's row: those peaks, its last period's acceleration, its way in metres, and its progress in `along`.
_ALONG_PEAK, _LATERAL_PEAK, _STEERING_PEAK, _JERK_PEAK, _LAST, _WAY, _PROGRESS = range(_COLUMNS := 7)


@inline
def _add_one(
    road: Geometry, period: float, rows: Floats, ids: Ints, state: Floats, controls: Floats, span: float, end: Floats,
    begins: bool,
) -> tuple[float, float]:  # fmt: skip
    """Take in a segment, which perhaps `begins` a period. Returns the sums of way and of progress."""
    ways, progresses, standstill = 0.0, 0.0, road.standstill
    for i in range(len(ids)):
        row, (speed, a, u, lag) = rows[np.uint64(ids[i])], drive_of(state, controls, i)
        if begins:
            if not math.isnan(row[_LAST]):
                row[_JERK_PEAK] = max(row[_JERK_PEAK], abs(a - row[_LAST]) / period)
            row[_LAST] = a
        if span == 0.0:
            continue
        way, _, later = travel(speed, a, u, lag, span, standstill)
        hardest = max(abs(a), abs(later))
        if lag > 0.0 and standstill and speed > 0.0 and speed + min(a, u) * span <= 0.0:
            stop = min(time_to(0.0, -1.0, speed, a, u, lag, span), span)
            hardest = max(hardest, abs(travel(speed, a, u, lag, stop, False)[2]))
        lateral = top_speed(speed, a, u, lag, span, standstill) ** 2 * abs(controls[i, CURVATURE])
        row[_ALONG_PEAK], row[_LATERAL_PEAK] = max(row[_ALONG_PEAK], hardest), max(row[_LATERAL_PEAK], lateral)
        row[_STEERING_PEAK] = max(row[_STEERING_PEAK], abs(controls[i, STEERING]))
        progress = wrap(end[i, ALONG] - state[i, ALONG], road.lap)
        row[_WAY], row[_PROGRESS] = row[_WAY] + way, row[_PROGRESS] + progress
        ways, progresses = ways + way, progresses + progress
    return ways, progresses


@kernel
def _add(road: Geometry, period: float, warm: float, rows: Floats, sums: Floats, stretch: Stretch) -> None:
    ids = stretch.roster.ids
    for k in range(len(stretch.steps)):
        span, state, controls = stretch.spans[k], stretch.states[k], stretch.controls[k]
        way, progress = _add_one(road, period, rows, ids, state, controls, span, stretch.ends[k], stretch.begins[k])
        if stretch.times[k] >= warm:
            sums[0], sums[1], sums[2], sums[3] = (
                sums[0] + span,
                sums[1] + span * len(ids),
                sums[2] + way,
                sums[3] + progress,
            )


class Journeys:
    def __init__(self, scenario: Scenario, register: Register) -> None:
        self._scenario, self._register, settings = scenario, register, scenario.settings
        self._rows = np.zeros((len(scenario.types), _COLUMNS))
        self._rows[:, _LAST] = np.nan
        # Since the warm-up: how long, and the sums over vehicles of time, way and progress.
        self._sums, self._time = np.zeros(4), 0.0
        warm = settings.output.warmup - 1e-9 * settings.period
        self._add = partial(_add, scenario.road.geometry, settings.period, warm, self._rows, self._sums)

    def add(self, stretch: Stretch) -> None:
        self._time = stretch.until
        self._add(stretch)

    def _arrived(self) -> Floats:
        """When each vehicle did, of those that have so far."""
        times = self._scenario.arrivals.time
        return np.concatenate(
            [np.zeros(len(self._scenario.start)), times[: np.searchsorted(times, self._time, "right")]]
        )

    def _delays(self, arrived: Floats) -> Floats:
        count = len(arrived)
        until = np.nan_to_num(self._register.left[:count], nan=self._time)
        return until - arrived - self._rows[:count, _PROGRESS] / self._scenario.set_points[:count]

    def report(self) -> dict[str, Any]:
        scenario, register, arrived = self._scenario, self._register, self._arrived()
        seconds, driven, way, progress = self._sums.tolist()
        seconds = float(f"{seconds:.11g}")  # A sum of many periods.
        road, peaks = scenario.road, self._rows[:, :_LAST].max(axis=0, initial=0.0).tolist()
        extent, metres = (road.lap, road.lap_length) if road.lap < math.inf else (scenario.exit, scenario.exit)
        edie, entered = seconds > 0 and extent < math.inf, int(np.isfinite(register.entered).sum())
        left = np.isfinite(register.left) & ~register.removed
        lately = left & (register.left > self._time - seconds + 1e-9)
        traffic = {
            "mean_speed": way / driven if driven else None,
            "distance": way / 1000,
            "flow": 3600 * progress / (extent * seconds) if edie else None,
            "density": 1000 * driven / (metres * seconds) if edie else None,
            "outflow": 3600 * int(lately.sum()) / seconds if seconds and scenario.exit < math.inf else None,
            "mean_delay": float(self._delays(arrived)[lately[: len(arrived)]].mean()) if lately.any() else None,
            "entered": entered,
            "left": int(left.sum()),
            "removed": int(register.removed.sum()),
            "waiting": max(len(arrived) - entered, 0),
        }
        return {name: peak if self._time else None for name, peak in zip(PEAKS, peaks, strict=True)} | {
            "traffic": traffic
        }

    def table(self) -> dict[str, Any]:
        """The columns of `result.vehicles`."""
        scenario, register, arrived = self._scenario, self._register, self._arrived()
        count = len(arrived)
        rows, types = self._rows[:count], scenario.types[:count]
        return {
            "vehicle": np.arange(count),
            "type": pa.array(scenario.type_names).take(types),
            "length": scenario.fleet.length[types],
            "set_point": scenario.set_points[:count],
            "arrived": arrived,
            **{name: getattr(register, name)[:count].copy() for name in ("entered", "left", "removed")},
            "distance": rows[:, _WAY].copy(),
            "delay": self._delays(arrived),
            **{name: rows[:, column].copy() for column, name in enumerate(PEAKS)},
        }
