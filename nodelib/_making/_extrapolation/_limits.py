"""Where the last few samples are heading, if they are still moving."""

import numpy as np

from nodelib._runtime._base import FloatArray

GEOMETRIC_SAMPLES = 7  # that `geometric_limit` is given: enough for three powers
_RATES = np.geomspace(0.05, 20, 200)  # a slower approach may as well be a power of v
_LEAST_DECAY = 0.15  # a power of 1/v below this is taken to be unbounded; log log t has the power 0
_SHARES = np.array([0.16, 0.4, 1])  # of the last depth: the samples that show a power of v
_MOVING = 1e-9  # of a value: a smaller step is rounding


def spaced(v: FloatArray, apart: float, count: int) -> list[int]:
    """Return up to `count` rows, ending with the last, whose depths are at least `apart` apart."""
    rows = [len(v) - 1] if len(v) else []
    while 0 < len(rows) < count and (row := np.searchsorted(v, v[rows[0]] - apart, "right")):
        rows.insert(0, int(row) - 1)
    return rows


def last_power(v: FloatArray, values: FloatArray, apart: float = 0.0) -> FloatArray:
    """Return the power of exp(v) through the last sample and one that is over `apart` before it.

    It is NaN where the two differ in sign.
    """
    inner = max(int(np.searchsorted(v, v[-1] - apart)) - 1, 0)
    return np.asarray(np.log(values[-1] / values[inner]) / (v[-1] - v[inner]))


def _decay(x: FloatArray, ratio: FloatArray, step: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the rate of exp(-rate * x) through three samples, and how much further it moves.

    `step` leads to the last sample, and the step before was `ratio` times as large.
    """
    first, second = np.diff(x)
    ratios = np.expm1(np.minimum(_RATES * first, 700)) / -np.expm1(-_RATES * second)
    rate = np.interp(np.log(ratio), np.log(ratios), _RATES)
    return rate, step / np.expm1(np.minimum(rate * second, 700))


def rest_of(v: FloatArray, z: FloatArray, apart: float) -> FloatArray | None:
    """Return how much further z will move, if its last two steps are those of a decay in v."""
    rows = spaced(v, apart, 3)
    if len(rows) < 3 or v[rows[0]] <= 0:  # the body, or the far side of it, says nothing
        return None
    before, step = np.diff(z[rows], axis=0)
    rate, rest = _decay(v[rows], np.abs(before).max() / np.abs(step).max(), step)
    return rest if rate > _RATES[0] else None


def slow_limit(v: FloatArray, values: FloatArray) -> FloatArray:
    """Return the limit of values that go like a power of v, such as 1/log(t) or log(t)**2."""
    last = np.asarray(values[-1])
    rows = np.unique(np.abs(v - v[-1] * _SHARES[:, None]).argmin(axis=1))
    if len(rows) < 3 or v[rows[0]] <= 0:
        return last
    before, step = np.diff(values[rows], axis=0)
    rate, rest = _decay(np.log(v[rows]), before / step, step)
    limit = np.where(np.abs(last + rest) < np.abs(rest) / 2, 0.0, last + rest)
    limit = np.where(rate < _LEAST_DECAY, np.copysign(np.inf, step), limit)
    moving = (np.abs(step) > _MOVING * np.abs(last)) & ~np.isnan(rate)
    return np.where(moving, limit, last)


def geometric_limit(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the limit of each column, and its doubt, by Wynn's epsilon algorithm.

    The rows are at distances that shrink by a fixed ratio. Powers of the distance, and their
    products with its logarithm, are then the geometric sequences that the algorithm removes.
    """
    limit, least = values[-1], 100 * np.abs(values[-1] - values[-2])
    before, column = np.zeros((len(values) + 1, *values.shape[1:])), values
    while len(column) >= 3:
        latest = column[-1]
        for _ in range(2):
            before, column = column, before[1:-1] + 1 / np.diff(column, axis=0)
        doubt = np.abs(column[-1] - (column[-2] if len(column) > 1 else latest))
        limit, least = np.where(doubt <= least, column[-1], limit), np.fmin(doubt, least)
    return limit, least
