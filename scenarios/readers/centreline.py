"""From the points of a centreline to a road, or to the reason why they make none."""

import math
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from lanefree.base import limits
from lanefree.base.arrays import Floats
from lanefree.base.errors import InputError
from lanefree.model.roads.curve import sample
from lanefree.scenarios.readers.bends import roomy_values
from lanefree.scenarios.readers.fitting import PIECE, along_chords, by_arc_length, through
from lanefree.scenarios.readers.lines import Line, read_line

_SAME_POINT = 1e-6
#: The largest χa. The map breaks down at 1, and the safety distance grows by 1/(1 − χa).
_TIGHTEST = 0.95
_BLUR = 3.0  # metres; it hides the rounding of degrees to six decimals
#: Each point has dozens of neighbours, so the pairs of a whole long line would take a gigabyte.
_POINTS_AT_ONCE = 10_000
_SMOOTHINGS = (0.05, 0.2, 0.5, 1.0, 2.0, 4.0)


# A sweep builds the same road for every run.
@lru_cache(maxsize=4)
def fit_centreline(
    path: str, data: bytes, closed: bool, width: float, smoothing: float, speed_limit: float = 35.0
) -> tuple[bytes, float]:
    """The table that `model.roads.spline` reads, and the line's length. `speed_limit` serves only for advice."""
    line = read_line(path, data)
    try:
        points = _distinct(line.points, closed, line.mapped)
        fits = []
        for fit in _fits(line, points, closed, smoothing):
            if fit.holds(width):
                return fit.table.astype("<f8").tobytes(), fit.length
            fits.append(fit)
        best = max(fits, key=lambda fit: fit.radius)
        raise InputError(_why_not(line, points, best, width, smoothing, speed_limit))
    except InputError as error:
        raise InputError(f"road.centreline: {Path(path).name}: {error}") from None


class _Fit:
    """One smooth line that the points may mean, with the radius and place of its tightest bend."""

    def __init__(self, table: Floats, length: float, closed: bool) -> None:
        self.table, self.length, self.closed = table, length, closed
        self._lap = length if closed else math.inf
        self._along, frames = sample(table, self._lap)
        self._points = frames[:, :2]
        curvature = np.nan_to_num(np.abs(frames[:, 4]), nan=np.inf, posinf=np.inf)
        # A line that doubles back has no curvature to show for it, only a tangent that flips.
        curvature[1:][(frames[1:, 2:4] * frames[:-1, 2:4]).sum(axis=1) < 0] = np.inf
        self.radius, self.bend = 1 / max(float(curvature.max()), 1e-300), self._points[curvature.argmax()]

    def holds(self, width: float) -> bool:
        """Whether a road of this width can follow the line."""
        return width / 2 < _TIGHTEST * self.radius and not self.overlap(width)

    def crosses(self) -> bool:
        found = self.overlap(PIECE)
        return found is not None and not found[0]

    def overlap(self, width: float) -> tuple[float, Floats, bool] | None:
        """The least gap between two parts within `width`, 0 if they cross; where; and whether beyond an end."""
        stride = max(1, int(width / 40 / (self._along[1] - self._along[0])))
        along, points = self._along[::stride], self._points[::stride]
        tree, found = KDTree(points), []
        for first in range(0, len(points), _POINTS_AT_ONCE):
            part = KDTree(points[first : first + _POINTS_AT_ONCE])
            pairs = part.sparse_distance_matrix(tree, width, output_type="ndarray")
            pairs["i"] += first
            apart = along[pairs["j"]] - along[pairs["i"]]  # Each pair comes both ways; the negative one drops out.
            # Within half a turn of the tightest bend allowed, two points are near only because they are neighbours.
            far = pairs[np.minimum(apart, self._lap - apart) > math.pi * width / 2]
            found += [far[far["v"].argmin()].tolist()] if len(far) else []
        if not found:
            return None
        i, j, gap = min(found, key=lambda pair: pair[2])
        beyond = not self.closed and (along[i] < 0 or along[j] > self.length)
        return gap * float(gap > along[1] - along[0]), points[i], beyond


def _chords(points: Floats) -> Floats:
    return np.asarray(np.hypot(*np.diff(points, axis=0).T))


def _place(line: Line, point: Floats) -> str:
    return f"x = {point[0]:.1f}, y = {point[1]:.1f} ({line.at(int(np.hypot(*(line.points - point).T).argmin()))})"


