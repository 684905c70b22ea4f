"""The papers' laws where the edges move. This extension is ours, and their proof does not cover it.

A vehicle takes for the road's direction that of the line which keeps its share of the width, and feels U from the
edges beside it. On top of the law's command it steers round that line's own bends.
"""

import math

from lanefree.agents.laws.blocks import Batch, Scratch
from lanefree.agents.laws.discretization import lookahead, sample
from lanefree.base.arrays import Floats, Ints
from lanefree.base.jit import inline, kernel
from lanefree.model.body import Fleet
from lanefree.model.energy.potentials import Gains
from lanefree.model.roads.edges import edge_at, local_road
from lanefree.model.roads.geometry import Geometry
from lanefree.protocol import tables as t

#: Of the heading limit: no line is followed more steeply.
_STEEPEST = 0.7


@inline
def _direction(road: Geometry, along: float, share: float) -> float:
    slope = (1.0 - share) * edge_at(road.right, road.lap, along)[1] + share * edge_at(road.left, road.lap, along)[1]
    return min(max(math.atan(slope), -_STEEPEST * road.heading_limit), _STEEPEST * road.heading_limit)


@kernel
def between_tapers(
    road: Geometry, fleet: Fleet, gains: Gains, period: float, scratch: Scratch, row: Floats, end: Ints, batch: Batch
) -> None:
    """As `lookahead`, or with a period of 0 as `sample`. `row` and `end` have room for one vehicle."""
    first = 0
    for i in range(len(batch.own)):
        own, length = batch.own[i], fleet.length[batch.types[i]]
        here = local_road(road, own.along)
        share = (own.across - here.low) / (here.high - here.low)
        way = max(own.speed * period, 0.01)
        now, later = _direction(road, own.along, share), _direction(road, own.along + way, share)
        row[0] = own
        row[0].heading -= now
        end[0] = batch.ends[i] - first
        alone = Batch(
            batch.time, row, batch.types[i : i + 1], batch.set_points[i : i + 1],
            batch.estimates[first : batch.ends[i]], end, batch.commands[i : i + 1], batch.ranks,
        )  # fmt: skip
        if period > 0.0:
            lookahead(here, fleet, gains, period, scratch, alone)
        else:
            sample(here, fleet, gains, scratch, alone)
        steering = batch.commands[i, t.STEERING]
        batch.commands[i, t.STEERING] = math.atan(math.tan(steering) + length * (later - now) / way)
        first = batch.ends[i]
