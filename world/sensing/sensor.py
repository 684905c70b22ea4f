"""From the true state to what each vehicle is told: scan, loss, noise, jitter, blackout."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lanefree.model.arrays import Floats
from lanefree.model.motion.past import Past
from lanefree.model.motion.roster import Roster, former_rows
from lanefree.protocol import tables as t
from lanefree.protocol.messages import Observations
from lanefree.scenarios.scenario import Scenario
from lanefree.world.sensing.entrants import FirstLooks, joined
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
        self._scanner, self._entrants_scanner = (
            Scanner(*self._model, sensing.radius, bool(sensing.states)) for _ in range(2)
        )
        self._roster, self._first_looks = scenario.roster, FirstLooks()
        self._noise = (sensing.position_noise, sensing.speed_noise, sensing.heading_noise)
        self._links = None if settings.complete else Links(settings.seed, sensing)
        columns = len(t.detection_columns(bool(sensing.states)))
        self._jitter = Jitter(settings.seed, sensing.jitter, settings.period, road.lap, columns)
        self._tally = _Tally()
        #: The largest error so far in a position or a speed, in standard deviations.
        self.worst_noise = 0.0
        #: Whoever moves the vehicles adds each period to this.
        self.past = Past(road, (self._roster, scenario.start), sensing.delay, settings.period)

    def observe(self, step: int, roster: Roster, now: Floats) -> Observations:
        """The observations of this step. Call it once for each step; the tables last until the next call."""
        time, tally, full = step * self._period, self._tally, self.past.full
        (earlier, then), age = self.past.delayed(roster, now), self._sensing.delay if full else time
        own, detections = self._scanner.scan(earlier, then, now, age, roster.ids)
        if entrants := self._entrants(step, roster, now):
            detections = detections[~np.isin(detections[:, t.OBSERVER], entrants)]
        measured = len(detections)
        tally.measured += measured
        tally.initial += measured * (step == 0)
        if self._links:
            detections, runs = self._links.lose(step, detections)
            tally.lost += measured - len(detections)
            tally.runs += runs
        # Until the delay has passed, the measurement of time 0 is repeated, with its noise.
        self._add_noise(earlier, then, 0 if age >= time * (1 - 1e-9) else step, detections)
        if step and self._sensing.jitter:
            detections = self._jitter.pass_on(step, roster.ids, own, detections)
        if looks := self._first_looks.due(time, own, earlier.ids):
            detections = joined(detections, looks)
            ages = np.concatenate(looks)[:, t.AGE]
            tally.measured, tally.initial = tally.measured + len(ages), tally.initial + len(ages)
            tally.age_sum, tally.worst_age = tally.age_sum + float(ages.sum()), float(ages.max(initial=tally.worst_age))
        if blind := self._blind(time, roster, entrants) if step and self._sensing.blackouts else ():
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

    def _entrants(self, step: int, roster: Roster, now: Floats) -> list[int]:
        """Those who have just entered and need a first look, which is then taken."""
        before, self._roster = self._roster, roster
        if not step or before is roster or not (self._links or self._sensing.delay):
            return []
        fresh = former_rows(before.ids, roster.ids) < 0
        if fresh.any():
            own, detections = self._entrants_scanner.scan(roster, now, now[fresh], 0.0, roster.ids[fresh])
            self._add_noise(roster, now, step, detections)
            self._first_looks.take(step * self._period, own, detections)
        return roster.ids[fresh].tolist()

    def _add_noise(self, roster: Roster, then: Floats, step: int, detections: Floats) -> None:
        if any(self._noise):
            worst = add_noise(*self._model, roster, then, self._seed, step, self._noise, detections)
            self.worst_noise = max(self.worst_noise, worst)

    def _blind(self, time: float, roster: Roster, spared: list[int]) -> list[int]:
        blind = np.zeros(len(roster.ids), bool)
        for blackout in self._sensing.blackouts:
            if blackout.start <= time + 1e-9 * self._period < blackout.end:
                blind |= blackout.vehicles is None or np.isin(roster.ids, blackout.vehicles)
        return [vehicle for vehicle in roster.ids[blind].tolist() if vehicle not in spared]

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
