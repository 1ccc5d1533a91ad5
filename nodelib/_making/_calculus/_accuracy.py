"""What a model's promise says of its error, in the terms that calculus needs."""

from weakref import WeakKeyDictionary

import numpy as np

from nodelib._runtime._base import EPSILON, FloatArray
from nodelib._runtime._models import Body, Model, model_body

_UNRESOLVED = 1e-4  # an f that missed its tolerance by this error may be anything in places
_bodies: WeakKeyDictionary[Model, Body] = WeakKeyDictionary()  # integrals are taken in loops


def relative_error(model: Model, low: float = -np.inf, high: float = np.inf) -> float:
    """Return the estimate of the error between two points, over the promise's scale."""
    if any(a <= low and high <= b for a, b in model.good):
        return model.promise.rtol
    unit = 1.0 if model.promise.relative else model.promise.size
    return max(model.error_estimate / unit if unit else 0.0, EPSILON)


def local_errors(model: Model, t: FloatArray) -> FloatArray:
    """Return the `relative_error` at each point."""
    good = np.searchsorted(np.ravel(model.good), t, "right") % 2 | np.isin(t, model.good)
    return np.where(good, model.promise.rtol, relative_error(model))


def is_unresolved(model: Model, low: float = -np.inf, high: float = np.inf) -> bool:
    """Say whether the search gave up somewhere between two points, and not merely met noise."""
    return not model.converged and relative_error(model, low, high) > _UNRESOLVED


def body(model: Model) -> Body:
    if model not in _bodies:
        _bodies[model] = model_body(model)
    return _bodies[model]


def length(model: Model) -> float:
    """Return the length on which g varies. The body holds half of that."""
    return min(4 * body(model).width, model.domain[1] - model.domain[0])
