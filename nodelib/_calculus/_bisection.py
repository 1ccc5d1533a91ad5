"""Bisection to the last float, for many brackets at once."""

from collections.abc import Callable

import numpy as np

from .._base import Array, FloatArray


def _ranks(t: FloatArray) -> Array:
    """Return the place of each float among all floats, counted from 0."""
    return np.asarray(np.abs(t).view(np.int64) * np.where(t < 0, -1, 1))


def _floats(ranks: Array) -> FloatArray:
    return np.asarray(np.copysign(np.abs(ranks).view(np.float64), ranks))


def bisect(
    is_past: Callable[[FloatArray], Array], a: FloatArray, b: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return neighbouring floats at which `is_past` is False, as at a, and True, as at b.

    Halving the count of floats takes 64 steps at most, whatever the size of the answer.
    """
    before, past = _ranks(a), _ranks(b)
    while True:
        middle = (before >> 1) + (past >> 1) + (before & past & 1)
        open_ = (middle != before) & (middle != past)
        if not open_.any():
            return _floats(before), _floats(past)
        beyond = is_past(_floats(middle))
        before = np.where(open_ & ~beyond, middle, before)
        past = np.where(open_ & beyond, middle, past)
