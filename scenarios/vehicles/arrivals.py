"""The vehicles that inflows bring. They depend on the seed and the inflows alone, and get their ids as they arrive."""

import math
from typing import Any, NamedTuple

import numpy as np

from lanefree.base import limits
from lanefree.base.arrays import Floats, Ints, Table, as_table
from lanefree.base.errors import InputError
from lanefree.model import draws
from lanefree.model.body import Fleet
from lanefree.model.motion.state import STATE
from lanefree.model.roads import Road
from lanefree.scenarios.keys.schema import Inflow, Settings

_GAPS, _TYPES, _PLACES = range(3)
#: Metres between the places at which a vehicle tries to enter. It keeps as much beyond the room that it needs.
ENTRY_SPACING = 0.25


class Arrivals(NamedTuple):
    """By rising time. The kth has the kth id after those of the start."""

    time: Floats
    inflow: Ints
    #: Draws from [0, 1) that choose its type, and where across its inflow it would like to enter.
    kind: Floats
    place: Floats


def _spans(settings: Settings[Any]) -> list[float]:
    return [max(min(each.end or math.inf, settings.duration) - each.start, 0.0) for each in settings.inflows]


def _most(mean: float) -> int:
    """Ten standard deviations more than are expected."""
    return math.ceil(mean + 10 * math.sqrt(mean)) + 30


def most_arrivals(settings: Settings[Any]) -> int:
    """A number of arrivals that no seed will exceed."""
    return sum(_most(each.rate * span / 3600) for each, span in zip(settings.inflows, _spans(settings), strict=True))


def arrivals_of(settings: Settings[Any]) -> Arrivals:
    if not settings.inflows:
        return Arrivals(np.empty(0), np.empty(0, np.int64), np.empty(0), np.empty(0))
    spans = _spans(settings)
    expected = sum(each.rate * span / 3600 for each, span in zip(settings.inflows, spans, strict=True))
    if expected + settings.vehicles.count > limits.VEHICLES:
        raise InputError(
            f"inflows: about {expected:,.0f} vehicles would arrive, and the limit is {limits.VEHICLES:,}. Lower a "
            "rate or the duration."
        )
    parts = [_poisson(settings.seed, number, each, spans[number]) for number, each in enumerate(settings.inflows)]
    table = np.concatenate([np.empty((4, 0)), *parts], axis=1)
    time, inflow, kind, place = table[:, np.argsort(table[0], kind="stable")]
    return Arrivals(time, inflow.astype(np.int64), kind, place)


def _poisson(seed: int, number: int, inflow: Inflow, span: float) -> Floats:
    def drawn(what: int, count: int) -> Floats:
        return draws.for_each(seed, draws.ARRIVALS, 3 * number + what, np.arange(count))

    mean = inflow.rate * span / 3600
    if mean == 0:
        return np.empty((4, 0))
    since = np.cumsum(-np.log1p(-drawn(_GAPS, _most(mean)))) * (3600 / inflow.rate)
    count = int(np.searchsorted(since, span))
    return np.array([inflow.start + since[:count], np.full(count, number), drawn(_TYPES, count), drawn(_PLACES, count)])


def entry_states(road: Road, inflow: Inflow, fleet: Fleet, kind: int) -> Table:
    """The states in which an inflow's vehicles of one type can enter, by rising `across`.

    The body keeps within the edges, where there is room.
    """
    low, high = road.edges_at(inflow.along)
    length, width = float(fleet.length[kind]), float(fleet.width[kind])
    if fleet.boxes:
        # Its front must be on the road too, and swings out in a bend.
        low, high = road.narrowest(inflow.along, inflow.along + length * road.geometry.progress)
        width += 2 * ENTRY_SPACING + road.geometry.bend * length**2
    first, last = inflow.across or (low, high)
    inner = max(first, low + width / 2), min(last, high - width / 2)
    first, last = inner if inner[0] <= inner[1] else [(first + last) / 2] * 2
    across = np.linspace(first, last, min(int((last - first) / ENTRY_SPACING), 400) + 1)
    x, y, heading = road.to_plane(inflow.along, across)
    columns = np.broadcast_arrays(x, y, heading, inflow.speed, inflow.along, across, 0.0)
    return as_table(np.column_stack(columns), STATE)
