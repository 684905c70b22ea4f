"""A block of vehicles, laid out so that a law's short passes over them can be vectorized. They share no number.

Each vehicle has a column, and each number of a quantity a row. Indices are unsigned, since a check for a negative
one would keep a loop from being vectorized.
"""

from typing import Any, NamedTuple

import numpy as np

from lanefree.agents.laws.closed_loop import State
from lanefree.agents.laws.forces import NO_SUMS, NOTE_LENGTH, Forces, Sums, forces_on, take_note, terms_of
from lanefree.agents.tracking import estimates as e
from lanefree.base.arrays import Floats, Ints
from lanefree.base.jit import inline, kernel
from lanefree.model.body import Fleet
from lanefree.model.energy.potentials import Gains, edge_slope, is_viscous
from lanefree.model.roads.geometry import Geometry
from lanefree.model.trig import SMALL, cos_sin, small_cos_sin

#: A multiple of a vector's length. Fewer leave the last substeps' passes nearly empty, and more overflow the cache.
BLOCK = 136
#: The law is taken at a `point` and `time`. `origin` is the along and across of the period's start, `band` and
#: `push` shape U, and `own` is the vehicle's first column. `start` and `end` stay there when it moves to another.
SCRATCH = np.dtype((np.record,
    [(name, float, (4, BLOCK)) for name in ("start", "end", "point", "state", "rates", "later")]
    + [("sums", float, (len(Sums._fields), BLOCK)), ("origin", float, (2, BLOCK))]
    + [(name, float, BLOCK) for name in ("time", "c", "s", "set_point", "band", "push")]
    + [(name, float, BLOCK) for name in ("done", "step", "error", "sped", "turned")]
    + [(name, np.uint64, BLOCK) for name in ("own", "finished", "vacant", "busy")] + [("neighbours", np.int64, BLOCK)]
))  # fmt: skip
#: The notes of each vehicle's first neighbour, or of its second, and so on.
RANK = np.dtype((np.record, [("notes", float, (NOTE_LENGTH, BLOCK))]))
Scratch = Any
Ranks = Any


class Batch(NamedTuple):
    """What the kernels need of a turn, and room for the `most_estimates` of a vehicle."""

    time: float
    own: Floats
    types: Ints
    set_points: Floats
    estimates: Floats
    ends: Ints
    commands: Floats
    ranks: Ranks


@kernel
def most_estimates(ends: Ints) -> int:
    most = ends[0] if len(ends) else 0
    for i in range(np.uint64(1), np.uint64(len(ends))):
        most = max(most, ends[i] - ends[i - np.uint64(1)])
    return most


@inline
def is_predicted(batch: Batch) -> bool:
    return len(batch.estimates) > 0 and e.moves(batch.estimates[0])


@inline
def in_lanes(count: int, lanes: int) -> int:
    """So many columns fill whole vectors. What comes of the spare ones is never read."""
    return (count + lanes - 1) // lanes * lanes


@inline
def store(rows: Floats, k: np.uint64, values: tuple[float, ...]) -> None:
    for row in range(len(values)):
        rows[row, k] = values[row]


@inline
def stored(rows: Floats, k: np.uint64) -> State:
    return rows[0, k], rows[1, k], rows[2, k], rows[3, k]


@inline
def _sums(at: Scratch, k: np.uint64) -> Sums:
    return Sums(*stored(at.sums, k), at.sums[4, k])


