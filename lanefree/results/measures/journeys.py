"""Each vehicle's peaks and the distance that it drove, and from those the fleet's peaks and the traffic."""

import math
from typing import Any

import numpy as np
import pyarrow as pa

from lanefree.base.arrays import Floats, Table, dtype_of
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import wrap
from lanefree.model.motion.drivetrain import time_to, top_speed, travel
from lanefree.model.motion.state import Controls, State, drive_of
from lanefree.model.roads.geometry import Geometry
from lanefree.results.measures.detectors import passing
from lanefree.results.measures.measure import NOBODY, Missing, Stretch, long_warmup
from lanefree.scenarios.scenario import Scenario
from lanefree.world.traffic.register import Register

PEAKS = ("peak_acceleration", "peak_lateral_acceleration", "peak_steering", "peak_jerk")
#: The time after the warm-up is cut into so many equal parts, whose flows show a trend.
_PARTS = 10


class Journey:
    peak_acceleration: float
    peak_lateral_acceleration: float
    peak_steering: float
    peak_jerk: float
    acceleration: float  # at the start of its last period; NaN before its first
    distance: float  # in metres
    progress: float  # in `along`


class Totals:
    """Since the warm-up: how long that is, and the sums of time, distance and progress on the measured road."""

    seconds: float
    vehicle_seconds: float
    distance: float
    progress: float


class Part:
    """One of the equal parts of the time after the warm-up."""

    seconds: float
    progress: float


@inline
def _drive(road: Geometry, state: State, controls: Controls, span: float, journey: Journey) -> float:
    """Take in the peaks of a vehicle that holds its controls for `span`, and return the distance that it drives."""
    speed, a, u, lag = drive_of(state, controls)
    distance, _, later = travel(speed, a, u, lag, span, road.standstill)
    hardest = max(abs(a), abs(later))
    if lag > 0.0 and road.standstill and speed > 0.0 and speed + min(a, u) * span <= 0.0:
        stop = min(time_to(0.0, -1.0, speed, a, u, lag, span), span)
        hardest = max(hardest, abs(travel(speed, a, u, lag, stop, False)[2]))
    lateral = top_speed(speed, a, u, lag, span, road.standstill) ** 2 * abs(controls.curvature)
    journey.peak_acceleration = max(journey.peak_acceleration, hardest)
    journey.peak_lateral_acceleration = max(journey.peak_lateral_acceleration, lateral)
    journey.peak_steering = max(journey.peak_steering, abs(controls.steering))
    return distance


@inline
def _begin_period(period: float, acceleration: float, journey: Journey) -> None:
    if not math.isnan(journey.acceleration):
        journey.peak_jerk = max(journey.peak_jerk, abs(acceleration - journey.acceleration) / period)
    journey.acceleration = acceleration


@inline
def _on_measured_road(length: float, start: State, end: State) -> tuple[float, float]:
    """The shares of a segment's way and of its time that lie between `along` 0 and `length`, if that is finite."""
    if length == math.inf or (start.along >= 0.0 and end.along <= length):
        return 1.0, 1.0
    if end.along <= 0.0 or start.along >= length:
        return 0.0, 0.0
    way = end.along - start.along
    first, last = max(-start.along / way, 0.0), min((length - start.along) / way, 1.0)
    return last - first, (passing(last, start, end)[1] if last < 1.0 else 1.0) - passing(first, start, end)[1]


@kernel
def _add(
    road: Geometry,
    length: float,
    period: float,
    warm: float,
    duration: float,
    stretch: Stretch,
    journeys: Table,
    totals: Table,
    parts: Table,
) -> None:
    ids, total = stretch.roster.ids, totals[0]
    for k in range(len(stretch.steps)):
        span, start, controls, end = stretch.spans[k], stretch.states[k], stretch.controls[k], stretch.ends[k]
        all_seconds = all_distance = all_progress = 0.0
        for i in range(len(ids)):
            journey = journeys[ids[i]]
            if stretch.begins[k]:
                _begin_period(period, controls[i].acceleration, journey)
            if span > 0.0:
                distance = _drive(road, start[i], controls[i], stretch.stays[k, i], journey)
                progress = wrap(end[i].along - start[i].along, road.lap)
                journey.distance += distance
                journey.progress += progress
                of_way, of_time = _on_measured_road(length, start[i], end[i])
                all_seconds += of_time * stretch.stays[k, i]
                all_distance += of_way * distance
                all_progress += of_way * progress
        if stretch.times[k] >= warm:
            total.seconds += span
            total.vehicle_seconds += all_seconds
            total.distance += all_distance
            total.progress += all_progress
            share = (stretch.times[k] - warm) / max(duration - warm, period)
            part = parts[min(int(share * len(parts)), len(parts) - 1)]
            part.seconds += span
            part.progress += all_progress


def _trend(flows: Floats) -> tuple[float, float]:
    """How much the least-squares line through the parts' flows rises over them all, and the standard error of that."""
    times = (np.arange(_PARTS) + 0.5) / _PARTS - 0.5
    deviations, spread = flows - flows.sum() / _PARTS, (times**2).sum()
    rise = (times * deviations).sum() / spread
    return float(rise), math.sqrt(((deviations - rise * times) ** 2).sum() / ((_PARTS - 2) * spread))


