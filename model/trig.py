"""Trigonometry for angles that are nearly always small, as headings and steering are.

Below SMALL a short Taylor series is as exact as the C library, and saves a fifth of a step's time.
"""

import math

from lanefree.base.jit import inline

SMALL = 0.0625


@inline
def small_cos_sin(x: float) -> tuple[float, float]:
    u = x * x
    w = u * u
    cos = 1.0 + (u * (-1 / 2 + u * (1 / 24)) + w * u * (-1 / 720 + u * (1 / 40320)))
    return cos, x + x * (u * (-1 / 6 + u * (1 / 120)) + w * u * (-1 / 5040 + u * (1 / 362880)))


@inline
def cos_sin(x: float) -> tuple[float, float]:
    return (math.cos(x), math.sin(x)) if abs(x) >= SMALL else small_cos_sin(x)


@inline
def tan(x: float) -> float:
    cos, sin = cos_sin(x)
    return sin / cos


@inline
def atan(x: float) -> float:
    if abs(x) >= SMALL:
        return math.atan(x)
    u = x * x
    w = u * u
    return x + x * u * ((-1 / 3 + u * (1 / 5)) + w * ((-1 / 7 + u * (1 / 9)) + w * (-1 / 11 + u * (1 / 13))))
