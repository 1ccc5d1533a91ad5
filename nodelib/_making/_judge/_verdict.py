"""Whether the promise holds, and where. Callers silence NumPy."""

from dataclasses import replace

import numpy as np

from nodelib._making._tools import EPSILON
from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._models import Model

from ._far_out import excused
from ._misses import misses

ROUNDING = 32 * EPSILON  # of the scale: no estimate is lower


def counted_misses(model: Model, t: FloatArray, values: FloatArray) -> FloatArray:
    """Return the worst miss at each sample, leaving out g's own failures far out."""
    missed = misses(model, t, values)
    return np.asarray(np.where(excused(model, t, values, missed), 0, missed).max(axis=1, initial=0))


def runs(edges: FloatArray, chosen: Array) -> tuple[tuple[float, float], ...]:
    """Return the runs of chosen pieces, as pairs of edges."""
    changes = np.flatnonzero(np.diff([False, *chosen, False]))
    return tuple((low, high) for low, high in edges[changes].reshape(-1, 2).tolist())


def verdict(
    draft: Model, t: FloatArray, missed: FloatArray, admitted: FloatArray, confirmed: Array
) -> Model:
    """Return the model with its estimate, and with the stretches on which the promise holds.

    `missed` are its misses at t. Whoever made the pieces may speak against them, and never for
    them: by a larger error that is `admitted` for each, or by saying that it is not `confirmed`.
    """
    promise = draft.promise
    errors = np.maximum(admitted, ROUNDING * bool(promise.size or promise.relative))
    np.maximum.at(errors, draft.pieces.index(t), missed)
    good, error = (errors <= promise.rtol) & confirmed, float(errors.max())
    return replace(
        draft,
        error_estimate=error if promise.relative or np.isinf(error) else error * promise.size,
        converged=bool(good.all()),
        good=() if good.all() else runs(draft.pieces.edges, good),
    )
