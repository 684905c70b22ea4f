"""What counts as a command."""

import math

from lanefree.model.arrays import Floats, Ints
from lanefree.model.compiled import kernel
from lanefree.model.errors import RunError
from lanefree.protocol.tables import ACCELERATION, STEERING

# Far beyond any law's demand, and small enough that the monitor's bounds stay finite.
_LARGEST_ACCELERATION = 1e30


@kernel
def first_invalid(commands: Floats) -> int:
    """Its row, or −1."""
    for i in range(len(commands)):
        if not (abs(commands[i, ACCELERATION]) < _LARGEST_ACCELERATION and abs(commands[i, STEERING]) < 0.5 * math.pi):
            return i
    return -1


def check_commands(commands: Floats, ids: Ints | Floats, time: float) -> None:
    if (i := first_invalid(commands)) >= 0:
        raise RunError(
            f"vehicle {int(ids[i])} at t = {time:.6g} s: its controller returned acceleration {commands[i, 0]:g} "
            f"and steering {commands[i, 1]:g}. Both must be finite, and the steering within ±π/2."
        )
