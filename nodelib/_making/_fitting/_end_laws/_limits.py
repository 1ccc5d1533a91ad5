"""The limit of g at an end where it is still moving at the last float."""

import numpy as np

from nodelib._runtime._base import FloatArray

RUNGS = 7  # of the ladder from which a limit is extrapolated
_LEAST_DECAY = -0.15  # a higher power of v is taken to be unbounded; log log t has the power 0


def ladder_limit(sequence: FloatArray) -> tuple[float, float]:
    """Return the limit of a sum of geometric sequences, and its doubt: Wynn's epsilon algorithm.

    On a geometric ladder, powers of the distance and their products with its logarithm are such.
    """
    best = float(sequence[-1]), abs(float(sequence[-1] - sequence[-2])) * 100
    before, column = np.zeros(len(sequence) + 1), sequence
    while len(column) >= 3:
        latest = column[-1]
        for _ in range(2):
            before, column = column, before[1:-1] + 1 / np.diff(column)
        doubt = abs(column[-1] - (column[-2] if len(column) > 1 else latest))
        if doubt <= best[1]:
            best = float(column[-1]), float(doubt)
    return best


def slow_limit(v: FloatArray, values: FloatArray) -> FloatArray:
    """Return the limit of values that go like a power of v, such as 1/log(t) or log(t)**2."""
    last = np.asarray(values[-1])
    rows = np.unique(np.abs(v - v[-1] * np.array([[0.16], [0.4], [1]])).argmin(axis=1))
    if len(rows) < 3 or v[rows[0]] <= 0:
        return last
    steps, gaps = np.diff(values[rows], axis=0), np.diff(np.log(v[rows]))
    power = np.log(steps[1] / gaps[1] / (steps[0] / gaps[0])) / gaps.mean()
    rest = steps[1] / np.expm1(-power * gaps[1])
    limit = np.where(np.abs(last + rest) < np.abs(rest) / 2, 0.0, last + rest)
    limit = np.where(power > _LEAST_DECAY, np.copysign(np.inf, steps[1]), limit)
    moving = (np.abs(steps[1]) > 1e-9 * np.abs(last)) & ~np.isnan(power)
    return np.where(moving, limit, last)
