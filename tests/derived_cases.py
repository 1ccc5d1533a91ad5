"""A test of what is derived from a surface, against its true values."""

import pickle
import warnings

import numpy as np
from surface_cases import scattered

import nodelib


def quietly(derive, *arguments, **options):
    """Return a result that may warn, and does so just if it has not converged."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        f = derive(*arguments, **options)
    assert [each.category for each in caught] == [nodelib.AccuracyWarning] * (not f.converged)
    return f


def assert_honest(f, truth, most, relative=False, count=1000, points=None):
    """The error is within the estimate, and that within `most`. A stored copy is the same."""
    rng = np.random.default_rng(0)
    if points is None:
        sides = [f.domain] if isinstance(f, nodelib.Approximation) else f.domain
        points = [scattered(side, count, rng) for side in sides]
    found = f(*points)
    with np.errstate(all="ignore"):
        wanted = truth(*points)
    errors = abs(found - wanted) / (np.maximum(abs(wanted), 1e-290) if relative else 1)
    assert f.converged and errors.max() <= 3 * f.error_estimate < 3 * most
    assert np.array_equal(pickle.loads(pickle.dumps(f))(*points), found)
