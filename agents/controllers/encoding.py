"""An observation as an array of a fixed size, and an array as a command: what a learned policy reads and writes."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lanefree.agents.controllers.answers import Command
from lanefree.agents.controllers.interface import Observation, Setup
from lanefree.agents.controllers.parts import Tracker
from lanefree.base.errors import InputError

#: The limits that actions are scaled to where a vehicle has none, in m/s².
_PUSH, _BRAKING, _GRIP = 3.0, 8.0, 4.0
#: The metres ahead in which the narrowest road counts.
_PREVIEW = 100.0
#: In m/s. A slower vehicle steers as if it were this fast.
_SLOW = 5.0


def shapes(neighbours: int, message_length: int) -> tuple[tuple[int, int], tuple[int]]:
    """Of an encoded observation, and of an action."""
    if isinstance(neighbours, bool) or not hasattr(neighbours, "__index__") or not 0 <= neighbours <= 1000:
        raise InputError(f"neighbours = {neighbours!r}: give a whole number from 0 to 1,000.")
    return (1 + neighbours, 8 + message_length), (2 + message_length,)


class Encoding:
    """One vehicle's. docs/guides/learning.md lists the rows and columns."""

    def __init__(self, setup: Setup, neighbours: int = 6) -> None:
        self._setup, self._tracker, self._neighbours = setup, Tracker(setup), neighbours
        self._words = setup._known.welcome.message_length
        self.shape, self.action_shape = shapes(neighbours, self._words)
        self._lane = 0.0, 0.0

    def encode(self, observation: Observation) -> NDArray[np.float32]:
        """Call it once a period. The first row is the vehicle's own, and the others its nearest neighbours'."""
        setup, road, me, silence = self._setup, self._setup.road, observation, (0.0,) * self._words
        # On the ring `along` is an angle, and `across` grows to the right.
        metres, hand = road.metres(me.across), road.across_sign
        low, high = road.narrowest(me.along, me.along + _PREVIEW) if road.edges_move else road.edges
        left, right = (high - me.across, me.across - low)[:: int(hand)]
        self._lane = road.curvature(me.along, me.across) if road.geometry.bend else 0.0, me.speed
        own = 1.0, left / 10, right / 10, me.speed / 30, 10 * me.heading, (setup.set_point * metres - me.speed) / 10
        rows = [(*own, 100 * self._lane[0], float(me.blind), *silence)]
        for other in sorted(self._tracker.update(me), key=lambda other: other.distance)[: self._neighbours]:
            faster, heading = (0.0, 0.0) if other.speed is None else (other.speed - me.speed, other.heading or 0.0)
            place = other.along * metres / 50, hand * other.across / 10, faster / 10, 10 * heading
            gap, words = (other.distance - other.safety_distance) / 50, (*(other.message or ()), *silence)
            rows.append((1.0, *place, other.age, gap, other.length / 10, *words[: self._words]))
        array = np.zeros(self.shape, np.float32)
        array[: len(rows)] = rows
        return array

    def command(self, action: ArrayLike) -> Command:
        """For the observation that was encoded last. Each number of the action is cut to lie from −1 to 1."""
        numbers: Any = np.asarray(action)
        if numbers.shape != self.action_shape or numbers.dtype.kind not in "iuf" or not np.isfinite(numbers).all():
            raise InputError(f"{repr(action)[:80]} is no action. Give {self.action_shape[0]} finite numbers.")
        push, turn, *words = (min(max(number, -1.0), 1.0) for number in numbers.tolist())
        setup, (lane, speed) = self._setup, self._lane
        most = _or(setup.max_acceleration, _PUSH) if push > 0 else _or(setup.max_braking, _BRAKING)
        curvature = lane + turn * _or(setup.max_lateral_acceleration, _GRIP) / max(speed, _SLOW) ** 2
        return Command(push * most, math.atan(curvature * setup.length), words or None)


def _or(limit: float, otherwise: float) -> float:
    return limit if limit < math.inf else otherwise
