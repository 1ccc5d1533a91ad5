"""Zeros that g touches without changing its sign, as a square does.

For a relative goal, log|g| would take each for a singular point, and follow it into the rounding of
g. The promise asks only for the size of g around such a zero, and a polynomial gives that.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebval

from nodelib._runtime._base import EPSILON, Array, FloatArray

_ROUNDED_ZERO = 4 * EPSILON  # of the size around it: what a formula such as 1 - cos(t) gives for 0
_RISEN = 1e-9  # of that size: what a square has reached at STEP, and a valley between bumps has not
STEP = 1e-3  # in x
_GRID = 16  # points for each term, between which minima are bracketed


def are_double_zeros(sizes: FloatArray) -> bool:
    """Say whether each row is one: |g| over its size around, a step before, at and after a dip."""
    return bool(np.all(sizes[:, 1] <= _ROUNDED_ZERO) and np.all(sizes[:, ::2] > _RISEN))


def is_one_signed(values: FloatArray) -> bool:
    return values.shape[1] == 1 and bool(np.all(values > 0) or np.all(values < 0))


def dips(sizes: FloatArray) -> Array:
    """Return whether each gap follows a sample that is lower than both its neighbours."""
    return np.append(False, (sizes[1:-1] <= sizes[:-2]) & (sizes[1:-1] < sizes[2:]))


def minima(p: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the x and the value of each inner minimum of a Chebyshev series."""
    slope, grid = chebder(p), -np.cos(np.linspace(0, np.pi, _GRID * len(p)))
    rising = chebval(grid, slope) > 0
    gaps = np.flatnonzero(rising[1:] & ~rising[:-1])
    x, bend = grid[gaps] / 2 + grid[gaps + 1] / 2, chebder(slope)
    for _ in range(5):
        x = np.clip(x - chebval(x, slope) / chebval(x, bend), grid[gaps], grid[gaps + 1])
    return x, np.asarray(chebval(x, p), float)


def lift(p: FloatArray) -> float:
    """Return the constant that keeps a series from getting negative, even by rounding."""
    return max(0.0, 8 * EPSILON * float(np.abs(p).sum()) - float(minima(p)[1].min(initial=np.inf)))
