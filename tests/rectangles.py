"""Rectangles by their edges, as a check on the product's boxes. Points are complex numbers."""

import numpy as np


def corners(x, y, heading, length, width):
    """In order round each rectangle, along a new last axis."""
    x, y, heading, length, width = (np.asarray(each)[..., None] for each in (x, y, heading, length, width))
    return x + 1j * y + np.exp(1j * heading) * (length * [0, 1, 1, 0] + 0.5j * width * np.array([-1, -1, 1, 1]))


def _sides_and_gaps(outline, points):
    """For each edge and point: how far to the left of the edge the point lies, and how far from it."""
    start, edge = outline[..., :, None], (np.roll(outline, -1, -1) - outline)[..., :, None]
    relative = (points[..., None, :] - start) / edge
    return relative.imag, np.abs((relative - relative.real.clip(0, 1)) * edge)


def distance_between(one, other):
    """It is 0 if two edges cross, or a corner of one lies in the other."""
    (sides, gaps), (back, gaps_back) = _sides_and_gaps(one, other), _sides_and_gaps(other, one)
    inside = (sides >= 0).all(-2).any(-1) | (back >= 0).all(-2).any(-1)
    cross = (sides * np.roll(sides, -1, -1) < 0) & (back * np.roll(back, -1, -1) < 0).swapaxes(-1, -2)
    return np.where(inside | cross.any((-1, -2)), 0.0, np.minimum(gaps, gaps_back).min((-1, -2)))
