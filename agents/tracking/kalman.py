"""The tracker `filter`: a Kalman filter for each neighbour, which corrects the tracks that `predict` makes.

Along and across the road a neighbour keeps its velocity but for an acceleration that is white noise of density q.
Each axis has a filter of its own, which stands at the time of the newest measurement. So a late one is used at
its own time, and a missing one only lengthens the next step.
"""

import math
from typing import NamedTuple

import numpy as np

from lanefree.agents.knowledge import Knowledge
from lanefree.agents.tracking.estimates import Estimate
from lanefree.base.arrays import Table, dtype_of
from lanefree.base.jit import inline, kernel
from lanefree.model.bicycle import wrap
from lanefree.model.links import find
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import across_sign, from_law, metres, to_law

#: q along and across, in m²/s³.
PROCESS_NOISE = (0.5, 0.25)
#: The standard deviation of a new neighbour's velocity about the observer's own, in m/s along and across.
FIRST_GUESS = (5.0, 1.5)
#: Every measurement has at least this variance, so that a perfect sensor divides by no zero.
_LEAST_VARIANCE = 1e-18
#: Below this speed, in m/s, the direction of a velocity says little about the heading.
_CREEP = 1.0


class Axis:
    """A position and its rate in road coordinates, and their variances and covariance in metres and seconds."""

    position: float
    rate: float
    position_variance: float
    covariance: float
    rate_variance: float


class Filter:
    observer: float
    id: float
    measured: float  # when the newest measurement was made
    along: Axis
    across: Axis


FILTER = dtype_of(Filter)


class Noise(NamedTuple):
    """The sensor's variances, and the model's along and across."""

    position: float
    speed: float
    heading: float
    process: tuple[float, float]
    first_guess: tuple[float, float]


@inline
def _start(axis: Axis, position: float, rate: float, position_variance: float, rate_variance: float) -> None:
    axis.position, axis.rate = position, rate
    axis.position_variance, axis.covariance, axis.rate_variance = position_variance, 0.0, rate_variance


@inline
def _predict(axis: Axis, dt: float, q: float) -> None:
    """x ← F x and P ← F P Fᵀ + Q, with F = [1, dt; 0, 1] and Q = q [dt³/3, dt²/2; dt²/2, dt]."""
    axis.position += axis.rate * dt
    axis.position_variance += dt * (2.0 * axis.covariance + dt * (axis.rate_variance + q * dt / 3.0))
    axis.covariance += dt * (axis.rate_variance + 0.5 * q * dt)
    axis.rate_variance += q * dt


@inline
def _take_position(axis: Axis, position: float, variance: float, lap: float) -> None:
    """The Kalman update for a measured position."""
    innovation = wrap(position - axis.position, lap)
    total = axis.position_variance + variance
    # Counted from the measurement, the position stays on the observer's lap.
    axis.position = position - innovation * variance / total
    axis.rate += innovation * axis.covariance / total
    axis.rate_variance -= axis.covariance * axis.covariance / total
    axis.covariance = axis.covariance * variance / total
    axis.position_variance = axis.position_variance * variance / total


@inline
def _take_rate(axis: Axis, rate: float, variance: float) -> None:
    """The Kalman update for a measured rate."""
    innovation = rate - axis.rate
    total = axis.rate_variance + variance
    axis.position += innovation * axis.covariance / total
    axis.rate += innovation * axis.rate_variance / total
    axis.position_variance -= axis.covariance * axis.covariance / total
    axis.covariance = axis.covariance * variance / total
    axis.rate_variance = axis.rate_variance * variance / total


