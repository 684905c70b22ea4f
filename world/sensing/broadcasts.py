"""What each vehicle has said last, for as far back as a detection can have been measured."""

import math
from collections import deque
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats, Ints, Table
from lanefree.model.motion.roster import carried, former_rows
from lanefree.scenarios.keys.schema import Settings


class Broadcasts:
    def __init__(self, settings: Settings[Any]) -> None:
        sensing, self._period = settings.sensing, settings.period
        late = math.ceil((sensing.delay + sensing.jitter + sensing.extra_delay) / self._period)
        # An entrant's first look is repeated until its sensor's next measurement, and ages meanwhile.
        oldest = min(late + settings.steps_in_a_measurement - 1, settings.steps)
        #: For each of the last steps, the ids and the messages that stood when it began. NaN is no number.
        self._boards: deque[tuple[Ints, Floats]] = deque(maxlen=oldest + 4)
        self._boards.append((np.empty(0, np.int64), np.empty((0, sensing.message_length))))

    def say(self, ids: Ints, messages: Floats) -> None:
        """Take in the messages of a step. A vehicle that says nothing keeps its last."""
        before, said = self._boards[-1]
        said = carried(said, former_rows(before, ids), np.nan)
        self._boards.append((ids, np.where(np.isnan(messages[:, :1]), said, messages)))

    def heard(self, detections: Table) -> Floats:
        """For each detection, its sender's message at the time of the measurement."""
        back = np.ceil(detections["age"] / self._period - 1e-7).astype(np.int64)
        out = np.empty((len(detections), self._boards[-1][1].shape[1]))
        for steps in np.unique(back).tolist():
            (ids, said), rows = self._boards[-1 - steps], back == steps
            out[rows] = carried(said, former_rows(ids, detections["id"][rows]), np.nan)
        return out
