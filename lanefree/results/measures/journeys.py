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
from lanefree.results.measures.measure import Stretch
from lanefree.scenarios.scenario import Scenario
from lanefree.world.traffic.register import Register

PEAKS = ("peak_acceleration", "peak_lateral_acceleration", "peak_steering", "peak_jerk")


class Journey:
    peak_acceleration: float
    peak_lateral_acceleration: float
    peak_steering: float
    peak_jerk: float
    acceleration: float  # at the start of its last period; NaN before its first
    distance: float  # in metres
    progress: float  # in `along`


class Totals:
    """Since the warm-up: how long that is, and the sums over vehicles of time, distance and progress."""

    seconds: float
    vehicle_seconds: float
    distance: float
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


@kernel
def _add(road: Geometry, period: float, warm: float, stretch: Stretch, journeys: Table, totals: Table) -> None:
    ids, total = stretch.roster.ids, totals[0]
    for k in range(len(stretch.steps)):
        span, start, controls, end = stretch.spans[k], stretch.states[k], stretch.controls[k], stretch.ends[k]
        all_distance = all_progress = 0.0
        for i in range(len(ids)):
            journey = journeys[ids[i]]
            if stretch.begins[k]:
                _begin_period(period, controls[i].acceleration, journey)
            if span > 0.0:
                distance = _drive(road, start[i], controls[i], span, journey)
                progress = wrap(end[i].along - start[i].along, road.lap)
                journey.distance += distance
                journey.progress += progress
                all_distance += distance
                all_progress += progress
        if stretch.times[k] >= warm:
            total.seconds += span
            total.vehicle_seconds += span * len(ids)
            total.distance += all_distance
            total.progress += all_progress


class Journeys:
    def __init__(self, scenario: Scenario, register: Register) -> None:
        self._scenario, self._register = scenario, register
        #: A row for each id.
        self._journeys = np.zeros(len(scenario.types), dtype_of(Journey))
        self._journeys["acceleration"] = np.nan
        self._totals = np.zeros(1, dtype_of(Totals))
        self._time = 0.0

    def add(self, stretch: Stretch) -> None:
        settings = self._scenario.settings
        warm = settings.output.warmup - 1e-9 * settings.period
        _add(self._scenario.road.geometry, settings.period, warm, stretch, self._journeys, self._totals)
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

    def report(self) -> dict[str, Any]:
        scenario, register, arrived = self._scenario, self._register, self._arrived()
        seconds, driven, distance, progress = self._totals.item()
        seconds = float(f"{seconds:.11g}")  # A sum of many periods.
        road = scenario.road
        extent, metres = (road.lap, road.lap_length) if road.lap < math.inf else (scenario.exit, scenario.exit)
        edie, entered = seconds > 0 and extent < math.inf, int(np.isfinite(register.entered).sum())
        left = np.isfinite(register.left) & ~register.removed
        lately = left & (register.left > self._time - seconds + 1e-9)
        traffic = {
            "mean_speed": distance / driven if driven else None,
            "distance": distance / 1000,
            "flow": 3600 * progress / (extent * seconds) if edie else None,
            "density": 1000 * driven / (metres * seconds) if edie else None,
            "outflow": 3600 * int(lately.sum()) / seconds if seconds and scenario.exit < math.inf else None,
            "mean_delay": float(self._delays(arrived)[lately[: len(arrived)]].mean()) if lately.any() else None,
            "entered": entered,
            "left": int(left.sum()),
            "removed": int(register.removed.sum()),
            "waiting": max(len(arrived) - entered, 0),
        }
        peaks = {name: float(self._journeys[name].max(initial=0.0)) if self._time else None for name in PEAKS}
        return peaks | {"traffic": traffic}

    def table(self) -> dict[str, Any]:
        """The columns of `result.vehicles`."""
        scenario, register, arrived = self._scenario, self._register, self._arrived()
        count = len(arrived)
        rows, types = self._journeys[:count], scenario.types[:count]
        return {
            "vehicle": np.arange(count),
            "type": pa.array(scenario.type_names).take(types),
            "length": scenario.fleet.length[types],
            "set_point": scenario.vehicles.set_points[:count],
            "arrived": arrived,
            **{name: getattr(register, name)[:count].copy() for name in ("entered", "left", "removed")},
            "distance": rows["distance"].copy(),
            "delay": self._delays(arrived),
            **{name: rows[name].copy() for name in PEAKS},
        }