class Journeys:
    def __init__(self, scenario: Scenario, register: Register) -> None:
        self._scenario, self._register = scenario, register
        #: A row for each id.
        self._journeys = np.zeros(len(scenario.types), dtype_of(Journey))
        self._journeys["acceleration"] = np.nan
        self._totals = np.zeros(1, dtype_of(Totals))
        self._parts = np.zeros(_PARTS, dtype_of(Part))
        self._time = 0.0

    def add(self, stretch: Stretch) -> None:
        scenario, settings = self._scenario, self._scenario.settings
        warm = settings.output.warmup - 1e-9 * settings.period
        tables = self._journeys, self._totals, self._parts
        _add(scenario.road.geometry, scenario.exit, settings.period, warm, settings.duration, stretch, *tables)
        self._time = stretch.until

    def _arrived(self) -> Floats:
        """The times of arrival of the vehicles that have arrived so far."""
        times = self._scenario.arrivals.time
        return np.concatenate(
            [np.zeros(len(self._scenario.start)), times[: np.searchsorted(times, self._time, "right")]]
        )

    def _delays(self, arrived: Floats) -> Floats:
        count = len(arrived)
        until = np.nan_to_num(self._register.left[:count], nan=self._time)
        return until - arrived - self._journeys["progress"][:count] / self._scenario.vehicles.set_points[:count]

    def report(self, cut: Missing | None) -> dict[str, Any]:
        register = self._register
        entered = int(np.isfinite(register.entered).sum())
        counts = {
            "entered": entered,
            "left": int((np.isfinite(register.left) & ~register.removed).sum()),
            "removed": int(register.removed.sum()),
            "waiting": max(len(self._arrived()) - entered, 0),
        }
        undriven = None if self._time and entered else cut or NOBODY
        peaks = {name: undriven or float(self._journeys[name].max()) for name in PEAKS}
        return peaks | {"traffic": self._after_warmup(cut, undriven) | counts}

    def _after_warmup(self, cut: Missing | None, undriven: Missing | None) -> dict[str, Any]:
        """The traffic on the measured road. A run that was cut short has its totals so far, but no rates or means."""
        scenario, register, road = self._scenario, self._register, self._scenario.road
        seconds, driven, distance, progress = self._totals.item()
        seconds = float(f"{seconds:.11g}")  # A sum of many periods.
        began = self._time - seconds
        extent, metres = (road.lap, road.lap_length) if road.lap < math.inf else (scenario.exit, scenario.exit)
        has_length, has_end = extent < math.inf, scenario.exit < math.inf

        no_window = None if seconds else cut or (long_warmup(scenario.settings.output.warmup) if self._time else NOBODY)
        no_rates = cut or no_window or undriven
        no_means = no_rates or (None if driven else Missing("no vehicle was on the measured road after the warm-up"))
        no_way = no_means or (None if distance else Missing("no vehicle moved after the warm-up"))
        violations = sum(
            each.time >= began - 1e-9 and (along >= 0 or not has_end) for each, along in register.violations
        )
        through = (register.left > began + 1e-9) & ~register.removed
        no_delay = no_rates or (None if through.any() else Missing("no vehicle reached the end after the warm-up"))
        arrived = self._arrived()
        trend, trend_error = self._flow_trend(extent, no_rates) if has_length else (None, None)
        return {
            "mean_speed": no_means or distance / driven,
            "distance": no_window or distance / 1000,
            "violations": no_window or violations,
            "violation_rate": no_way or 1000 * violations / distance,
            "flow": (no_rates or 3600 * progress / (extent * seconds)) if has_length else None,
            "flow_trend": trend,
            "flow_trend_error": trend_error,
            "density": (no_rates or 1000 * driven / (metres * seconds)) if has_length else None,
            "outflow": (no_rates or 3600 * int(through.sum()) / seconds) if has_end else None,
            "mean_delay": (no_delay or float(self._delays(arrived)[through[: len(arrived)]].mean()))
            if has_end
            else None,
        }

    def _flow_trend(self, extent: float, missing: Missing | None) -> tuple[float, float] | tuple[Missing, Missing]:
        seconds, progress = self._parts["seconds"], self._parts["progress"]
        if missing or not seconds.all():
            missing = missing or Missing(f"fewer than {_PARTS} periods follow the warm-up")
            return missing, missing
        return _trend(3600 * progress / (extent * seconds))

    def table(self) -> dict[str, Any]:
        """The columns of `result.vehicles`."""
        scenario, register, arrived = self._scenario, self._register, self._arrived()
        count = len(arrived)
        rows, types = self._journeys[:count], scenario.types[:count]
        return {
            "vehicle": np.arange(count),
            "type": pa.array(scenario.type_names).take(types),
            "length": scenario.fleet.length[types],
            "width": scenario.fleet.width[types],
            "set_point": scenario.vehicles.set_points[:count],
            "inflow": scenario.vehicles.inflows[:count],
            "arrived": arrived,
            **{name: getattr(register, name)[:count].copy() for name in ("entered", "left", "removed")},
            "distance": rows["distance"].copy(),
            "delay": self._delays(arrived),
            **{name: rows[name].copy() for name in PEAKS},
        }
