"""From the true state to what each vehicle is told: scan, sight, loss, noise, holding back, blackout, messages."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats
from lanefree.base.parallel import Halves
from lanefree.model.motion.past import Past, Segment
from lanefree.model.motion.roster import Roster, former_rows
from lanefree.protocol import tables as t
from lanefree.protocol.messages import Observations
from lanefree.scenarios.scenario import Scenario
from lanefree.world.sensing.broadcasts import Broadcasts
from lanefree.world.sensing.entrants import FirstLooks, joined
from lanefree.world.sensing.holding import Holding
from lanefree.world.sensing.links import Links
from lanefree.world.sensing.noise import add_noise
from lanefree.world.sensing.scan import Scanner
from lanefree.world.sensing.sight import Sight

_NO_HOLDS = np.empty(0)


@dataclass(slots=True)
class _Tally:
    measured: int = 0
    initial: int = 0
    hidden: int = 0
    lost: int = 0
    runs: int = 0
    blacked_out: int = 0
    delivered: int = 0
    unseen: int = 0
    #: Links in range, summed over the periods.
    links: int = 0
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
        #: The vehicles whose sensors took part in the last measurement.
        self._measuring = scenario.roster.ids
        noise = sensing.position_noise, sensing.speed_noise, sensing.heading_noise
        self._noise = noise if any(noise) else None
        self._links = None if settings.complete else Links(settings.seed, sensing)
        columns = len(t.detection_columns(bool(sensing.states)))
        held = sensing.jitter or sensing.extra_delay
        self._holding = Holding(settings.seed, sensing, settings.period, road.lap, columns) if held else None
        self._sight = Sight(scenario) if sensing.hides else None
        self._broadcasts = Broadcasts(settings) if sensing.message_length else None
        self._past = Past(road, (self._roster, scenario.start), sensing.delay, settings.period)
        self._every, self._tally = settings.steps_in_a_measurement, _Tally()
        #: The largest error so far in a position or a speed, in standard deviations.
        self.worst_noise = 0.0

    def use_threads(self, threads: int) -> None:
        self._scanner.halves = Halves() if threads > 1 else None
        if self._links:
            self._links.halves = Halves() if threads > 1 else None

    def release(self) -> None:
        self._scanner.release()

    def moved(self, segments: list[Segment], commands: Floats) -> None:
        """Take in a period's motion, and the messages that left with its commands."""
        self._past.add(segments)
        if self._broadcasts:
            self._broadcasts.say(segments[0].roster.ids, t.messages_in(commands, self._sensing.message_length))

    def observe(self, step: int, roster: Roster, now: Floats) -> Observations:
        """The observations of this step. Call it once for each step; the tables last until the next call."""
        time, tally = step * self._period, self._tally
        age = self._sensing.delay if self._past.full else time
        entrants = [] if roster is self._roster else self._entrants(step, roster, now)
        if step % self._every == 0:
            own, detections, holds = self._measure(step, roster, now, age, entrants)
        else:
            own, detections = self._scanner.scan(roster.only(np.empty(0, np.int64)), now[:0], now, age, roster.ids)
            holds = _NO_HOLDS
        measured = len(detections)
        if self._holding:
            detections, repeats = self._holding.pass_on(step, roster.ids, own, detections, holds)
            tally.measured, tally.initial = tally.measured + repeats, tally.initial + repeats
        if self._first_looks.waiting and (looks := self._first_looks.due(time, own, self._measuring)):
            detections = joined(detections, looks)
            ages = np.concatenate(looks)[:, t.AGE]
            tally.measured, tally.initial = tally.measured + len(ages), tally.initial + len(ages)
            tally.links += len(ages)
            tally.age_sum, tally.worst_age = tally.age_sum + float(ages.sum()), float(ages.max(initial=tally.worst_age))
        if blind := self._blind(time, roster, entrants) if step and self._sensing.blackouts else ():
            before, detections = len(detections), detections[~np.isin(detections[:, t.OBSERVER], blind)]
            tally.blacked_out += before - len(detections)
        tally.delivered += len(detections)
        total, worst, unseen = (
            self._links.book(time, detections) if self._links else (age * measured, age * bool(measured), 0)
        )
        tally.links += self._links.count if self._links else measured
        tally.age_sum += total
        if worst > tally.worst_age:
            tally.worst_age = worst
        tally.unseen += unseen
        heard = self._broadcasts.heard(detections) if self._broadcasts else None
        return Observations(step, time, own, detections, blind, heard)

    def _measure(
        self, step: int, roster: Roster, now: Floats, age: float, entrants: list[int]
    ) -> tuple[Floats, Floats, Floats]:
        """The own states, the detections that are not lost, and for how many periods each is held."""
        (earlier, then), tally = self._past.delayed(roster, now), self._tally
        # Draws go by this, so that a sensor does the same at any control period.
        number, self._measuring = step // self._every, earlier.ids
        own, detections = self._scanner.scan(earlier, then, now, age, roster.ids)
        if entrants:
            detections = detections[~np.isin(detections[:, t.OBSERVER], entrants)]
        if self._sight:
            detections = self._visible(earlier, then, detections)
        measured = len(detections)
        tally.measured += measured
        tally.initial += measured * (step == 0)
        if self._links:
            detections, runs = self._links.lose(number, detections)
            tally.lost += measured - len(detections)
            tally.runs += runs
        holds = self._holding.holds(number, detections) if self._holding else _NO_HOLDS
        if self._noise:
            # Until the delay has passed, the measurement of time 0 is repeated, with its noise.
            self._add_noise(earlier, then, 0 if age >= step * self._period * (1 - 1e-9) else number, detections)
        return own, detections, holds

    def _visible(self, roster: Roster, then: Floats, detections: Floats) -> Floats:
        if not self._sight:
            return detections
        visible = self._sight.visible(roster, then, detections)
        self._tally.hidden += len(detections) - len(visible)
        return visible

    def _entrants(self, step: int, roster: Roster, now: Floats) -> list[int]:
        """Those who have just entered and need a first look, which is then taken."""
        before, self._roster = self._roster, roster
        if not step or not (self._links or self._sensing.delay):
            return []
        fresh = former_rows(before.ids, roster.ids) < 0
        if fresh.any():
            own, detections = self._entrants_scanner.scan(roster, now, now[fresh], 0.0, roster.ids[fresh])
            detections = self._visible(roster, now, detections)
            self._add_noise(roster, now, step, detections)
            self._first_looks.take(step * self._period, own, detections)
        return roster.ids[fresh].tolist()

    def _add_noise(self, roster: Roster, then: Floats, step: int, detections: Floats) -> None:
        if self._noise:
            worst = add_noise(*self._model, roster, then, self._seed, step, self._noise, detections)
            self.worst_noise = max(self.worst_noise, worst)

    def _blind(self, time: float, roster: Roster, spared: list[int]) -> list[int]:
        blind = np.zeros(len(roster.ids), bool)
        for blackout in self._sensing.blackouts:
            if blackout.start <= time + 1e-9 * self._period < blackout.end:
                blind |= blackout.vehicles is None or np.isin(roster.ids, blackout.vehicles)
        return [vehicle for vehicle in roster.ids[blind].tolist() if vehicle not in spared]

    def report(self) -> dict[str, Any]:
        tally, waiting = self._tally, self._holding.in_flight if self._holding else 0
        exposed, known = tally.measured - tally.initial, tally.links - tally.unseen
        return {
            "measured": tally.measured,
            "delivered": tally.delivered,
            "hidden": tally.hidden,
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
