"""Checks on where things lie along the road: its edges, the start, the inflows and the detectors."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from lanefree.base import limits
from lanefree.base.arrays import Table
from lanefree.base.errors import InputError
from lanefree.model.roads import Road
from lanefree.scenarios.keys.schema import Settings


def exit_of(settings: Settings[Any], road: Road) -> float:
    """The `along` at which vehicles leave. Without inflows they drive on beyond a centreline's end."""
    return min(road.extent[1], road.end) if settings.inflows and road.lap == math.inf else road.end


def check_edges(settings: Settings[Any], road: Road) -> None:
    if not road.edges_move:
        return
    left, right = road.geometry.left, road.geometry.right
    for key, points in (("road.left_edge", left), ("road.right_edge", right)):
        if any(a >= b for a, b in pairwise(points[:, 0])):
            raise InputError(f"{key}: the values of along must rise from point to point. Sort them, and drop repeats.")
        if road.lap < math.inf and (points[0, 0] < 0 or points[-1, 0] > road.lap or points[0, 1] != points[-1, 1]):
            raise InputError(
                f"{key}: on a closed road the points lie from 0 to its length of {road.lap:.6g} m, and the last "
                "has the first one's across. Change them so."
            )
    knots = np.unique([*left[:, 0], *right[:, 0]])
    along = np.append(np.linspace(knots[:-1], knots[1:], 64, axis=1), knots[-1])
    low, high = road.edges_at(along)
    vehicles = settings.vehicles
    widths = {
        f"vehicles.types.{name}.width" if kind.width else "vehicles.width": kind.width or vehicles.width
        for name, kind in vehicles.types.items()
    }
    widest, width = max(widths.items(), key=lambda each: each[1], default=("vehicles.width", vehicles.width))
    worst = int((high - low).argmin())
    if (gap := high[worst] - low[worst]) < width - 1e-9:
        what = "cross" if gap <= 0 else f"are only {gap:.3g} m apart, less than {widest} = {width:g},"
        raise InputError(
            f"road.left_edge and road.right_edge {what} at along = {along[worst]:.6g}: the left is at "
            f"{high[worst]:.4g} and the right at {low[worst]:.4g}. Move them apart; across grows to the left."
        )


def check_start(settings: Settings[Any], road: Road, start: Table, at: Callable[[int], str]) -> None:
    along, across, end = start["along"], start["across"], exit_of(settings, road)
    if (beyond := along >= end).any():
        i, fix = int(beyond.argmax()), "Move it" if settings.vehicles.file else "Lower vehicles.count or the spacing"
        raise InputError(
            f"{at(i)} starts at along = {along[i]:.6g}, and the road ends at {end:.6g} (road.length). {fix}, or "
            "lengthen the road."
        )
    low, high = road.edges_at(along) if road.edges_move else road.edges
    if (off := (across <= low) | (across >= high)).any():
        i = int(off.argmax())
        raise InputError(
            f"{at(i)} starts off the road: at along = {along[i]:.6g} it lies at {across[i]:.4g} across, and the "
            "edges are at {:.4g} and {:.4g}. Move it.".format(*road.edges_at(along[i]))
        )


def check_inflows(settings: Settings[Any], road: Road) -> None:
    end = exit_of(settings, road)
    for number, inflow in enumerate(settings.inflows):
        key, (low, high) = f"inflows.{number}", road.edges_at(inflow.along)
        if road.lap < math.inf:
            raise InputError("inflows: nobody can leave a closed road. Use a straight road or an open centreline.")
        if not 0 <= inflow.along < end:
            raise InputError(
                f"{key}.along = {inflow.along:g} is off the road, which runs from 0 to {end:.6g}. Move it."
            )
        if inflow.across and not (
            low - 1e-9 <= inflow.across[0] <= inflow.across[1] <= high + 1e-9 and low < sum(inflow.across) / 2 < high
        ):
            raise InputError(
                f"{key}.across = {inflow.across} is off the road, which at along = {inflow.along:g} runs from "
                f"{low:.4g} to {high:.4g}. Give [low, high] within that."
            )
        if not (inflow.speed < road.geometry.law_speed_limit and (inflow.speed > 0 or road.standstill)):
            raise InputError(
                f"{key}.speed = {inflow.speed:g} must be above 0 and below the {road.geometry.law_speed_limit:.4g} m/s "
                "that road.speed_limit allows here. Give it in m/s."
            )
        if inflow.end is not None and inflow.end <= inflow.start:
            raise InputError(f"{key}: end = {inflow.end:g} must come after start = {inflow.start:g}.")


def check_detectors(settings: Settings[Any], road: Road) -> list[str]:
    """Refuse detectors that cannot work, and return notes on what may not be meant."""
    places, end = settings.detectors, exit_of(settings, road)
    first, last = (-road.lap / 2, road.lap) if road.lap < math.inf else (0 if end < math.inf else -math.inf, end)
    for place in places:
        if not first <= place <= last:
            raise InputError(
                f"detectors: {place:g} is off the road, which runs from {first:.6g} to {last:.6g}. Move it."
            )
    if len(set(places)) < len(places):
        raise InputError(f"detectors = {places}: a position appears twice. Remove one.")
    if len(places) * settings.duration / settings.output.interval > limits.DETECTOR_ROWS:
        raise InputError(
            f"output.interval = {settings.output.interval:g} gives the detectors more than the limit of "
            f"{limits.DETECTOR_ROWS:,} rows. Raise it."
        )
    entrances = {inflow.along for inflow in settings.inflows}
    return [
        f"The detector at {x:g} does not count those who enter there: move it a little on."
        for x in places
        if x in entrances
    ]
