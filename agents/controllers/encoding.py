"""An observation as an array of a fixed size, and an array as a command: what a learned policy reads and writes."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lanefree.agents.controllers.building_blocks import Tracker
from lanefree.agents.controllers.commands import Command
from lanefree.agents.controllers.interface import Detection, Observation, Setup
from lanefree.base.errors import InputError

#: The limits that actions are scaled to where a vehicle has none, in m/s².
_ACCELERATION, _BRAKING, _GRIP = 3.0, 8.0, 4.0
#: The metres ahead in which the narrowest road counts.
_PREVIEW = 100.0
#: In m/s. A slower vehicle steers as if it were this fast.
_SLOW = 5.0


def shapes(neighbours: int, message_length: int) -> tuple[tuple[int, int], tuple[int]]:
    """The shapes of an encoded observation and of an action."""
    if isinstance(neighbours, bool) or not hasattr(neighbours, "__index__") or not 0 <= neighbours <= 1000:
        raise InputError(f"neighbours = {neighbours!r}: give a whole number from 0 to 1,000.")
    return (1 + neighbours, 8 + message_length), (2 + message_length,)


class Encoding:
    """The encoding of one vehicle. docs/guides/learning.md lists the rows and columns."""

    def __init__(self, setup: Setup, neighbours: int = 6) -> None:
        self._setup = setup
        self._tracker = Tracker(setup)
        self._neighbours = neighbours
        self._boxes = setup._known.fleet.boxes
        self._message_length = setup._known.welcome.message_length
        self.shape, self.action_shape = shapes(neighbours, self._message_length)
        #: The road's curvature and the vehicle's speed, as of the last observation.
        self._bend = self._speed = 0.0

    def encode(self, observation: Observation) -> NDArray[np.float32]:
        """Call it once a period. The first row is the vehicle's own, and the others its nearest neighbours'."""
        me, road = observation, self._setup.road
        silence = (0.0,) * self._message_length
        # On the ring `along` is an angle, and `across` grows to the right.
        metres, sign = road.metres(me.across), int(road.across_sign)
        low, high = road.narrowest(me.along, me.along + _PREVIEW) if road.edges_move else road.edges
        if self._boxes:
            low, high = low + self._setup.width / 2, high - self._setup.width / 2
        left, right = (high - me.across, me.across - low)[::sign]
        self._bend = road.curvature(me.along, me.across) if road.geometry.bend else 0.0
        self._speed = me.speed
        speed_error = self._setup.set_point * metres - me.speed
        own = 1.0, left / 10, right / 10, me.speed / 30, 10 * me.heading, speed_error / 10
        rows = [(*own, 100 * self._bend, float(me.blind), *silence)]
        for other in sorted(self._tracker.update(me), key=lambda other: other.distance)[: self._neighbours]:
            faster, heading = (0.0, 0.0) if other.speed is None else (other.speed - me.speed, other.heading or 0.0)
            state = other.along * metres / 50, sign * other.across / 10, faster / 10, 10 * heading
            gap = self._gap(other, metres) / 50
            message = (*(other.message or ()), *silence)[: self._message_length]
            rows.append((1.0, *state, other.age, gap, other.length / 10, *message))
        array = np.zeros(self.shape, np.float32)
        array[: len(rows)] = rows
        return array

    def _gap(self, other: Detection, metres: float) -> float:
        """d − L, or the distance between two boxes as if both pointed along the road."""
        if not self._boxes:
            return other.distance - other.safety_distance
        ahead, beside = other.along * metres, abs(other.across) - (self._setup.width + other.width) / 2
        return math.hypot(max(ahead - self._setup.length, -ahead - other.length, 0.0), max(beside, 0.0))

    def command(self, action: ArrayLike) -> Command:
        """The command for the observation that was encoded last. Each number of the action is clipped to ±1."""
        numbers: Any = np.asarray(action)
        if numbers.shape != self.action_shape or numbers.dtype.kind not in "iuf" or not np.isfinite(numbers).all():
            raise InputError(f"{repr(action)[:80]} is no action. Give {self.action_shape[0]} finite numbers.")
        throttle, turn, *message = (min(max(number, -1.0), 1.0) for number in numbers.tolist())
        setup = self._setup
        most = _or(setup.max_acceleration, _ACCELERATION) if throttle > 0 else _or(setup.max_braking, _BRAKING)
        curvature = self._bend + turn * _or(setup.max_lateral_acceleration, _GRIP) / max(self._speed, _SLOW) ** 2
        return Command(throttle * most, math.atan(curvature * setup.length), message or None)


def _or(limit: float, otherwise: float) -> float:
    return limit if limit < math.inf else otherwise
