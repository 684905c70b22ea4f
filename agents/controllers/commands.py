"""Reads what a user's controller returns as the command that was meant, or refuses it."""

from collections.abc import Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np


class Command(NamedTuple):
    """What a controller can return in place of a pair, to also broadcast some numbers."""

    acceleration: float
    steering: float
    message: Sequence[float] | None = None


_NAMES = (
    {"acceleration", "accel", "acc", "throttle"},
    {"steering", "steering_angle", "steer", "steer_angle", "delta"},
)


def _by_name(answer: Any) -> Mapping[Any, Any]:
    """The entries of a named tuple, a dictionary, a Series or an object with attributes."""
    if hasattr(answer, "_asdict"):
        return dict(answer._asdict())
    if hasattr(answer, "keys"):
        return dict(answer)
    return {name: getattr(answer, name) for name in Command._fields if hasattr(answer, name)}


def _in_order(answer: Any) -> Any:
    """The acceleration and steering by their names if they have any, and otherwise as they stand."""
    named = _by_name(answer)
    found = [[key for key in named if str(key).lower() in names] for names in _NAMES]
    if len(named) == 2 and sum(map(len, found)) == 1:
        found = [keys or [key for key in named if [key] not in found] for keys in found]
    if all(len(keys) == 1 for keys in found):
        return [named[key] for (key,) in found]
    return None if isinstance(answer, Mapping | Set | bytes | bytearray) else answer


def read_command(answer: Any) -> tuple[float, float] | None:
    """The acceleration and steering, or None if this is no pair of real numbers."""
    try:
        acceleration, steering = (
            answer if type(answer) is tuple else answer[:2] if type(answer) is Command else _in_order(answer)
        )
        # The sums refuse text and None, which NumPy would turn into numbers.
        acceleration, steering = acceleration + 0.0, steering + 0.0
        if isinstance(acceleration, complex) or isinstance(steering, complex):
            return None
        return float(acceleration), float(steering)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        return None


def read_message(answer: Any, length: int) -> list[float]:
    """The numbers that go with a command, if any. Raises ValueError with what is wrong and the fix."""
    message = None if type(answer) is tuple else _by_name(answer).get("message")
    if message is None:
        return []
    try:
        numbers = np.atleast_1d(message)
    except (TypeError, ValueError, RuntimeError):
        numbers = np.array("")
    if numbers.ndim != 1 or numbers.dtype.kind not in "biuf" or not np.isfinite(numbers).all():
        raise ValueError(f"the message {repr(message)[:80]} is not a sequence of finite numbers. Send only those.")
    if len(numbers) > length:
        raise ValueError(
            f"the message has {len(numbers)} number{'s' * (len(numbers) > 1)}, and sensing.message_length = {length}. "
            "Raise that, or send fewer."
        )
    return list(numbers.astype(float))
