"""From the true state to what each vehicle is told: scan, loss, noise, jitter, blackout."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lanefree.model.arrays import Floats
from lanefree.model.motion.past import Past
from lanefree.model.motion.roster import Roster
from lanefree.protocol import tables as t
from lanefree.protocol.messages import Observations
from lanefree.scenarios.scenario import Scenario
from lanefree.world.sensing.jitter import Jitter
from lanefree.world.sensing.links import Links
from lanefree.world.sensing.noise import add_noise
from lanefree.world.sensing.scan import Scanner


@dataclass
class _Tally:
    measured: int = 0
    initial: int = 0
    lost: int = 0
    runs: int = 0
    blacked_out: int = 0
    delivered: int = 0
    unseen: int = 0
    age_sum: float = 0.0
    worst_age: float = 0.0


class Sensor:
    def __init__(self, scenario: Scenario) -> None:
        settings, road = scenario.settings, scenario.road.geometry
        self._sensing = sensing = settings.sensing
        assert sensing.radius is not None
        self._seed, self._period = settings.seed, settings.period
        self._model = (road, scenario.fleet)
        self._scanner = Scanner(*self._model, sensing.radius, bool(sensing.states))
        self._noise = (sensing.position_noise, sensing.speed_noise, sensing.heading_noise)
        self._links = None if settings.complete else Links(settings.seed, sensing)
        columns = len(t.detection_columns(bool(sensing.states)))
        self._jitter = Jitter(settings.seed, sensing.jitter, settings.period, road.lap, columns)
        self._tally = _Tally()
        #: The largest error so far in a position or a speed, in standard deviations.
        self.worst_noise = 0.0
        #: Whoever moves the vehicles adds each period to this.
        self.past = Past(road, scenario.start, sensing.delay, settings.period)

    def observe(self, step: int, roster: Roster, now: Floats) -> Observations:
        """The observations of this step. Call it once for each step; the tables last until the next call."""
        time, tally, full = step * self._period, self._tally, self.past.full
        then, age = self.past.delayed(now), self._sensing.delay if full else time
        own, detections = self._scanner.scan(roster, then, now, age)
        measured = len(detections)
        tally.measured += measured
        tally.initial += measured * (step == 0)
        if self._links:
            detections, runs = self._links.lose(step, detections)
            tally.lost += measured - len(detections)
            tally.runs += runs
        if any(self._noise):
            # Until the delay has passed, the measurement of time 0 is repeated, with its noise.
            repeated = age >= time * (1 - 1e-9)
            worst = add_noise(*self._model, roster, then, self._seed, 0 if repeated else step, self._noise, detections)
            self.worst_noise = max(self.worst_noise, worst)
        if step and self._sensing.jitter:
            detections = self._jitter.pass_on(step, roster.ids, own, detections)
        if blind := self._blind(time, roster) if step and self._sensing.blackouts else ():
            before, detections = len(detections), detections[~np.isin(detections[:, t.OBSERVER], blind)]
            tally.blacked_out += before - len(detections)
        tally.delivered += len(detections)
        total, worst, unseen = (
            self._links.book(time, detections) if self._links else (age * measured, age * bool(measured), 0)
        )
        tally.age_sum += total
        tally.worst_age = max(tally.worst_age, worst)
        tally.unseen += unseen
        return Observations(step, time, own, detections, blind)

    def _blind(self, time: float, roster: Roster) -> list[int]:
        blind = np.zeros(len(roster.ids), bool)
        for blackout in self._sensing.blackouts:
            if blackout.start <= time + 1e-9 * self._period < blackout.end:
                blind |= blackout.vehicles is None or np.isin(roster.ids, blackout.vehicles)
        return roster.ids[blind].tolist()

    def report(self) -> dict[str, Any]:
        tally, waiting = self._tally, len(self._jitter.waiting)
        exposed, known = tally.measured - tally.initial, tally.measured - tally.unseen
        return {
            "measured": tally.measured,
            "delivered": tally.delivered,
            "lost": tally.lost,
            "blacked_out": tally.blacked_out,
            "superseded": tally.measured - tally.delivered - tally.lost - tally.blacked_out - waiting,
            "in_flight": waiting,
            "loss": (tally.lost + tally.blacked_out) / exposed if exposed else None,
            "mean_burst": tally.lost / tally.runs if tally.runs else None,
            "mean_age": tally.age_sum / known if known else None,
            "worst_age": tally.worst_age if known else None,
            "unseen": tally.unseen,
        }