@inline
def _rate_variances(road: Geometry, noise: Noise, track: Estimate) -> tuple[float, float]:
    """The variances of v cos θ and v sin θ as measured."""
    heading, speed = to_law(road, track.along, track.across, track.heading, track.speed)
    cc = math.cos(heading) ** 2
    sideways = speed * speed * noise.heading
    # The term of second order is all that a heading's error does to v cos θ at θ = 0.
    along = noise.speed * cc + sideways * (1.0 - cc + 0.75 * noise.heading * cc)
    return along + _LEAST_VARIANCE, noise.speed * (1.0 - cc + noise.heading) + sideways * cc + _LEAST_VARIANCE


@inline
def _heading_and_speed(road: Geometry, track: Estimate) -> tuple[float, float]:
    """The heading and speed that go with a track's rates. A vehicle that stands keeps the measured heading."""
    heading = to_law(road, track.along, track.across, track.heading, 1.0)[0]
    ahead, aside = track.rate_along * metres(road, track.across), track.rate_across * across_sign(road)
    c, s = math.cos(heading), math.sin(heading)
    forward, sideways = ahead * c + aside * s, aside * c - ahead * s
    turn = math.atan2(sideways, max(forward, _CREEP))
    speed = max(forward * math.cos(turn) + sideways * math.sin(turn), 0.0)
    return from_law(road, track.along, track.across, heading + turn, speed)


@inline
def _begin(road: Geometry, noise: Noise, track: Estimate, state: Filter) -> None:
    """Start the filter of a new neighbour from its first measurement."""
    along, across = noise.first_guess if math.isnan(track.speed) else _rate_variances(road, noise, track)
    _start(state.along, track.along, track.rate_along, noise.position, along)
    _start(state.across, track.across, track.rate_across, noise.position, across)


@inline
def _correct(road: Geometry, noise: Noise, track: Estimate, state: Filter) -> None:
    """Take in the measurement that a track holds, and replace that with the filter's estimate."""
    dt = track.measured - state.measured
    sensed = not math.isnan(track.speed)
    _predict(state.along, dt, noise.process[0])
    _predict(state.across, dt, noise.process[1])
    _take_position(state.along, track.along, noise.position, road.lap)
    _take_position(state.across, track.across, noise.position, math.inf)
    if sensed:
        along, across = _rate_variances(road, noise, track)
        _take_rate(state.along, track.rate_along, along)
        _take_rate(state.across, track.rate_across, across)
    track.along, track.rate_along = state.along.position, state.along.rate
    track.across, track.rate_across = state.across.position, state.across.rate
    if sensed:
        track.heading, track.speed = _heading_and_speed(road, track)


@kernel
def _filter(road: Geometry, noise: Noise, tracks: Table, old: Table, new: Table) -> None:
    """Give each track a row of `new`, from its row of `old`, and correct those that hold a fresh measurement."""
    row = 0
    for k in range(len(tracks)):
        track, state = tracks[k], new[k]
        row, found = find(old, row, track.observer, track.id)
        if found:
            new[k] = old[row]
            if track.measured > state.measured:
                _correct(road, noise, track, state)
        else:
            _begin(road, noise, track, state)
        state.observer, state.id, state.measured = track.observer, track.id, track.measured


class Filters:
    """The filters of a batch of vehicles. `rows` has one for each estimate."""

    def __init__(self, known: Knowledge) -> None:
        sensing = known.welcome.sensing
        along, across = known.controller.get("process_noise") or PROCESS_NOISE
        self._road = known.road.geometry
        self._noise = Noise(
            position=sensing["position_noise"] ** 2 + _LEAST_VARIANCE,
            speed=float(sensing["speed_noise"] ** 2),
            heading=float(sensing["heading_noise"] ** 2),
            process=(float(along), float(across)),
            first_guess=(FIRST_GUESS[0] ** 2, FIRST_GUESS[1] ** 2),
        )
        self.rows: Table = np.empty(0, FILTER)

    def correct(self, estimates: Table) -> None:
        """Correct a turn's estimates in place."""
        old = self.rows
        self.rows = np.empty(len(estimates), FILTER)
        _filter(self._road, self._noise, estimates, old, self.rows)
