"""Smooth lines through or near points, and their table by arc length."""

import math
from typing import Any

import numpy as np
from scipy.integrate import cumulative_simpson
from scipy.interpolate import BSpline, CubicSpline, make_interp_spline, splprep
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import brentq

from lanefree.base.arrays import Floats

PIECE = 1.0  # metres
_EASING = 40  # pieces beyond an open end over which the curvature fades, since it must be continuous
_BULGE = 3.0  # metres
_WIDEST_BLUR = 100.0  # metres


def through(points: Floats, closed: bool, smoothing: float) -> tuple[Any, float] | None:
    """A quintic spline, whose curvature has two derivatives, and the end of its parameter; None if it strays."""
    steps = np.diff(points, axis=0)
    chords = np.hypot(*steps.T)
    knots = np.concatenate([[0], np.cumsum(chords)])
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
            return None
    return line, knots[-1]


def _angles(corners: Any, closed: bool) -> tuple[Floats, Floats]:
    """The angles between each chord and the line, at its start and its end. The shorter chord takes most of a turn."""
    steps = np.diff(corners)
    turns, squares = np.angle(steps / np.roll(steps, 1)), np.abs(steps) ** 2
    leaving = -turns * np.roll(squares, 1) / (np.roll(squares, 1) + squares)
    arriving = np.roll(turns + leaving, -1)
    if not closed:
        leaving[0], arriving[-1] = (-arriving[0], -leaving[-1]) if len(steps) > 1 else (0, 0)
    return leaving, arriving


def _pinned(corners: Any, closed: bool) -> Any:
    """The corners, with points added on chords from which an arc would bulge far, so that a corner stays one."""
    steps, index = np.diff(corners), np.arange(len(corners))
    bulges = np.abs(_angles(corners, closed)) * np.abs(steps) / 4
    shares = np.minimum(_BULGE / np.maximum(bulges, _BULGE), 1 / 3)
    added = np.array([index[:-1] + shares[0], index[1:] - shares[1]])[bulges > _BULGE]
    return np.interp(np.union1d(index, added), index, corners)


def along_chords(points: Floats, closed: bool, smoothing: float, blur: float) -> tuple[Any, float]:
    """As `through`, for a line as maps draw it: straight where points are far apart, bent where they are close.

    Arcs join the points, and a Gaussian of at least `blur` metres makes their curvature continuous.
    """
    corners = _pinned((points - points[0]) @ np.array([1, 1j]), closed)
    steps, (leaving, arriving) = np.diff(corners), _angles(corners, closed)
    chords = np.abs(steps)
    knots = np.concatenate([[0], np.cumsum(chords)])
    along = np.linspace(0, knots[-1], math.ceil(2 * knots[-1] / PIECE) + 1)
    i = np.minimum(np.searchsorted(knots, along, "right"), len(steps)) - 1
    u = (along - knots[i]) / chords[i]
    first, last = (np.exp(1j * angle[i]) / np.cos(angle[i] / 2) ** 2 for angle in (leaving, arriving))
    dense = corners[i] + steps[i] * (u * u * (3 - 2 * u) + u * (1 - u) * ((1 - u) * first - u * last))

    def blurred(width: float) -> Any:
        sigma = width / along[1]
        pad = math.ceil(9 * sigma) + 1
        # Mirroring through an open end keeps that end where it is.
        padded = np.pad(dense[:-1], pad, "wrap") if closed else np.pad(dense, pad, "reflect", reflect_type="odd")
        # One Gaussian would shrink every bend, and so the lap. This pair of them does not, to first order.
        once, twice = (gaussian_filter1d(padded, sigma * math.sqrt(n), truncate=6) for n in (1, 2))
        return (2 * once - twice)[pad : pad + len(dense)]

    def excess(width: float) -> float:
        return float(np.sqrt(np.mean(np.abs(np.interp(knots, along, blurred(width) - dense)) ** 2))) - smoothing

    if excess(blur) < 0:
        blur = _WIDEST_BLUR if excess(_WIDEST_BLUR) < 0 else brentq(excess, blur, _WIDEST_BLUR, rtol=1e-3)
    smooth = blurred(blur)
    smooth[-1] = smooth[0 if closed else -1]
    plane = points[0] + np.column_stack([smooth.real, smooth.imag])
    return make_interp_spline(along, plane, k=5, bc_type="periodic" if closed else None), knots[-1]


def by_arc_length(line: Any, end: float, closed: bool) -> tuple[Floats, float]:
    """A line as the table that `model.roads.spline` reads, and its length."""
    fine = np.linspace(0, end, 16 * math.ceil(end / PIECE) + 1)
    arc = cumulative_simpson(np.hypot(*line(fine, 1).T), x=fine, initial=0)
    length = float(arc[-1])
    along = np.linspace(0, length, math.ceil(length / PIECE) + 1)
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
