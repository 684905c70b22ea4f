"""From the points of a centreline to a smooth line measured by arc length, which is checked as a road."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.integrate import cumulative_simpson
from scipy.interpolate import BSpline, CubicSpline, make_interp_spline, splprep
from scipy.spatial import KDTree

from lanefree.model import limits
from lanefree.model.arrays import Floats
from lanefree.model.errors import InputError
from lanefree.model.roads.curve import sample
from lanefree.scenarios.readers.sheet import Sheet

_PIECE = 1.0  # metres
_EASING = 40  # pieces beyond an open end over which the curvature fades, since it must be continuous
_SAME_POINT = 1e-6
#: The largest χa. The map breaks down at 1, and the safety distance grows by 1/(1 − χa).
_TIGHTEST = 0.95

Place = Callable[[Floats], str]


# A sweep builds the same road for every run.
@lru_cache(maxsize=4)
def fit_centreline(path: str, data: bytes, closed: bool, width: float, smoothing: float) -> tuple[bytes, float]:
    """The table that `model.roads.spline` reads, and the line's length."""
    sheet = Sheet(path, data, [("x", "y")], {})
    given = np.column_stack(sheet.numbers("x", "y"))

    def place(point: Floats) -> str:
        row = sheet.rows[int(np.hypot(*(given - point).T).argmin())]
        return f"x = {point[0]:.1f}, y = {point[1]:.1f} (row {row})"

    try:
        points = _distinct(given, closed)
        line, end = _through(points, closed, smoothing, place)
        table, length = _by_arc_length(line, end, closed)
        _check_road(table, length if closed else math.inf, width, place)
    except InputError as error:
        raise InputError(f"road.centreline: {sheet.name}: {error}") from None
    return table.astype("<f8").tobytes(), length


def _distinct(points: Floats, closed: bool) -> Floats:
    """Without repeats; if closed, ending on the first point."""
    points = points[np.concatenate([[True], np.hypot(*np.diff(points, axis=0).T) > _SAME_POINT])]
    returns = len(points) > 1 and math.dist(points[0], points[-1]) <= _SAME_POINT
    if returns and not closed:
        raise InputError("it ends where it starts. Set road.closed = true.")
    points = points[:-1] if returns else points
    if len(points) < (4 if closed else 2):
        raise InputError(f"it has {len(points)} different points and needs {4 if closed else 2}. Add some.")
    return np.vstack([points, points[0]]) if closed else points


def _through(points: Floats, closed: bool, smoothing: float, place: Place) -> tuple[Any, float]:
    """A quintic spline, whose curvature has two derivatives, and the end of its parameter."""
    steps = np.diff(points, axis=0)
    chords = np.hypot(*steps.T)
    knots = np.concatenate([[0], np.cumsum(chords)])
    if not 10 * _PIECE <= knots[-1] <= limits.CENTRELINE_METRES:
        raise InputError(
            f"it is {knots[-1]:.6g} m long, and must be {10 * _PIECE:g} to {limits.CENTRELINE_METRES:,}. Give "
            "the points in metres, not in degrees of latitude and longitude."
        )
    degree = 5 if closed else min(5, len(points) - 1)
    if smoothing and len(points) > 5:
        budget = len(points) * smoothing**2
        (t, c, k), _ = splprep(points.T.copy(), u=knots, k=degree, s=budget, per=closed, full_output=True)[0]
        line = BSpline(t, np.transpose(c), k)
    else:
        line = make_interp_spline(knots, points, k=degree, bc_type="periodic" if closed else None)
    # A spline swings wide where points are far apart beside points that are close: that is another road.
    directions = np.arctan2(steps[:, 1], steps[:, 0])
    turns = np.abs(np.angle(np.exp(1j * np.diff(directions, prepend=directions[-1 if closed else 0]))))
    allowed = chords * np.maximum(turns, np.roll(turns, -1)) / 2 + 0.25 + 4 * smoothing
    for share in (0.25, 0.5, 0.75):
        straight = points[:-1] + share * steps
        off = np.hypot(*(line(knots[:-1] + share * chords) - straight).T)
        if (off > allowed).any():
            worst = int((off - allowed).argmax())
            raise InputError(
                f"a smooth line through the points strays {off[worst]:.1f} m from them near "
                f"{place(straight[worst])}. Add points there, so that their spacing changes gradually."
            )
    return line, knots[-1]


