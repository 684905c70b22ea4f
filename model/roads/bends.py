"""Bounds on how a stretch of road bends, and on what its coordinates are worth there."""

import math
from typing import NamedTuple

import numpy as np

from lanefree.base.arrays import Floats
from lanefree.base.jit import inline
from lanefree.model.roads.curve import sample
from lanefree.model.roads.geometry import CURVE, RING, Geometry

# For each cell of a centreline, and in the last row for all of it: the greatest χ, −χ and |χ′|.
_LEFT, _RIGHT, _SLOPE = range(3)
_PIECES_PER_CELL = 2
_BETWEEN_SAMPLES = 1.05


class Bend(NamedTuple):
    short: float  # the least and most metres in the plane for one unit of `along`
    long: float
    curvature: float  # the most of any line of constant `across`
    twist: float  # the most by which that changes in a metre driven


def bend_table(road: Geometry) -> Floats:
    if road.kind != CURVE:
        return np.zeros((1, 3))
    along, frames = sample(road.spline, road.lap)
    cells, spacing = math.ceil(len(road.spline) / _PIECES_PER_CELL), along[1] - along[0]
    slope = _BETWEEN_SAMPLES * np.abs(frames[:, 5])
    values = np.column_stack([frames[:, 4] + slope * spacing, slope * spacing - frames[:, 4], slope])
    table = np.zeros((cells + 1, 3))
    for shift in (-spacing, spacing):
        cell = (along + shift - along[0]) / (along[-1] - along[0]) * cells
        np.maximum.at(table, np.clip(cell, 0, cells - 1).astype(int), values)
    table[-1] = table.max(axis=0)
    return table


@inline
def _bend(road: Geometry, left: float, right: float, slope: float, low: float, high: float) -> Bend:
    low, high = min(max(low, road.low), road.high), max(min(high, road.high), road.low)
    if road.kind == RING:
        return Bend(low, high, 1.0 / low, road.heading_limit / (low * low))
    if road.kind != CURVE:
        return Bend(1.0, 1.0, 0.0, 0.0)
    short = 1.0 - max(left * high, -right * low, 0.0)
    curvature = max(left / (1.0 - left * high), right / (1.0 + right * low))
    twist = slope / (short * short * short) + curvature * curvature * road.heading_limit
    return Bend(short, 1.0 + max(-left * low, right * high, 0.0), curvature, twist)


@inline
def anywhere(road: Geometry, table: Floats, low: float, high: float) -> Bend:
    """Of the whole road between two values of `across`."""
    last = len(table) - 1
    return _bend(road, table[last, _LEFT], table[last, _RIGHT], table[last, _SLOPE], low, high)


@inline
def ahead(road: Geometry, table: Floats, along: float, metres: float, low: float, high: float) -> Bend:
    """Of all that a vehicle at `along` can reach by driving so many `metres` between two values of `across`."""
    left = right = slope = 0.0
    if road.kind == CURVE:
        cells = len(table) - 1
        size = len(road.spline) * road.spline[0, 1] / cells
        first = math.floor((along - road.spline[0, 0]) / size)
        last = math.floor((along + metres * road.progress - road.spline[0, 0]) / size)
        if road.lap == math.inf:
            first, last = min(max(first, 0), cells - 1), min(max(last, 0), cells - 1)
        cell = first % cells
        for _ in range(min(last - first + 1, cells)):
            left, right = max(left, table[cell, _LEFT]), max(right, table[cell, _RIGHT])
            slope = max(slope, table[cell, _SLOPE])
            cell = cell + 1 if cell + 1 < cells else 0
    return _bend(road, left, right, slope, low, high)


@inline
def spacing(road: Geometry, safety: float, beside: float, low: float) -> float:
    """The difference in `along` beyond which d > `safety`, for a vehicle whose `across` is at least `low`.

    One that is more than `beside` further in is far enough at any `along`.
    """
    if road.kind != RING:
        return safety
    sine_squared = safety * safety / (4.0 * max(low, road.low) * max(low - beside, road.low))
    return 2.0 * math.sqrt(sine_squared / (1.0 - sine_squared)) if sine_squared < 0.9 else road.lap


def in_range(road: Geometry, radius: float, weight: float) -> float:
    """The difference in `along` up to which any two vehicles on the road have d ≤ `radius`."""
    chord = math.sqrt(max(radius**2 - weight * (road.high - road.low) ** 2, 0.0))
    if road.kind == RING:
        along = 2 * math.asin(chord / (2 * road.high)) if chord < 2 * road.high else math.inf
    else:
        along = chord
    return along if along < road.lap / 2 else math.inf


def radius_for(road: Geometry, along: float, weight: float) -> float:
    """The inverse of `in_range`."""
    along = min(along, road.lap / 2)
    chord = 2 * road.high * math.sin(along / 2) if road.kind == RING else along
    return math.sqrt(chord**2 + weight * (road.high - road.low) ** 2)
