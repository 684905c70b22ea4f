"""From the commands that vehicles send to the controls that act on them: loss, delay, saturation."""

import math
from collections import deque
from typing import Any

import numpy as np

from lanefree.model import draws
from lanefree.model.arrays import Floats, Ints
from lanefree.model.compiled import kernel
from lanefree.model.errors import RunError
from lanefree.model.motion.past import in_periods
from lanefree.model.motion.roster import Roster
from lanefree.model.motion.state import ACCELERATION, ACROSS, ALONG, CURVATURE, STEERING
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import lane_curvature
from lanefree.model.trig import tan
from lanefree.protocol import tables as t
from lanefree.scenarios.scenario import Scenario

# Far beyond any law's demand, and small enough that the monitor's bounds stay finite.
LARGEST_ACCELERATION = 1e30


@kernel
def _first_invalid(commands: Floats) -> int:
    for i in range(len(commands)):
        possible = abs(commands[i, t.ACCELERATION]) < LARGEST_ACCELERATION
        if not (possible and abs(commands[i, t.STEERING]) < 0.5 * math.pi):
            return i
    return -1


@kernel
def _follow_the_road(road: Geometry, lengths: Floats, state: Floats, controls: Floats) -> None:
    for i in range(len(state)):
        curvature = lane_curvature(road, state[i, ALONG], state[i, ACROSS])
        controls[i, ACCELERATION], controls[i, CURVATURE] = 0.0, curvature
        controls[i, STEERING] = math.atan(curvature * lengths[i])


@kernel
def _apply(
    commands: Floats,
    lengths: Floats,
    limits: tuple[float, float, float],
    old: Floats,
    new: Floats,
    peaks: Floats,
) -> int:
    """Put commands in force, NaN standing for none. Returns how many were saturated."""
    most, least, sharpest = limits
    saturated = 0
    hardest = turned = asked = 0.0
    for i in range(len(commands)):
        wanted, wanted_steering = commands[i, t.ACCELERATION], commands[i, t.STEERING]
        if math.isnan(wanted):
            acceleration, steering, curvature = old[i, ACCELERATION], old[i, STEERING], old[i, CURVATURE]
        else:
            acceleration, steering = (
                min(max(wanted, least), most),
                min(max(wanted_steering, -sharpest), sharpest),
            )
            curvature = tan(steering) / lengths[i]
            saturated += acceleration != wanted or steering != wanted_steering
            asked = max(asked, abs(wanted))
        new[i, ACCELERATION], new[i, STEERING], new[i, CURVATURE] = acceleration, steering, curvature
        hardest, turned = max(hardest, abs(acceleration)), max(turned, abs(steering))
    peaks[0], peaks[1], peaks[2] = max(peaks[0], hardest), max(peaks[1], turned), max(peaks[2], asked)
    return saturated


class Actuators:
    def __init__(self, scenario: Scenario) -> None:
        settings, actuation = scenario.settings, scenario.settings.actuation
        self._seed, self._loss = settings.seed, actuation.loss
        self._lengths = scenario.fleet.length[scenario.types]
        self._limits = (
            actuation.max_acceleration or math.inf,
            -(actuation.max_braking or math.inf),
            actuation.max_steering or math.inf,
        )
        #: `offset` is when, within a period, commands arrive.
        self._periods, self.offset = in_periods(actuation.delay, settings.period)
        self._queue: deque[Floats] = deque()
        self._counts = dict.fromkeys(("sent", "lost", "late", "saturated"), 0)
        #: The largest acceleration and steering applied, and the largest acceleration asked for.
        self.peaks = np.zeros(3)
        #: Until its first command arrives, a vehicle keeps its speed and its first line's curvature.
        self.controls = np.empty((len(scenario.start), 3))
        _follow_the_road(scenario.road.geometry, self._lengths, scenario.start, self.controls)
        if actuation.delay:
            self.peaks[1] = np.abs(self.controls[:, STEERING]).max()

    def send(self, step: int, time: float, roster: Roster, commands: Floats, late: Ints | None) -> None:
        """Take the commands of a step. Those of the `late` vehicles never came."""
        if (i := _first_invalid(commands)) >= 0:
            raise RunError(
                f"vehicle {roster.ids[i]} at t = {time:.6g} s: its controller returned acceleration "
                f"{commands[i, 0]:g} and steering {commands[i, 1]:g}. Both must be finite, and the steering "
                "within ±π/2."
            )
        commands = commands.copy()
        self._counts["sent"] += len(commands)
        if late is not None:
            commands[roster.rows(late)] = np.nan
            self._counts["late"] += len(late)
        if self._loss:
            chances = draws.for_each(self._seed, draws.COMMAND_LOSS, step, roster.ids)
            lost = (chances < self._loss) & ~np.isnan(commands[:, 0])
            commands[lost] = np.nan
            self._counts["lost"] += int(lost.sum())
        self._queue.append(commands)

    def receive(self) -> None:
        """Put the commands that are due in this period in force."""
        if len(self._queue) > self._periods:
            old, self.controls = self.controls, np.empty_like(self.controls)
            due = self._queue.popleft()
            self._counts["saturated"] += _apply(due, self._lengths, self._limits, old, self.controls, self.peaks)

    def report(self) -> dict[str, Any]:
        counts = self._counts
        return counts | {"loss": (counts["lost"] + counts["late"]) / counts["sent"] if counts["sent"] else None}
