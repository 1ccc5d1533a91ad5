"""Chebyshev series from scattered samples: where to add more, the fit, and its test.

Every sample of a span serves, whatever it was taken for. New ones fill the gaps until the samples
are about as dense as n Chebyshev points. The series has fewer terms than that, and is fitted by
least squares. Its miss at a sample, had that sample been left out, follows from the same
factorisation, so each sample is also a test that the fit did not use.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from nodelib._runtime._base import EPSILON, Array, FloatArray

_AMPLE = 3e-3  # of the tolerance: terms that add less than this in all are dropped
_LEAST_SPARE = 1e-5  # of a sample's weight, that must not be spent on fitting itself
_UNRESOLVED = 0.03  # a miss above this part of the data says nothing of the rate of convergence
_AIM = 0.04  # of the tolerance: what the next size is chosen to reach
_AT_THE_FLOOR = 1.3  # a typical miss within this factor of the last one is as good
_STALLED = 4.0  # noise gains about 1 from those terms, and a smooth g gains decades


def slots(x: FloatArray, n: int) -> FloatArray:
    """Return x counted in Chebyshev points: 0 at x = -1, and n - 1 at x = 1."""
    return np.arccos(-x) * ((n - 1) / np.pi)


def nearest_to_slots(x: FloatArray, n: int) -> Array:
    """Return the row of the sample that stands for each Chebyshev point which has one."""
    place = slots(x, n)
    slot = np.rint(place)
    order = np.lexsort((np.abs(place - slot), slot))
    return np.asarray(order[np.unique(slot[order], return_index=True)[1]])


def gaps_to_fill(x: FloatArray, n: int) -> FloatArray:
    """Return the x to sample so that each of n Chebyshev points has a sample nearest to it.

    The new ones are spread evenly between the old, which keeps the fit well conditioned.
    """
    place = np.append(slots(x, n), [0, n - 1])
    rows = nearest_to_slots(np.append(x, [-1, 1]), n)
    taken = np.rint(place[rows])
    empty = np.setdiff1d(np.arange(n), taken)
    return np.asarray(-np.cos(np.interp(empty, taken, place[rows]) * (np.pi / (n - 1))))


def supported_size(x: FloatArray, most: int) -> int:
    """Return the most Chebyshev points for which these samples can stand."""
    angles = np.sort(np.arccos(np.append(x, [-1, 1])))
    n = min(len(x), most, int(2 * np.pi / np.diff(angles).max()) + 1)
    while n > 2 and len(np.unique(np.rint(angles * ((n - 1) / np.pi)))) < n:
        n -= 1 + n // 16
    return n


def most_terms(n: int) -> int:
    """Return how many terms n well-placed samples can both fix and test."""
    return max(1, n - max(3, n // 8))


@dataclass(frozen=True, eq=False)
class Polynomial:
    """A fit. Errors are in units of what was allowed at each sample."""

    coefficients: FloatArray
    errors: FloatArray  # the estimate near each sample
    decay: FloatArray  # the typical miss with no term, with one term, and so on


def least_squares(
    x: FloatArray, data: FloatArray, allowed: FloatArray, terms: int, alone: Array | None = None
) -> Polynomial:
    """Fit at most `terms` terms to each column, with an error of `allowed` at each sample.

    Samples that are `alone` stand for no other float, so the series may simply pass through them.
    """
    unit = float(allowed.min())
    weights = (unit / allowed)[:, None]
    matrix, wanted = chebvander(x, terms - 1) * weights, data / unit * weights
    q, r = np.linalg.qr(matrix)
    parts = q.T @ wanted
    rest = ((wanted - q @ parts) ** 2).sum(axis=0)
    squares = np.vstack([np.cumsum(parts[::-1] ** 2, axis=0)[::-1] + rest, rest]).max(axis=1)
    decay = np.sqrt(squares / np.maximum(len(x) - np.arange(terms + 1), 1))
    # Stop where the rest is ample, or is no more than the noise that no term can take up.
    count = max(1, int(np.argmax((squares <= _AMPLE**2) | (decay <= _AT_THE_FLOOR * decay[-1]))))
    # A sample that the series is bound to pass through tests nothing.
    spares = 1 - np.cumsum(q * q, axis=1)
    if alone is not None:
        spares[alone] = 1
    count = max(1, min(count, int(np.sum(spares.min(axis=0) >= _LEAST_SPARE))))
    q, r, matrix = q[:, :count], r[:count, :count], matrix[:, :count]
    coefficients = np.linalg.solve(r, parts[:count])
    coefficients += np.linalg.solve(r, q.T @ (wanted - matrix @ coefficients))
    misses = np.abs(wanted - matrix @ coefficients).max(axis=1)
    # Leaving a sample out would boost its miss, but not the rounding in the sum of the series.
    rounding = EPSILON * np.abs(coefficients).sum(axis=0).max() * weights[:, 0]
    spare = np.maximum(spares[:, count - 1], _LEAST_SPARE)
    errors = np.maximum(misses - rounding, 0) / spare + rounding
    return Polynomial(coefficients * unit, np.where(np.isnan(errors), np.inf, errors), decay)


def is_resolved(decay: FloatArray) -> bool:
    """Say whether the series has begun to follow what varies in the data."""
    return bool(decay[-1] < _UNRESOLVED * decay[1])


def is_stalled(decay: FloatArray) -> bool:
    """Say whether the last two fifths of the terms bought next to nothing."""
    return bool(decay[len(decay) * 3 // 5] < _STALLED * decay[-1])


def needed_size(decay: FloatArray, error: float) -> float:
    """Return how many samples would meet the tolerance, if the last third's decay goes on."""
    terms = len(decay) - 1
    back = max(2, terms // 3)
    if terms < 4 or not 0 < decay[-1] < min(decay[-1 - back], _UNRESOLVED * decay[0]):
        return math.inf
    rate = math.log(decay[-1 - back] / decay[-1]) / back
    return (terms + math.log(error / _AIM) / rate) * 8 / 7
