"""Integrates the closed loops of a block of vehicles over a period, each from what it knows, with adaptive substeps.

They go through short passes together, which the processor can overlap or vectorize, but share no number.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lanefree.agents.laws.closed_loop import State, admissible, heun, moved, next_step, rates_of
from lanefree.agents.laws.forces import (
    Moment,
    Sums,
    edge_push,
    neighbours_move,
    note_velocities,
    rows_of,
    sum_neighbours,
)
from lanefree.model.arrays import Floats, Ints
from lanefree.model.compiled import inline, signed
from lanefree.model.energy.potentials import Gains
from lanefree.model.fleet import Fleet
from lanefree.model.roads.geometry import Geometry
from lanefree.model.trig import cos_sin

BLOCK = 64
_MOST_SUBSTEPS = 20_000
#: What one pass hands to the next: each number of a quantity has a row, and each vehicle a column. Those that are
#: still `busy` move up to the first columns, and take all with them but their `start` and `end`.
SCRATCH = np.dtype(
    [(name, float, (4, BLOCK)) for name in ("start", "end", "state", "rates", "point", "later", "new")]
    + [("sums", float, (len(Sums._fields), BLOCK)), ("busy", np.int64, BLOCK), ("advanced", np.uint64, BLOCK)]
    + [(name, float, BLOCK) for name in ("set_point", "edge", "error", "done", "step", "sped", "turned")]
)
Scratch = Any


class Batch(NamedTuple):
    """What the kernels need of a turn."""

    time: float
    own: Floats
    types: Ints
    set_points: Floats
    estimates: Floats
    ends: Ints
    commands: Floats


@inline
def store(rows: Floats, k: np.uint64, values: tuple[float, ...]) -> None:
    for row in range(len(values)):
        rows[row, k] = values[row]


@inline
def stored(rows: Floats, k: np.uint64) -> State:
    return rows[0, k], rows[1, k], rows[2, k], rows[3, k]


@inline
def _aim(
    road: Geometry, fleet: Fleet, gains: Gains, batch: Batch, i: int, at: Scratch, k: np.uint64, state: State,
    start: Moment, time: float, sums: bool,
) -> None:  # fmt: skip
    """Set the point at which `_evaluate` takes the law of the vehicle in row i, and perhaps its `sums`."""
    row, (c, s) = np.uint64(i), cos_sin(state[2])
    store(at.point, k, (state[1], c, s, state[3]))
    at.edge[k] = edge_push(road, fleet, gains, batch.types[row], state[1])
    if sums:
        near, now = rows_of(batch.ends, row), (time, state[0], state[1])
        store(at.sums, k, sum_neighbours(road, fleet, gains, batch.types[row], batch.estimates, near, start, now))


@inline
def _evaluate(road: Geometry, gains: Gains, at: Scratch, count: int, out: Floats) -> None:
    for column in range(count):
        # Unsigned, since a check for a negative index would keep a loop from being vectorized.
        k = np.uint64(column)
        sums = Sums(*stored(at.sums, k), at.sums[4, k])
        store(out, k, rates_of(road, gains, at.set_point[k], sums, at.edge[k], *stored(at.point, k)))


@inline
def _settle(period: float, at: Scratch, count: int) -> tuple[int, int]:
    """Accept each substep or not. Returns how many vehicles are still `busy`, and how many of those have `advanced`."""
    busy = advanced = np.uint64(0)
    for column in range(count):
        k = np.uint64(column)
        own, state, new, error, done = at.busy[k], stored(at.state, k), stored(at.new, k), at.error[k], at.done[k]
        good = error <= 1.0
        store(at.end, np.uint64(own), new)
        if ((at.step[k] >= period - done) & good) | math.isnan(new[2] + new[3]):
            continue
        step, sped, turned = min(at.step[k], period - done), at.sped[k], at.turned[k]
        store(at.rates, busy, stored(at.rates, k))
        store(at.sums, busy, Sums(*stored(at.sums, k), at.sums[4, k]))
        at.busy[busy], at.set_point[busy], at.advanced[advanced] = own, at.set_point[k], busy
        if good:
            sped, turned = sped + abs(new[3] - state[3]), turned + abs(new[2] - state[2])
            state, done = new, done + step
        store(at.state, busy, state)
        at.done[busy], at.step[busy], at.sped[busy], at.turned[busy] = done, next_step(step, error), sped, turned
        busy, advanced = busy + np.uint64(1), advanced + np.uint64(good)
    return signed(busy), signed(advanced)


@inline
def integrate(
    road: Geometry, fleet: Fleet, gains: Gains, period: float, batch: Batch, first: int, count: int, at: Scratch
) -> None:
    """From `at.start` to `at.end`, for `count` vehicles from the row `first` on. Most need only one substep."""
    time, moving = batch.time, neighbours_move(gains, batch.estimates)
    for column in range(count):
        i, k = first + column, np.uint64(column)
        start = stored(at.start, k)
        now = time, start[0], start[1]
        note_velocities(road, gains, batch.estimates, rows_of(batch.ends, np.uint64(i)), now)
        _aim(road, fleet, gains, batch, i, at, k, start, now, time, True)
        store(at.state, k, start)
        at.busy[k], at.set_point[k] = column, batch.set_points[np.uint64(i)]
        at.done[k], at.step[k], at.sped[k], at.turned[k] = 0.0, period, 0.0, 0.0
    _evaluate(road, gains, at, count, at.rates)
    for _ in range(_MOST_SUBSTEPS):
        for column in range(count):
            k = np.uint64(column)
            own, step = np.uint64(at.busy[k]), min(at.step[k], period - at.done[k])
            guess = moved(stored(at.state, k), step, stored(at.rates, k))
            if admissible(road, guess):
                origin, then = (time, at.start[0, own], at.start[1, own]), time + at.done[k] + step
                _aim(road, fleet, gains, batch, first + at.busy[k], at, k, guess, origin, then, moving)
        _evaluate(road, gains, at, count, at.later)
        for column in range(count):
            k = np.uint64(column)
            step, rates = min(at.step[k], period - at.done[k]), (stored(at.rates, k), stored(at.later, k))
            new, at.error[k] = heun(road, period, stored(at.state, k), step, *rates, at.sped[k], at.turned[k])
            store(at.new, k, new)
        count, advanced = _settle(period, at, count)
        if count == 0:
            return
        for index in range(advanced):
            k = at.advanced[index]
            own = np.uint64(at.busy[k])
            origin = time, at.start[0, own], at.start[1, own]
            _aim(
                road,
                fleet,
                gains,
                batch,
                first + at.busy[k],
                at,
                k,
                stored(at.state, k),
                origin,
                time + at.done[k],
                moving,
            )
        _evaluate(road, gains, at, count if advanced else 0, at.later)
        for index in range(advanced):
            store(at.rates, at.advanced[index], stored(at.later, at.advanced[index]))
    # The law is too stiff to follow further. Keep the speed and heading reached for the rest of the period.
    for column in range(count):
        k = np.uint64(column)
        coasting = at.rates[0, k], at.rates[1, k], 0.0, 0.0
        store(at.end, np.uint64(at.busy[k]), moved(stored(at.state, k), period - at.done[k], coasting))
