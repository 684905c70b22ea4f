"""Integrates the closed loops of a block of vehicles over a period, each from what it knows, with adaptive substeps."""

import math

import numpy as np

from lanefree.agents.laws.blocks import (
    Batch,
    Scratch,
    forces_at,
    in_lanes,
    is_predicted,
    move_column,
    store,
    stored,
    sum_neighbours,
    take_headings,
)
from lanefree.agents.laws.closed_loop import admissible, heun, moved, next_step, rates_of
from lanefree.agents.laws.forces import neighbours_move
from lanefree.base.jit import inline
from lanefree.model.energy.potentials import Gains
from lanefree.model.roads.geometry import Geometry

_MOST_SUBSTEPS = 20_000


@inline
def _guess(road: Geometry, period: float, time: float, at: Scratch, count: int) -> None:
    """Keep the point, and go on to Euler's guess, if the law has a meaning there."""
    for column in range(count):
        k = np.uint64(column)
        store(at.state, k, stored(at.point, k))
    for column in range(count):
        k = np.uint64(column)
        state, step = stored(at.state, k), min(at.step[k], period - at.done[k])
        guess = moved(state, step, stored(at.rates, k))
        store(at.point, k, guess if admissible(road, guess) else state)
        at.time[k] = time + at.done[k] + step


@inline
def _judge(road: Geometry, period: float, time: float, at: Scratch, count: int) -> None:
    """Go on to the end of each substep that is good enough, and otherwise back to its start."""
    for column in range(count):
        k = np.uint64(column)
        state, done, sped, turned = stored(at.state, k), at.done[k], at.sped[k], at.turned[k]
        step = min(at.step[k], period - done)
        new, error = heun(road, period, state, step, stored(at.rates, k), stored(at.later, k), sped, turned)
        good, lost = error <= 1.0, math.isnan(new[2] + new[3])
        point = new if good | lost else state
        store(at.point, k, point)
        at.finished[k], at.step[k], at.error[k] = (good & (at.step[k] >= period - done)) | lost, step, error
        at.sped[k], at.turned[k] = sped + abs(point[3] - state[3]), turned + abs(point[2] - state[2])
        at.done[k] = done + (step if good else 0.0)
        at.time[k] = time + at.done[k]


@inline
def _close_ranks(batch: Batch, at: Scratch, count: int) -> int:
    """The last vehicles that are still busy take the columns of the first that have finished. Returns how many are."""
    vacant = busy = np.uint64(0)
    for column in range(count):
        # Without a branch, since the processor cannot foresee who finishes.
        k = at.vacant[vacant] = at.busy[busy] = np.uint64(column)
        store(at.end, at.own[k], stored(at.point, k))
        vacant, busy = vacant + at.finished[k], busy + np.uint64(1) - at.finished[k]
    for index in range(vacant):
        if at.vacant[index] >= busy:
            break
        move_column(batch, at, at.busy[busy - np.uint64(1) - index], at.vacant[index])
    return np.int64(busy)


@inline
def integrate(road: Geometry, gains: Gains, period: float, batch: Batch, busy: int, at: Scratch, lanes: int) -> None:
    """Fill in the `end` of the vehicles that have entered. Most need only one substep."""
    moving = neighbours_move(gains, is_predicted(batch))
    for column in range(busy):
        k = np.uint64(column)
        at.done[k], at.step[k], at.sped[k], at.turned[k] = 0.0, period, 0.0, 0.0
    # A substep takes the law twice: at its start, and at its guess.
    for taken in range(2 * _MOST_SUBSTEPS + 1):
        count, at_start = in_lanes(busy, lanes), taken % 2 == 0
        # The first was the whole period. Whoever is still busy has not taken it, and has the same rates.
        if taken != 2:
            if moving or taken == 0:
                sum_neighbours(road, gains, batch, at, busy, lanes)
            take_headings(at, count)
            for column in range(count):
                k = np.uint64(column)
                store(at.later, k, rates_of(road, gains, forces_at(road, gains, at, k)))
            for column in range(count if at_start else 0):
                store(at.rates, np.uint64(column), stored(at.later, np.uint64(column)))
        if at_start:
            _guess(road, period, batch.time, at, count)
            continue
        _judge(road, period, batch.time, at, count)
        busy = _close_ranks(batch, at, busy)
        if busy == 0:
            return
        for column in range(in_lanes(busy, lanes)):
            k = np.uint64(column)
            at.step[k] = next_step(at.step[k], at.error[k])
    # The law is too stiff to follow further. Keep the speed and heading reached for the rest of the period.
    for column in range(busy):
        k = np.uint64(column)
        coasting = at.rates[0, k], at.rates[1, k], 0.0, 0.0
        store(at.end, at.own[k], moved(stored(at.state, k), period - at.done[k], coasting))
