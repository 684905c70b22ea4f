"""Each vehicle's peaks and the way that it made, and from those the fleet's peaks and the traffic."""

import math
from typing import Any

import numpy as np

from lanefree.model.arrays import Floats, Ints
from lanefree.model.bicycle import wrap
from lanefree.model.binding import Bound
from lanefree.model.compiled import kernel
from lanefree.model.motion.drivetrain import time_to, top_speed, travel
from lanefree.model.motion.state import ACCELERATION, ALONG, CURVATURE, STEERING, drive_of
from lanefree.model.roads.geometry import Geometry
from lanefree.results.measures.measure import Period
from lanefree.scenarios.scenario import Scenario

PEAKS = ("peak_acceleration", "peak_lateral_acceleration", "peak_steering", "peak_jerk")
# A vehicle's row: those peaks, its last period's acceleration, its way in metres, and its progress in `along`.
_ALONG_PEAK, _LATERAL_PEAK, _STEERING_PEAK, _JERK_PEAK, _LAST, _WAY, _PROGRESS = range(_COLUMNS := 7)


@kernel
def _add_segment(standstill: bool, rows: Floats, ids: Ints, state: Floats, controls: Floats, span: float) -> float:
    total = 0.0
    for i in range(len(ids)):
        row, (speed, a, u, lag) = rows[ids[i]], drive_of(state, controls, i)
        way, _, later = travel(speed, a, u, lag, span, standstill)
        hardest = max(abs(a), abs(later))
        if lag > 0.0 and standstill and speed > 0.0 and speed + min(a, u) * span <= 0.0:
            stop = min(time_to(0.0, -1.0, speed, a, u, lag, span), span)
            hardest = max(hardest, abs(travel(speed, a, u, lag, stop, False)[2]))
        lateral = top_speed(speed, a, u, lag, span, standstill) ** 2 * abs(controls[i, CURVATURE])
        row[_ALONG_PEAK], row[_LATERAL_PEAK] = max(row[_ALONG_PEAK], hardest), max(row[_LATERAL_PEAK], lateral)
        row[_STEERING_PEAK] = max(row[_STEERING_PEAK], abs(controls[i, STEERING]))
        row[_WAY] += way
        total += way
    return total


@kernel
def _add_period(
    road: Geometry, period: float, rows: Floats, ids: Ints, state: Floats, controls: Floats, end: Floats
) -> float:
    total = 0.0
    for i in range(len(ids)):
        row, a = rows[ids[i]], controls[i, ACCELERATION]
        if not math.isnan(row[_LAST]):
            row[_JERK_PEAK] = max(row[_JERK_PEAK], abs(a - row[_LAST]) / period)
        progress = wrap(end[i, ALONG] - state[i, ALONG], road.lap)
        row[_LAST] = a
        row[_PROGRESS] += progress
        total += progress
    return total


class Journeys:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, road, settings = scenario, scenario.road.geometry, scenario.settings
        self._rows = np.zeros((len(scenario.types), _COLUMNS))
        self._rows[:, _LAST] = np.nan
        self._segment = Bound(_add_segment, road.standstill, self._rows)
        self._period = Bound(_add_period, road, settings.period, self._rows)
        self._warm = settings.output.warmup - 1e-9 * settings.period
        self._time = 0.0
        # Since the warm-up: how long, and the sums over vehicles of time, way and progress.
        self._seconds = self._driven = self._way = self._progress = 0.0

    def add(self, period: Period) -> None:
        (_, state, controls, roster), span = period.start, period.span
        way = sum(self._segment(roster.ids, each.state, each.controls, time) for each, time in period.segments if time)
        progress = self._period(roster.ids, state, controls, period.end)
        self._time = period.time + span
        if period.time >= self._warm:
            self._seconds, self._driven = self._seconds + span, self._driven + span * len(state)
            self._way, self._progress = self._way + way, self._progress + progress

    def report(self) -> dict[str, Any]:
        road, count = self._scenario.road, len(self._scenario.start)
        peaks = self._rows[:, :_LAST].max(axis=0, initial=0.0).tolist() if self._time else [None] * len(PEAKS)
        edie = self._seconds > 0 and road.lap < math.inf
        traffic = {
            "mean_speed": self._way / self._driven if self._driven else None,
            "distance": self._way / 1000,
            "flow": 3600 * self._progress / (road.lap * self._seconds) if edie else None,
            "density": 1000 * self._driven / (road.lap_length * self._seconds) if edie else None,
            **{"entered": count, "left": 0, "removed": 0, "waiting": 0},
        }
        return dict(zip(PEAKS, peaks, strict=True)) | {"traffic": traffic}

    def table(self) -> dict[str, Any]:
        """The columns of `result.vehicles`."""
        scenario, rows, count = self._scenario, self._rows, len(self._rows)
        return {
            "vehicle": np.arange(count),
            "type": np.array(scenario.type_names, object)[scenario.types],
            "length": scenario.fleet.length[scenario.types],
            "set_point": scenario.set_points,
            "entered": np.zeros(count),
            "left": np.full(count, np.nan),
            "distance": rows[:, _WAY].copy(),
            "delay": self._time - rows[:, _PROGRESS] / scenario.set_points,
            **{name: rows[:, column].copy() for column, name in enumerate(PEAKS)},
        }
