"""Edges that move. Each runs through its points, level at every one, and is constant beyond the first and last."""

import math

from lanefree.base.arrays import Floats, count_up_to
from lanefree.base.jit import inline, kernel
from lanefree.model.roads.geometry import Geometry


@inline
def edges_move(road: Geometry) -> bool:
    return len(road.left) > 0


@kernel
def edge_at(points: Floats, lap: float, along: float) -> tuple[float, float]:
    """An edge's `across` and its slope. Between two points it is monotone: 3u² − 2u³ of the way."""
    if lap < math.inf:
        along -= lap * math.floor(along / lap)
    k = count_up_to(points[:, 0], along)
    if k == 0 or k == len(points):
        return points[max(k - 1, 0), 1], 0.0
    length, rise = points[k, 0] - points[k - 1, 0], points[k, 1] - points[k - 1, 1]
    u = (along - points[k - 1, 0]) / length
    return points[k - 1, 1] + rise * u * u * (3.0 - 2.0 * u), 6.0 * rise * u * (1.0 - u) / length


@kernel
def _innermost(points: Floats, lap: float, side: float, start: float, end: float) -> float:
    """The innermost `across` of an edge from `start` to `end`. `side` is 1 for the high edge and −1 for the low."""
    least = min(side * edge_at(points, lap, start)[0], side * edge_at(points, lap, end)[0])
    shift = lap * math.floor(start / lap) if lap < math.inf else 0.0
    for first in (start - shift, start - shift - lap):
        for k in range(count_up_to(points[:, 0], first), count_up_to(points[:, 0], first + (end - start))):
            least = min(least, side * points[k, 1])
        if lap == math.inf:
            break
    return side * least


@inline
def narrowest(road: Geometry, start: float, end: float) -> tuple[float, float]:
    """The range of `across` that is road all the way from `start` to `end`, which is not before it."""
    if not edges_move(road):
        return road.low, road.high
    return _innermost(road.right, road.lap, -1.0, start, end), _innermost(road.left, road.lap, 1.0, start, end)


@inline
def edges_at(road: Geometry, along: float) -> tuple[float, float]:
    if not edges_move(road):
        return road.low, road.high
    return edge_at(road.right, road.lap, along)[0], edge_at(road.left, road.lap, along)[0]


@inline
def local_road(road: Geometry, along: float) -> Geometry:
    """The road as if it had everywhere the edges that it has here."""
    low, high = edges_at(road, along)
    return Geometry(road.kind, low, high, *road[3:])


@kernel
def fill_edges(road: Geometry, along: Floats, out: Floats) -> None:
    for i in range(len(along)):
        out[0, i], out[1, i] = edges_at(road, along[i])
