"""Whether the promise holds, and where. Callers silence NumPy."""

from dataclasses import replace

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._models import Coordinates, Model, Surface

from ._far_out import excused
from ._misses import ROUNDING, as_rows, misses


def counted_misses(
    f: Model | Surface, points: Coordinates, values: FloatArray, floor: bool = True
) -> FloatArray:
    """Return the worst miss at each sample; NaN where it is g that fails, far out."""
    points = as_rows(points)
    missed = misses(f, points, values, floor=floor)
    counted = np.where(excused(f, points, values, missed), np.nan, missed)
    return np.asarray(np.fmax.reduce(counted, axis=1))


def decide(
    missed: FloatArray, rtol: float, confirmed: bool = True, admitted: float = 0.0
) -> tuple[float, bool]:
    """Return the estimate of the error over S, and whether the promise holds.

    Whoever made f may speak against it, and never for it: by a larger error that is `admitted`,
    or by saying that it is not `confirmed`.
    """
    error = float(np.fmax.reduce(missed, initial=max(admitted, ROUNDING)))
    return error, bool(confirmed and error <= rtol and not np.isnan(missed).all())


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
    np.fmax.at(errors, draft.pieces.index(t), missed)
    good, error = (errors <= promise.rtol) & confirmed, float(errors.max())
    return replace(
        draft,
        error_estimate=error if promise.relative or np.isinf(error) else error * promise.size,
        converged=bool(good.all()),
        good=() if good.all() else runs(draft.pieces.edges, good),
    )
