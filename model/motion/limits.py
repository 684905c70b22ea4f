"""The columns of the table that has each type's `actuation` keys. A limit that is not set is infinite."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from lanefree.base.arrays import Floats

_KEYS = ("max_acceleration", "max_braking", "max_steering", "max_lateral_acceleration", "lag", "delay", "loss")
MAX_ACCELERATION, MAX_BRAKING, MAX_STEERING, GRIP, LAG, DELAY, LOSS = range(len(_KEYS))


def limits_table(actuation: Sequence[Mapping[str, float]]) -> Floats:
    return np.array([[table.get(key, math.inf) for key in _KEYS] for table in actuation], float)
