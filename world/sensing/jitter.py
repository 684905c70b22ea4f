"""Detections that are held back for some periods beyond the common delay: at random, by distance or by a trace."""

import math
from typing import NamedTuple

import numpy as np

from lanefree.base.arrays import Floats, Ints, Table, dtype_of
from lanefree.base.jit import inline, kernel
from lanefree.model import draws
from lanefree.model.bicycle import wrap
from lanefree.model.links import end_of, first_link, link_at
from lanefree.model.motion.roster import row_of
from lanefree.model.runs import Runs, draw_key, run_of
from lanefree.protocol.tables import DETECTION, Detection, Own
from lanefree.scenarios.keys.schema import Sensing
from lanefree.world.sensing.loss import at_distance


class Schedule:
    """The step at which a waiting detection was sent, and those from and until which it is handed over."""

    sent: float
    due: float
    until: float


_SCHEDULE = dtype_of(Schedule)


class Queue(NamedTuple):
    """The detections that wait, by link and then by age, and the schedule of each.

    While one waits, its `moved` fields hold where the observer was when it was measured.
    """

    detections: Table
    schedules: Table


def _queue(rows: int) -> Queue:
    return Queue(np.empty(rows, DETECTION), np.empty(rows, _SCHEDULE))


@kernel
def _draw_holds(
    runs: Runs, period: float, jitter: float, by_distance: Floats, number: int, fresh: Table, out: Floats
) -> None:
    """`out` comes with each detection's delay in the trace, and leaves with its hold."""
    for row in range(len(fresh)):
        seen = fresh[row]
        late = at_distance(by_distance, seen.distance) + out[row]
        if jitter > 0.0 and number > 0:
            seed, observer, target = draw_key(runs, seen.observer, seen.id)
            draw = draws.uniform(seed, draws.JITTER, number, observer, target)
            out[row] = math.floor((draw * jitter + late) / period) + 1.0
        else:
            out[row] = math.ceil(late / period - 1e-9)


@inline
def _enqueue(observer: Own, step: int, hold: float, waiting: Detection, schedule: Schedule) -> None:
    waiting.moved_along = observer.along - waiting.moved_along
    waiting.moved_across = observer.across - waiting.moved_across
    schedule.sent, schedule.until = step, step + hold
    # Time 0 is no blind start: its measurement comes at once, and again until its delay has passed.
    schedule.due = step + hold if step else 0.0


@inline
def _dequeue(observer: Own, lap: float, waited: float, seen: Detection) -> None:
    seen.age += waited
    seen.moved_along = wrap(observer.along - seen.moved_along, lap)
    seen.moved_across = observer.across - seen.moved_across


@kernel
def _pass_on(
    runs: Runs,
    tally: Table,
    period: float,
    lap: float,
    step: int,
    ids: Ints,
    own: Table,
    fresh: Table,
    holds: Floats,
    old: Queue,
    new: Queue,
    out: Table,
) -> tuple[int, int]:
    """Merge the fresh detections into the queue. Returns the numbers of rows in `new` and in `out`."""
    kept = delivered = 0
    link = first_link(old.detections, fresh)
    while link.exists:
        first = end = link.old
        if link.in_old:  # A link may have several detections on their way.
            end = end_of(old.detections, first, link.observer, old.detections[first].id)
        at = row_of(ids, link.observer)
        if at >= 0:  # The observer is still on the road.
            due = -1
            for row in range(first, end):
                if old.schedules[row].due <= step:
                    due = row
            # The newest that is due overtakes those before it, which are then of no use.
            if link.in_new and (holds[link.new] <= 0.0 or step == 0):
                out[delivered] = fresh[link.new]
                delivered += 1
                first = end
            elif due >= 0:
                schedule = old.schedules[due]
                out[delivered] = old.detections[due]
                _dequeue(own[at], lap, (step - schedule.sent) * period, out[delivered])
                delivered += 1
                if schedule.sent == 0.0:  # It repeats the measurement of time 0.
                    counts = tally[run_of(runs, link.observer)]
                    counts.measured += 1.0
                    counts.exempt += 1.0
                first = due + 1 if schedule.until <= step else due
            for row in range(first, end):
                new.detections[kept], new.schedules[kept] = old.detections[row], old.schedules[row]
                kept += 1
            if link.in_new and holds[link.new] > 0.0:
                new.detections[kept] = fresh[link.new]
                _enqueue(own[at], step, holds[link.new], new.detections[kept], new.schedules[kept])
                kept += 1
        link = link_at(old.detections, fresh, end, link.new + link.in_new)
    return kept, delivered


class Jitter:
    def __init__(self, runs: Runs, sensing: Sensing, period: float, lap: float, tally: Table) -> None:
        self._runs = runs
        self._period = period
        self._lap = lap
        self._tally = tally
        self._jitter = float(sensing.jitter)
        self._by_distance = np.array(sensing.delay_by_distance, float).reshape(-1, 2)
        self._queue = _queue(0)

    def in_flight(self, run: int) -> int:
        of_run = self._queue.detections["observer"] // self._runs.size == run
        return int(np.count_nonzero(self._queue.schedules["sent"][of_run]))

    def holds(self, number: int, fresh: Table, traced: Floats | None) -> Floats:
        """For how many periods each detection of the measurement with this number is held. `traced` adds seconds."""
        out = np.zeros(len(fresh)) if traced is None else traced.copy()
        _draw_holds(self._runs, self._period, self._jitter, self._by_distance, number, fresh, out)
        return out

    def pass_on(self, step: int, ids: Ints, own: Table, fresh: Table, holds: Floats) -> Table:
        """Take in this period's detections. Returns those that are due, at most one on a link."""
        rows = len(self._queue.detections) + len(fresh)
        new, out = _queue(rows), np.empty(rows, DETECTION)
        kept, delivered = _pass_on(
            self._runs, self._tally, self._period, self._lap, step, ids, own, fresh, holds, self._queue, new, out
        )
        self._queue = Queue(new.detections[:kept], new.schedules[:kept])
        return out[:delivered]
