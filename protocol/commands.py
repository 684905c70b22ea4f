"""What counts as a command."""

import math

import numpy as np

from lanefree.base.arrays import Floats, Ints
from lanefree.base.errors import RunError
from lanefree.base.jit import kernel, plain
from lanefree.protocol.tables import ACCELERATION, STEERING

# Far beyond any law's demand, and small enough that the monitor's bounds stay finite.
_LARGEST_ACCELERATION = 1e30


@plain
def is_valid(acceleration: float, steering: float) -> bool:
    return abs(acceleration) < _LARGEST_ACCELERATION and abs(steering) < 0.5 * math.pi


@kernel
def _first_invalid(commands: Floats) -> int:
    """The first row that is no command, or −1."""
    for i in range(len(commands)):
        if not is_valid(commands[i, ACCELERATION], commands[i, STEERING]):
            return i
    return -1


def check_commands(commands: Floats, ids: Ints | Floats, time: float) -> None:
    if (i := _first_invalid(commands)) >= 0:
        raise RunError.of_vehicle(
            int(ids[i]),
            time,
            f"its controller returned acceleration {commands[i, 0]:g} "
            f"and steering {commands[i, 1]:g}. Both must be finite, and the steering within ±π/2.",
        )


def check_messages(messages: Floats, ids: Ints, time: float) -> None:
    """A message is finite numbers, after which NaN fills its row."""
    absent = np.isnan(messages)
    if (bad := np.isinf(messages).any(axis=1) | (absent[:, :-1] & ~absent[:, 1:]).any(axis=1)).any():
        raise RunError.of_vehicle(
            int(ids[bad][0]),
            time,
            f"its message {messages[bad][0].tolist()} is not finite. Send "
            "finite numbers, and NaN only in the columns after them.",
        )
