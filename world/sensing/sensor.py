"""From the true state to what each vehicle is told: scan, sight, loss, noise, delays, blackout, messages."""

import numpy as np

from lanefree.base.arrays import Flags, Floats, Ints, Table, joined, rows_of
from lanefree.model.motion.past import Past, Segment
from lanefree.model.motion.roster import Roster, former_rows
from lanefree.protocol.messages import Observations
from lanefree.protocol.tables import DETECTION, PROMISE_COLUMNS, messages_in, promises_in
from lanefree.scenarios.keys.schema import Drop
from lanefree.scenarios.scenario import Scenario
from lanefree.world.sensing.broadcasts import Broadcasts
from lanefree.world.sensing.drops import Drops
from lanefree.world.sensing.first_looks import FirstLooks
from lanefree.world.sensing.jitter import Jitter
from lanefree.world.sensing.loss import Loss
from lanefree.world.sensing.noise import add_noise
from lanefree.world.sensing.outages import OutageLog
from lanefree.world.sensing.scan import Scanner, own_states
from lanefree.world.sensing.sight import Sight
from lanefree.world.sensing.tally import Tally
from lanefree.world.sensing.trace import Replay


class Sensor:
    """The sensors of the vehicles with one `sensing` table, which is this scenario's. A fault that it lacks is None.

    `serves` says of each type whether its vehicles are among these observers, and is None if all are. `drops`
    has those of each run.
    """

    def __init__(self, scenario: Scenario, tally: Tally, serves: Flags | None, drops: list[list[Drop]]) -> None:
        settings, sensing = scenario.settings, scenario.settings.sensing
        assert sensing.radius is not None
        self._road, self._fleet = scenario.road.geometry, scenario.fleet
        self._sensing = sensing
        self._period = settings.period
        self._runs = runs = scenario.runs
        self._tally = tally
        self._serves = serves
        self._steps_in_a_measurement = settings.steps_in_a_measurement
        self._roster = scenario.roster
        #: The vehicles whose sensors took part in the last measurement.
        self._measuring = scenario.roster.ids

        self._past = Past(self._road, (self._roster, scenario.start), sensing.delay, settings.period)
        self._scanner = Scanner(self._road, self._fleet, sensing.radius, bool(sensing.states))
        self._sight = Sight(scenario) if sensing.hides else None
        self._loss = None if settings.complete else Loss(runs, sensing, tally.table)
        scripted = [[drop for drop in own if not drop.drawn] for own in drops]
        forced = [[drop for drop in own if drop.drawn] for own in drops]
        self._drops = Drops(scripted, runs.size, settings.period) if any(scripted) else None
        self._forced = Drops(forced, runs.size, settings.period) if any(forced) else None
        #: All sensors write to one log, if a study has asked for it.
        self.log: OutageLog | None = None
        deviations = sensing.position_noise, sensing.speed_noise, sensing.heading_noise
        self._deviations = deviations if any(deviations) else None
        self._trace = Replay(scenario, sensing.trace) if sensing.trace else None
        held = sensing.trace or sensing.jitter or sensing.extra_delay
        self._jitter = Jitter(runs, sensing, settings.period, self._road.lap, tally.table) if held else None
        self._first_looks = FirstLooks()
        self._broadcasts = Broadcasts(settings, sensing.message_length) if sensing.message_length else None
        self._promises = Broadcasts(settings, len(PROMISE_COLUMNS)) if scenario.shielded else None

    def moved(self, segments: list[Segment], commands: Floats) -> None:
        """Take in a period's motion, and the messages that left with its commands."""
        self._past.add(segments)
        if self._broadcasts:
            self._broadcasts.say(segments[0].roster.ids, messages_in(commands, self._sensing.message_length))
        if self._promises:
            self._promises.say(segments[0].roster.ids, promises_in(commands, self._sensing.message_length))

    def observe(self, step: int, roster: Roster, now: Table) -> Observations:
        """The observations of this step. Call it once for each step."""
        time, ids, own = step * self._period, roster.ids, own_states(roster.ids, now)
        if self._serves is not None:
            served = self._serves[roster.types]
            ids, own = ids[served], rows_of(own, served)
        age = self._sensing.delay if self._past.full else time
        entrants = self._take_first_looks(step, roster, now, own)
        if step % self._steps_in_a_measurement == 0:
            detections, holds = self._measure(step, roster, now, own, age, entrants)
        else:
            detections, holds = np.empty(0, DETECTION), np.empty(0)
        measured = None if self._loss else self._runs.count_links(detections)
        if self._jitter:
            detections = self._jitter.pass_on(step, ids, own, detections, holds)
        if self._first_looks.waiting:
            detections = self._with_first_looks(time, own, detections)
        blind = self._blind(time, ids, entrants) if step and self._sensing.blackouts else []
        if blind:
            dark = np.isin(detections["observer"], blind)
            self._tally.add("blacked_out", self._runs.count_links(rows_of(detections, dark)))
            detections = rows_of(detections, ~dark)
        self._tally.add("delivered", self._runs.count_links(detections))
        if self._loss:
            self._loss.deliver(time, detections)
        if measured is not None:
            self._tally.add_ages(measured, age * measured.astype(np.float64), age)
        heard = self._broadcasts.heard(detections) if self._broadcasts else None
        promises = self._promises.heard(detections) if self._promises else None
        return Observations(step, time, own, detections, blind, heard, bool(self._sensing.states), promises)

    def _measure(
        self, step: int, roster: Roster, now: Table, own: Table, age: float, entrants: list[int]
    ) -> tuple[Table, Floats]:
        """The detections that are not lost, and for how many periods each is held."""
        earlier, then = self._past.delayed(roster, now)
        self._measuring = earlier.ids
        observers = rows_of(own, ~np.isin(own["vehicle"], entrants)) if entrants else own
        detections = self._scan(observers, earlier, then, age)
        self._tally.add("measured", self._runs.count_links(detections))
        if step == 0:
            self._tally.add("exempt", self._runs.count_links(detections))
        # Draws go by the measurement's number, so that a sensor does the same at any control period.
        number = step // self._steps_in_a_measurement
        # Until the delay has passed, the measurement of time 0 is repeated, with its noise. No trace touches it.
        repeated = age >= step * self._period * (1 - 1e-9)
        made, trace = step * self._period - age, None if repeated else self._trace
        if self._loss:
            dropped = self._drops.struck(made, detections) if self._drops else np.empty(0, bool)
            if trace:
                lost = np.isinf(trace.delays(made, detections))
                dropped = lost | dropped if self._drops else lost
            forced = self._forced.struck(made, detections) if self._forced else np.empty(0, bool)
            targets = (detections["along"].copy(), detections["distance"].copy()) if self.log else ()
            detections = self._loss.lose(number, detections, dropped, forced)
            if self.log:
                self.log.note(made, self._loss.links, *targets)
        # The hold goes by the true distance, so it is drawn before the noise.
        traced = trace.delays(made, detections) if trace else None
        holds = self._jitter.holds(number, detections, traced) if self._jitter else np.empty(0)
        self._add_noise(earlier, then, 0 if repeated else number, detections)
        return detections, holds

    def _scan(self, observers: Table, roster: Roster, then: Table, age: float) -> Table:
        """The detections of all that is within the radius and in sight."""
        detections = self._scanner.scan(observers, roster, then, age)
        if not self._sight:
            return detections
        in_range = self._runs.count_links(detections)
        visible = self._sight.visible(roster, then, detections)
        self._tally.add("hidden", in_range - self._runs.count_links(visible))
        return visible

    def _add_noise(self, roster: Roster, then: Table, number: int, detections: Table) -> None:
        if self._deviations:
            model = self._road, self._fleet
            add_noise(*model, roster, then, self._runs, number, self._deviations, detections, self._tally.table)

    def _take_first_looks(self, step: int, roster: Roster, now: Table, own: Table) -> list[int]:
        """Take one for each vehicle that has just entered, if the channel has faults. Returns those vehicles."""
        before, self._roster = self._roster, roster
        if roster is before or not step or not (self._loss or self._sensing.delay):
            return []
        ids = own["vehicle"].astype(np.int64)
        fresh = former_rows(before.ids, ids) < 0
        if fresh.any():
            entrants = rows_of(own, fresh)
            detections = self._scan(entrants, roster, now, 0.0)
            self._add_noise(roster, now, step, detections)
            self._first_looks.take(step * self._period, entrants, detections)
        return ids[fresh].tolist()

    def _with_first_looks(self, time: float, own: Table, detections: Table) -> Table:
        looks = self._first_looks.due(time, own, self._measuring)
        if not len(looks):
            return detections
        counts = self._runs.count_links(looks)
        self._tally.add_exempt(counts)
        self._tally.add_ages(counts, float(looks["age"].sum()), float(looks["age"].max()))
        both = joined([detections, looks])
        return rows_of(both, np.argsort(both["observer"], kind="stable"))

    def _blind(self, time: float, ids: Ints, spared: list[int]) -> list[int]:
        """The vehicles whose sensor is blacked out now."""
        blind = np.zeros(len(ids), bool)
        for blackout in self._sensing.blackouts:
            if blackout.start <= time + 1e-9 * self._period < blackout.end:
                blind |= blackout.vehicles is None or np.isin(ids % self._runs.size, blackout.vehicles)
        return [vehicle for vehicle in ids[blind].tolist() if vehicle not in spared]

    def lost_in(self, step: int) -> list[tuple[float, int, int]]:
        """What was lost in the step that was just observed: when it was measured, its observer and its target."""
        if not self._loss or step % self._steps_in_a_measurement:
            return []
        made = max(step * self._period - self._sensing.delay, 0.0)
        return [(made, int(link["observer"]), int(link["id"])) for link in self._loss.last_lost()]

    def in_flight(self, run: int) -> int:
        """How many of a run's detections are still held back."""
        return self._jitter.in_flight(run) if self._jitter else 0
