"""Floats as a finite, ordered set."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._checks import Array, FloatArray

EPSILON = 2.0**-52
TINIEST = 5e-324
OUTWARD = (-1.0, 1.0)  # the sign of t's motion towards the left end, and towards the right
_FAR_APART = 4  # a ratio from which the middle float halves a bracket better than the mean


def ranks(t: Any) -> Array:
    """Return the place of each float among all floats, counted from 0."""
    t = np.asarray(t, np.float64)
    return np.asarray(np.abs(t).view(np.int64) * np.where(t < 0, -1, 1))


def at_ranks(places: Any) -> FloatArray:
    return np.asarray(np.copysign(np.abs(np.asarray(places, np.int64)).view(np.float64), places))


def floats_between(a: float, b: float) -> int:
    """Return how many floats lie strictly between a and b."""
    first, second = ranks([a, b]).tolist()
    return int(max(abs(second - first) - 1, 0))


def halfway(a: float, b: float) -> float:
    """Return the mean of a and b, or the middle float if they are far apart in size."""
    near, far = sorted((abs(a), abs(b)))
    if near and (a > 0) == (b > 0) and far > _FAR_APART * near:
        return float(at_ranks(sum(ranks([a, b]).tolist()) // 2))
    return a / 2 + b / 2


def bisect(
    is_past: Callable[[FloatArray], Array], a: FloatArray, b: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return neighbouring floats at which `is_past` is False, as at a, and True, as at b.

    Halving the count of floats takes 64 steps at most, whatever the size of the answer.
    """
    before, past = ranks(a), ranks(b)
    while True:
        middle = (before >> 1) + (past >> 1) + (before & past & 1)
        open_ = (middle != before) & (middle != past)
        if not open_.any():
            return at_ranks(before), at_ranks(past)
        beyond = is_past(at_ranks(middle))
        before = np.where(open_ & ~beyond, middle, before)
        past = np.where(open_ & beyond, middle, past)
