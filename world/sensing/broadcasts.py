"""What each vehicle has said last, for as far back as a detection can have been measured."""

import math
from collections import deque
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats, Ints, Table
from lanefree.base.jit import kernel
from lanefree.model.motion.roster import carried, former_rows, row_of
from lanefree.scenarios.keys.schema import Settings


@kernel
def _fill_from(ids: Ints, said: Floats, back: int, period: float, detections: Table, out: Floats) -> int:
    """Fill in the rows that were measured so many steps back. Returns the next such number that occurs, or 0."""
    following = 0
    for k in range(len(detections)):
        steps = math.ceil(detections[k].age / period - 1e-7)
        if steps == back:
            row = row_of(ids, detections[k].id)
            for column in range(out.shape[1]):
                out[k, column] = said[row, column] if row >= 0 else math.nan
        elif steps > back and (following == 0 or steps < following):
            following = steps
    return following


class Broadcasts:
    """A controller's messages or a shield's promises, of `length` numbers, over the channel of these settings."""

    def __init__(self, settings: Settings[Any], length: int) -> None:
        sensing, self._period = settings.sensing, settings.period
        late = math.ceil((sensing.delay + sensing.jitter + sensing.extra_delay) / self._period)
        late += sensing.trace.bounds["held"] if sensing.trace else 0
        # An entrant's first look is repeated until its sensor's next measurement, and ages meanwhile.
        oldest = min(late + settings.steps_in_a_measurement - 1, settings.steps)
        #: For each of the last steps, the ids and the messages that stood when it began. NaN is no number.
        self._boards: deque[tuple[Ints, Floats]] = deque(maxlen=oldest + 4)
        self._boards.append((np.empty(0, np.int64), np.empty((0, length))))

    def say(self, ids: Ints, messages: Floats) -> None:
        """Take in the messages of a step. A vehicle that says nothing keeps its last."""
        before, said = self._boards[-1]
        said = said if ids is before else carried(said, former_rows(before, ids), np.nan)
        self._boards.append((ids, np.where(np.isnan(messages[:, :1]), said, messages)))

    def heard(self, detections: Table) -> Floats:
        """For each detection, its sender's message at the time of the measurement."""
        out = np.empty((len(detections), self._boards[-1][1].shape[1]))
        back = _fill_from(*self._boards[-1], 0, self._period, detections, out)
        while back:
            back = _fill_from(*self._boards[-1 - back], back, self._period, detections, out)
        return out
