"""The tracker `filter`: a Kalman filter for each neighbour, which corrects the tracks that `predict` makes.

Along and across the road a neighbour keeps its velocity but for an acceleration that is white noise of density q.
Each axis has a filter of its own, which stands at the time of the newest measurement. So a late one is used at
its own time, and a missing one only lengthens the next step.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from lanefree.agents.knowledge import Knowledge
from lanefree.agents.stage import Turn
from lanefree.agents.tracking import estimates as e
from lanefree.base.arrays import Buffer, Floats, Ints
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import wrap
from lanefree.model.motion.roster import carried_groups
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import drift, from_law, metres, to_law

#: q along and across, in m²/s³.
PROCESS_NOISE = (0.5, 0.25)
#: In m/s along and across: the standard deviation of a new neighbour's velocity about the observer's own.
FIRST_GUESS = (5.0, 1.5)
#: Of any measurement, so that a perfect sensor divides by no zero.
_LEAST_VARIANCE = 1e-18
#: Below this speed, in m/s, the direction of a velocity says little about the heading.
_CREEP = 1.0

#: A position and its rate, in road coordinates; then the variances and the covariance, in metres and seconds.
Axis = tuple[float, float, float, float, float]
POSITION, RATE, VAR_POSITION, COVARIANCE, VAR_RATE = range(5)
#: A filter's row: the neighbour, the time of its newest measurement, and where each axis starts.
ID, MEASURED, ALONG, ACROSS, COLUMNS = 0, 1, 2, 7, 12


class Noise(NamedTuple):
    """The sensor's variances, and the model's."""

    position: float
    speed: float
    heading: float
    process: tuple[float, float]
    first_guess: tuple[float, float]


@inline
def _step(axis: Floats, dt: float, q: float, seen: tuple[float, float], r: tuple[float, float], lap: float) -> Axis:
    """Move an axis on by dt, and take in a position and a rate with the variances r. The rate's may be NaN for none."""
    x, v, a, b, c = axis[POSITION], axis[RATE], axis[VAR_POSITION], axis[COVARIANCE], axis[VAR_RATE]
    a, b, c = a + dt * (2.0 * b + dt * (c + q * dt / 3.0)), b + dt * (c + 0.5 * q * dt), c + q * dt
    miss, total = wrap(seen[0] - (x + v * dt), lap), a + r[0]
    # Counted from the measurement, the position stays on the observer's lap.
    x, v = seen[0] - miss * r[0] / total, v + miss * b / total
    a, b, c = a * r[0] / total, b * r[0] / total, c - b * b / total
    if math.isnan(r[1]):
        return x, v, a, b, c
    miss, total = seen[1] - v, c + r[1]
    return x + miss * b / total, v + miss * c / total, a - b * b / total, b * r[1] / total, c * r[1] / total


@inline
def _rate_variances(road: Geometry, noise: Noise, track: Floats) -> tuple[float, float]:
    """Of v cos θ and v sin θ as measured, or NaN if they are withheld."""
    heading, speed = to_law(road, track[e.ALONG], track[e.ACROSS], track[e.HEADING], track[e.SPEED])
    cc, sideways = math.cos(heading) ** 2, speed * speed * noise.heading
    # The term of second order is all that a heading's error does to v cos θ at θ = 0.
    along = noise.speed * cc + sideways * (1.0 - cc + 0.75 * noise.heading * cc)
    return along + _LEAST_VARIANCE, noise.speed * (1.0 - cc + noise.heading) + sideways * cc + _LEAST_VARIANCE


@inline
def _state(road: Geometry, track: Floats) -> tuple[float, float]:
    """The speed and heading that go with a track's rates. A vehicle that stands keeps the measured heading."""
    along, across = track[e.ALONG], track[e.ACROSS]
    heading = to_law(road, along, across, track[e.HEADING], 1.0)[0]
    ahead = track[e.RATE_ALONG] * metres(road, across)
    aside = track[e.RATE_ACROSS] * drift(road, across, 0.0, 1.0, 1.0)[1]
    c, s = math.cos(heading), math.sin(heading)
    forward, sideways = ahead * c + aside * s, aside * c - ahead * s
    turn = math.atan2(sideways, max(forward, _CREEP))
    return from_law(road, along, across, heading + turn, max(forward * math.cos(turn) + sideways * math.sin(turn), 0.0))


