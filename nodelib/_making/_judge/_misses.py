"""The promise, point by point. Callers silence NumPy."""

from functools import reduce

import numpy as np

from nodelib._runtime._base import FloatArray
from nodelib._runtime._evaluation import LARGEST
from nodelib._runtime._models import ROUGHNESS, SMALLEST, Model, magnitudes


def _distance(a: FloatArray, b: FloatArray, is_complex: bool) -> FloatArray:
    """Return |a - b|. An overflow counts as the largest float, and so agrees with its like."""
    difference = np.clip(a, -LARGEST, LARGEST) - np.clip(b, -LARGEST, LARGEST)
    return np.minimum(magnitudes(difference, is_complex), LARGEST)


def misses(
    model: Model, t: FloatArray, values: FloatArray, stray: FloatArray | float = 0.0
) -> FloatArray:
    """Return |f - g| over S, less what a few ulps of t do, for each of g's `values` at t.

    It is infinite where either is NaN. `stray` is an imaginary part of g that a real f lacks.
    """
    own = model.columns(t)
    # f stands in for g here: asking g would triple the calls, and pass its noise off as slope.
    ulps = np.arange(-ROUGHNESS, ROUGHNESS + 1)  # all of them, since a pole may lie between
    beside = (model.columns(np.clip(t + k * np.spacing(np.abs(t)), *model.domain)) for k in ulps)
    allowance = np.nan_to_num(
        reduce(np.fmax, (_distance(near, own, model.complex) for near in beside))
    )
    error = np.minimum(np.hypot(_distance(own, values, model.complex), stray), LARGEST)
    scale = np.clip(model.scale(t, np.nan_to_num(values)), SMALLEST, LARGEST)
    # Both forms reach rtol just where the promise ends. The first keeps a large error at its full
    # size, and the second keeps a small one from vanishing in the allowance.
    missed = np.maximum(
        (error - allowance) / scale, error / (scale + allowance / model.promise.rtol)
    )
    return np.asarray(np.nan_to_num(missed, nan=np.inf, posinf=LARGEST))
