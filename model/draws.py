"""Random numbers that depend on a key alone, never on the order in which they are asked for.

Each use has its own stream, so that switching one fault on leaves the draws of the others as they were.
Stored runs repeat only while these functions and stream numbers stay as they are.
"""

import math

import numpy as np

from lanefree.base.arrays import Floats, Ints
from lanefree.base.jit import inline, kernel

PLACEMENT, TYPES, LOSS, JITTER, COMMAND_LOSS, POSITION_NOISE, STATE_NOISE, SET_POINTS, ARRIVALS = range(9)
TRACE = 9


@inline
def _mix(state: np.uint64, word: int) -> np.uint64:
    """One round of SplitMix64. It overflows on purpose, of which NumPy's functions do not warn as its operators do."""
    z = np.add(state, np.multiply(np.uint64(word) + np.uint64(1), np.uint64(0x9E3779B97F4A7C15)))
    z = np.multiply(z ^ (z >> np.uint64(30)), np.uint64(0xBF58476D1CE4E5B9))
    z = np.multiply(z ^ (z >> np.uint64(27)), np.uint64(0x94D049BB133111EB))
    return z ^ (z >> np.uint64(31))


@inline
def _bits(seed: int, stream: int, step: int, observer: int, target: int) -> np.uint64:
    return _mix(_mix(_mix(_mix(_mix(np.uint64(0), seed), stream), step), observer), target)


@inline
def _unit(bits: np.uint64) -> float:
    return float(bits >> np.uint64(11)) * 2.0**-53


@inline
def uniform(seed: int, stream: int, step: int, observer: int, target: int) -> float:
    """A draw from [0, 1)."""
    return _unit(_bits(seed, stream, step, observer, target))


@inline
def normal_pair(seed: int, stream: int, step: int, observer: int, target: int) -> tuple[float, float]:
    """Two independent standard normal draws, by Box and Muller's method."""
    bits = _bits(seed, stream, step, observer, target)
    radius = math.sqrt(-2.0 * math.log(1.0 - _unit(bits)))
    angle = math.tau * _unit(_mix(bits, 0))
    return radius * math.cos(angle), radius * math.sin(angle)


@kernel
def _fill(seed: int, stream: int, step: int, ids: Ints, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = uniform(seed, stream, step, ids[i], 0)


def for_each(seed: int, stream: int, step: int, ids: Ints) -> Floats:
    """A draw from [0, 1) for each vehicle."""
    out = np.empty(len(ids))
    _fill(seed, stream, step, ids, out)
    return out