@inline
def enter(road: Geometry, fleet: Fleet, gains: Gains, batch: Batch, first: int, count: int, at: Scratch) -> None:
    """Take in `count` vehicles from the row `first` on, at their `start`.

    Those with more neighbours than is usual get the first columns, so that the passes over the last ranks are short.
    """
    predicted, row = is_predicted(batch), np.uint64(batch.ends[first - 1] if first else 0)
    usual, front, back = np.uint64(round(len(batch.estimates) / len(batch.own))), 0, count - 1
    for column in range(count):
        i, own, rank = np.uint64(first + column), np.uint64(column), np.uint64(0)
        kind, start, last = np.uint64(batch.types[i]), stored(at.start, own), np.uint64(batch.ends[i])
        many = bool(last - row > usual)
        k, front, back = np.uint64(front if many else back), front + many, back - (not many)
        while row < last:
            track, note = batch.estimates[row], batch.ranks[rank].notes[:, k]
            if predicted or track.distance < gains.interaction_radius:
                take_note(road, fleet, gains, predicted, kind, (batch.time, start[0], start[1]), track, note)
                rank += np.uint64(1)
            row += np.uint64(1)
        store(at.point, k, start)
        at.origin[0, k], at.origin[1, k], at.time[k], at.own[k] = start[0], start[1], batch.time, own
        at.neighbours[k], at.set_point[k] = rank, batch.set_points[i]
        at.band[k], at.push[k] = fleet.free_band[kind], fleet.edge_repulsion[kind]


@inline
def move_column(batch: Batch, at: Scratch, k: np.uint64, to: np.uint64) -> None:
    """With all that lasts from one substep to the next."""
    store(at.point, to, stored(at.point, k))
    store(at.rates, to, stored(at.rates, k))
    store(at.sums, to, _sums(at, k))
    at.origin[0, to], at.origin[1, to], at.time[to], at.own[to] = (
        at.origin[0, k],
        at.origin[1, k],
        at.time[k],
        at.own[k],
    )
    at.set_point[to], at.band[to], at.push[to], at.neighbours[to] = (
        at.set_point[k],
        at.band[k],
        at.push[k],
        at.neighbours[k],
    )
    at.done[to], at.step[to], at.sped[to], at.turned[to] = at.done[k], at.step[k], at.sped[k], at.turned[k]
    at.error[to] = at.error[k]
    for rank in range(at.neighbours[k]):
        notes = batch.ranks[np.uint64(rank)].notes
        for row in range(NOTE_LENGTH):
            notes[row, to] = notes[row, k]


@inline
def sum_neighbours(road: Geometry, gains: Gains, batch: Batch, at: Scratch, count: int, lanes: int) -> None:
    """Fill in the `sums` at the points. Each vehicle adds up its neighbours in their order."""
    predicted = is_predicted(batch)
    for column in range(in_lanes(count, lanes)):
        store(at.sums, np.uint64(column), NO_SUMS)
    for rank in range(len(batch.ranks)):
        while count > 0 and at.neighbours[np.uint64(count - 1)] <= rank:
            count -= 1
        if count == 0:
            return
        notes = batch.ranks[np.uint64(rank)].notes
        for column in range(in_lanes(count, lanes)):
            k = np.uint64(column)
            start, now = (batch.time, at.origin[0, k], at.origin[1, k]), (at.time[k], at.point[0, k], at.point[1, k])
            terms = terms_of(road, gains, predicted, notes[:, k], rank >= at.neighbours[k], start, now)
            at.sums[0, k] += terms.push_along
            at.sums[1, k] += terms.push_across
            if is_viscous(gains):
                at.sums[2, k] += terms.drag
                at.sums[3, k] += terms.pull_along
                at.sums[4, k] += terms.pull_across


@inline
def take_headings(at: Scratch, count: int) -> None:
    """Fill in `c` and `s` at the points."""
    large = False
    for column in range(count):
        k = np.uint64(column)
        at.c[k], at.s[k] = small_cos_sin(at.point[2, k])
        large |= abs(at.point[2, k]) >= SMALL
    for column in range(count if large else 0):
        at.c[column], at.s[column] = cos_sin(at.point[2, column])


@inline
def forces_at(road: Geometry, gains: Gains, at: Scratch, k: np.uint64) -> Forces:
    _, across, _, speed = stored(at.point, k)
    edge = at.push[k] * edge_slope(road, gains, across, at.band[k])
    return forces_on(road, gains, at.set_point[k], _sums(at, k), edge, across, at.c[k], at.s[k], speed)