def _by_arc_length(line: Any, end: float, closed: bool) -> tuple[Floats, float]:
    fine = np.linspace(0, end, 16 * math.ceil(end / _PIECE) + 1)
    arc = cumulative_simpson(np.hypot(*line(fine, 1).T), x=fine, initial=0)
    length = float(arc[-1])
    along = np.linspace(0, length, math.ceil(length / _PIECE) + 1)
    piece = along[1]
    # Where the line turns back on itself the arc length stalls; the check on curvature then names the place.
    points = line(CubicSpline(np.maximum.accumulate(arc) + 1e-14 * fine, fine)(along).clip(0, end))
    if closed:
        points[-1] = points[0]
    else:
        points = np.vstack([_eased(line, 0, -piece)[::-1], points, _eased(line, end, piece)])
        along = np.arange(-_EASING, len(along) + _EASING) * piece
    origin = points[0].copy()  # Map coordinates are large, and would swamp the derivatives.
    even = make_interp_spline(along, points - origin, k=5, bc_type="periodic" if closed else None)
    terms = np.stack([even(along[:-1], order) / math.factorial(order) for order in range(6)], axis=-1)
    terms[:, :, 0] += origin
    return np.column_stack([along[:-1], np.full(len(terms), piece), terms[:, 0], terms[:, 1]]), length


def _eased(line: Any, end: float, piece: float) -> Floats:
    """Points beyond an end, forwards or backwards by the sign of `piece`, that straighten out smoothly."""
    velocity = complex(*line(end, 1))
    curvature = (complex(*line(end, 2)) / velocity).imag / abs(velocity)
    share = np.linspace(0, 1, 16 * _EASING + 1)
    turned = curvature * piece * _EASING * (share - share**3 + share**4 / 2)
    tangent = velocity / abs(velocity) * np.exp(1j * turned)
    steps = cumulative_simpson(np.column_stack([tangent.real, tangent.imag]), x=share, axis=0, initial=0)
    return line(end) + piece * _EASING * steps[16::16]


def _check_road(table: Floats, lap: float, width: float, place: Place) -> None:
    along, frames = sample(table, lap)
    tightness = np.nan_to_num(np.abs(frames[:, 4]), nan=np.inf) * width / 2
    # A line that doubles back has no curvature to show for it, only a tangent that flips.
    tightness[1:][(frames[1:, 2:4] * frames[:-1, 2:4]).sum(axis=1) < 0] = np.inf
    worst = int(tightness.argmax())
    if tightness[worst] >= _TIGHTEST:
        raise InputError(
            f"it bends too tightly near {place(frames[worst, :2])}: the radius is {width / 2 / tightness[worst]:.3g} "
            f"m, and road.width = {width:g} needs more than {width / 2 / _TIGHTEST:.3g} m. Ease the bend or narrow "
            "the road; if the points are rough or rounded, set road.smoothing to their error in metres."
        )
    stride = max(1, int(width / 40 / (along[1] - along[0])))
    along, points = along[::stride], frames[::stride, :2]
    i, j = KDTree(points).query_pairs(width, output_type="ndarray").T
    apart = np.abs(along[i] - along[j])
    # Within half a turn of the tightest bend allowed, two points are near only because they are neighbours.
    far = np.minimum(apart, lap - apart) > math.pi * width / 2
    if far.any():
        i, j = i[far], j[far]
        gaps = np.hypot(*(points[i] - points[j]).T)
        worst = int(gaps.argmin())
        verb = "crosses" if gaps[worst] <= along[1] - along[0] else "overlaps"
        raise InputError(
            f"the road {verb} itself near {place(points[i[worst]])}. Keep its parts more than road.width = "
            f"{width:g} m apart, or set road.closed = true if it is a circuit."
        )