@inline
def _store(axis: Floats, values: Axis) -> None:
    for column in range(len(values)):
        axis[column] = values[column]


@inline
def _start(road: Geometry, noise: Noise, track: Floats, row: Floats) -> None:
    rates = noise.first_guess if math.isnan(track[e.SPEED]) else _rate_variances(road, noise, track)
    _store(row[ALONG:], (track[e.ALONG], track[e.RATE_ALONG], noise.position, 0.0, rates[0]))
    _store(row[ACROSS:], (track[e.ACROSS], track[e.RATE_ACROSS], noise.position, 0.0, rates[1]))


@inline
def _correct(road: Geometry, noise: Noise, before: Floats, track: Floats, row: Floats) -> None:
    dt, (r_along, r_across) = track[e.MEASURED] - before[MEASURED], _rate_variances(road, noise, track)
    along, across = (track[e.ALONG], track[e.RATE_ALONG]), (track[e.ACROSS], track[e.RATE_ACROSS])
    _store(row[ALONG:], _step(before[ALONG:], dt, noise.process[0], along, (noise.position, r_along), road.lap))
    _store(row[ACROSS:], _step(before[ACROSS:], dt, noise.process[1], across, (noise.position, r_across), math.inf))
    track[e.ALONG], track[e.RATE_ALONG] = row[ALONG + POSITION], row[ALONG + RATE]
    track[e.ACROSS], track[e.RATE_ACROSS] = row[ACROSS + POSITION], row[ACROSS + RATE]
    if not math.isnan(track[e.SPEED]):
        track[e.HEADING], track[e.SPEED] = _state(road, track)


@kernel
def _filter(road: Geometry, noise: Noise, tracks: Floats, ends: Ints, old: Floats, old_ends: Ints, new: Floats) -> None:
    """Give each track a row of `new`, from its row of `old`, and correct those that hold a fresh measurement."""
    for i in range(len(ends)):
        cursor = old_ends[i - 1] if i else 0
        for k in range(ends[i - 1] if i else 0, ends[i]):
            track, row = tracks[k], new[k]
            while cursor < old_ends[i] and old[cursor, ID] < track[e.ID]:
                cursor += 1
            if cursor == old_ends[i] or old[cursor, ID] != track[e.ID]:
                _start(road, noise, track, row)
            elif track[e.MEASURED] > old[cursor, MEASURED]:
                _correct(road, noise, old[cursor], track, row)
            else:
                for column in range(COLUMNS):
                    row[column] = old[cursor, column]
            row[ID], row[MEASURED] = track[e.ID], track[e.MEASURED]


class Filters:
    """Corrects a turn's estimates in place. `rows` has the filter of each."""

    def __init__(self, known: Knowledge) -> None:
        position, speed, heading = (
            known.welcome.sensing[f"{of}_noise"] ** 2 for of in ("position", "speed", "heading")
        )
        along, across = map(float, known.controller.get("process_noise") or PROCESS_NOISE)
        first_guess = FIRST_GUESS[0] ** 2, FIRST_GUESS[1] ** 2
        noise = Noise(position + _LEAST_VARIANCE, float(speed), float(heading), (along, across), first_guess)
        self._filter = partial(_filter, known.road.geometry, noise)
        self._spare, self._current = Buffer(COLUMNS), Buffer(COLUMNS)
        self.rows: Floats = self._current.rows
        self.ends: Ints | None = None

    def act(self, turn: Turn) -> None:
        if self.ends is None:
            self.ends = np.zeros(len(turn.own), np.int64)
        elif turn.former is not None:
            self.rows, self.ends = carried_groups(self.rows, self.ends, turn.former)
        new = self._current.first(len(turn.estimates))
        self._filter(turn.estimates, turn.ends, self.rows, self.ends, new)
        self.rows, self.ends, self._current, self._spare = new, turn.ends.copy(), self._spare, self._current