def _distinct(points: Floats, closed: bool, mapped: bool) -> Floats:
    """The points without repeats. Those of a closed line end on its first."""
    points = points[np.concatenate([[True], _chords(points) > _SAME_POINT])]
    returns = len(points) > 1 and math.dist(points[0], points[-1]) <= _SAME_POINT
    if returns and not closed:
        raise InputError("it ends where it starts. Set road.closed = true.")
    points = points[:-1] if returns else points
    if len(points) < (4 if closed else 2):
        raise InputError(f"it has {len(points)} different points and needs {4 if closed else 2}. Add some.")
    points = np.vstack([points, points[0]]) if closed else points
    if not 10 * PIECE <= (length := _chords(points).sum()) <= limits.CENTRELINE_METRES:
        fix = "Give x,y in metres. If they are longitude and latitude, name the columns lon and lat."
        raise InputError(
            f"it is {length:,.7g} m long, and must be {10 * PIECE:g} to {limits.CENTRELINE_METRES:,}. "
            + ("It was read as longitude and latitude. Export a stretch of such a length." if mapped else fix)
        )
    return points


def _trimmed(points: Floats) -> Floats:
    """A closed line without the last points, if they nearly repeat its first or run on past it."""
    chords = _chords(points)
    along = np.concatenate([[0], np.cumsum(chords)])
    first = np.linspace(0, along[-1] / 10, 2000)
    beginning = KDTree(np.column_stack([np.interp(first, along, column) for column in points.T]))
    near, end = min(5.0, float(np.median(chords)) / 2), len(points) - 1
    while end > 4 and along[end - 1] > 0.75 * along[-1]:
        gap, index = beginning.query(points[end - 1])
        if gap > (max(near, min(5.0, along[-1] / 500)) if index else near):
            break
        end -= 1
    return np.vstack([points[:end], points[0]])


def _fits(line: Line, points: Floats, closed: bool, smoothing: float) -> Iterator[_Fit]:
    """The readings of the points, the most literal first."""
    trimmed, swung = _trimmed(points) if closed else points, False
    for given in [] if line.mapped else [points] if len(trimmed) == len(points) else [points, trimmed]:
        spline = through(given, closed, smoothing)
        swung = spline is None
        if spline:
            yield _Fit(*by_arc_length(*spline, closed), closed)
    chords = _chords(trimmed)
    if line.mapped or swung or np.abs(np.diff(np.log(chords))).max(initial=0) > 1:
        blur = _BLUR if line.mapped else min(_BLUR, max(float(np.median(chords)), PIECE / 2))
        yield _Fit(*by_arc_length(*along_chords(trimmed, closed, smoothing, blur), closed), closed)


def _easiest(line: Line, points: Floats, closed: bool, smoothing: float) -> _Fit:
    return max(_fits(line, points, closed, smoothing), key=lambda fit: fit.radius)


def _why_not(line: Line, points: Floats, fit: _Fit, width: float, smoothing: float, speed_limit: float) -> str:
    changes, cause, best = [], "", fit
    gap = math.dist(points[0], points[-1])
    onward = (points[1] - points[0]) @ (points[-1] - points[-2]) > 0
    if not fit.closed and len(points) > 3 and onward and gap < fit.length / 20:
        lap = _distinct(points, True, line.mapped)
        circuit = _easiest(line, lap, True, smoothing)
        if circuit.holds(width):
            return f"its ends are {gap:.3g} m apart, as a circuit's. Set road.closed = true."
        if not circuit.crosses():
            cause, changes = f"its ends are {gap:.3g} m apart, as a circuit's. ", ["road.closed = true"]
            points, fit, best = lap, circuit, circuit
    if tight := width / 2 >= _TIGHTEST * fit.radius:
        cause += (
            f"{'It' if cause else 'it'} bends too tightly near {_place(line, fit.bend)}: the radius is "
            f"{fit.radius:.3g} m, and road.width = {width:g} needs more than {width / 2 / _TIGHTEST:.3g} m. "
        )
        # Smoothing is worth advising only where it shows that the bend was noise.
        eased = None
        for value in (value for value in _SMOOTHINGS if value > smoothing and fit.length < 30_000):
            if best.radius < width:
                other = _easiest(line, points, fit.closed, value)
                if other.radius > 2 * best.radius:
                    best, eased = other, value
        if best.radius < 1:
            return (
                cause + "Remove points that step back or aside there, or set road.smoothing to their error in metres."
            )
        changes += [f"road.smoothing = {eased:g}"] if eased else []
    room = min(width, best.radius)
    if found := best.overlap(room if tight else width):
        place = _place(line, found[1])
        if found[2] and not found[0]:
            return f"its last bend fades out beyond its end, and crosses it near {place}. End it on a straighter part."
        if not found[0]:
            return f"the road crosses itself near {place}, and roads here are flat. Keep one lap, or one side of that."
        cause += (
            f"{'The' if cause else 'the'} road overlaps itself near {place}, with {found[0]:.3g} m between its parts. "
        )
        room = min(room, 0.95 * found[0])
    changes += roomy_values(room, width, speed_limit, best.closed)
    return f"{cause}Change the line, or set {', '.join(changes)}."
