"""What a model's promise says of its error, in the terms that calculus needs."""

import math

import numpy as np

from .._base import FloatArray
from .._models import RELATIVE_FLOOR, Model, magnitudes
from .._tools import EPSILON

_UNRESOLVED = 1e-4  # an f that missed its tolerance by this error may be anything in places


def relative_error(model: Model) -> float:
    """Return the estimate of the error over the promise's scale."""
    unit = 1.0 if model.promise.relative else model.promise.size
    return max(model.error_estimate / unit if unit else 0.0, EPSILON)


def least_scale(size: float) -> float:
    """Return the least S of a promise: its size, or if that is given as 0, the relative floor."""
    return size or RELATIVE_FLOOR


def is_unresolved(model: Model) -> bool:
    """Say whether the search gave up on a part of the domain, and not merely met noise."""
    return not (model.converged or model.view) and relative_error(model) > _UNRESOLVED


def ordinary_error(model: Model) -> float:
    """Return the error that f has in most places, over S, even if it is hopeless in some."""
    error = relative_error(model)
    return error if model.converged or error <= _UNRESOLVED else model.promise.rtol


def middle_half(t: FloatArray, heights: FloatArray) -> tuple[float, float]:
    """Return the stretch that holds the middle half of the ups and downs of `heights`."""
    travel = np.append(0, np.cumsum(np.abs(np.diff(heights))))
    first = int(np.searchsorted(travel, travel[-1] / 4, "right")) - 1
    last = int(np.searchsorted(travel, travel[-1] * 3 / 4))
    return (float(t[first]), float(t[last])) if first < last else (-1.0, 1.0)


def lively_part(model: Model) -> tuple[float, float]:
    """Return the stretch in which g does most of its varying."""
    if len(model.sample_t) < 2:
        return -1.0, 1.0
    sizes = magnitudes(model.sample_values, model.complex).max(axis=1)
    # The arctangent keeps a blow-up from being all that counts.
    return middle_half(model.sample_t, np.arctan2(sizes, model.promise.size))


def body(model: Model) -> tuple[float, float]:
    """Return the middle and the length of a finite domain, or else of the lively part."""
    low, high = model.domain
    if math.isinf(high - low):
        low, high = lively_part(model)
    return low / 2 + high / 2, high - low
