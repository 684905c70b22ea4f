"""The table of what each type of vehicle can do, from its `actuation` keys."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from lanefree.base.arrays import Table, dtype_of


class Limits:
    """A type's `actuation` keys. A limit that is not set is infinite."""

    max_acceleration: float
    max_braking: float
    max_steering: float
    max_lateral_acceleration: float
    lag: float
    delay: float
    loss: float


LIMITS = dtype_of(Limits)


def limits_table(actuation: Sequence[Mapping[str, float]]) -> Table:
    return np.array([tuple(keys.get(key, math.inf) for key in Limits.__annotations__) for keys in actuation], LIMITS)
