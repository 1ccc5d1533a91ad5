"""The derivative at points, about as quickly as f itself, with a warning where it is in doubt.

It is evaluated from a *screened* copy of the derivative, which is NaN wherever a warning is due. So
one look for NaN clears all the other points.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from nodelib._making._compiling import compile_model
from nodelib._runtime._base import FloatArray, InputError, bisect
from nodelib._runtime._evaluation import constant
from nodelib._runtime._models import Model

from ._derivative import derivative
from ._derived import overlaid
from ._slopes import TRUSTED, Slopes

_DENSITY = 4  # points to a node, at which a doubt is looked for


def _level_points(slopes: Slopes, whole: Model, t: FloatArray) -> FloatArray:
    """Return the zeros of the slope between these points, if its error could matter at them."""
    at = slopes.read(t)
    matters, signs = at.errors > TRUSTED * slopes.typical(t, at.scale), np.sign(at.slopes)
    rows, columns = np.nonzero((signs[:-1] * signs[1:] < 0) & (matters[:-1] | matters[1:]))
    each, before = np.arange(len(rows)), signs[rows, columns]
    return bisect(lambda s: whole.columns(s)[each, columns] * before <= 0, t[rows], t[rows + 1])[1]


def _doubtful_stretches(slopes: Slopes, whole: Model) -> FloatArray:
    """Return rows (a, b), between which the slope has few digits."""
    edges = slopes.model.pieces.edges
    t = np.concatenate([reader.inner_knots(_DENSITY) for reader in slopes.readers])
    t = np.setdiff1d(np.append(t, _level_points(slopes, whole, t)), edges)
    doubtful = slopes.doubtful(t, slopes.read(t))
    rows = np.flatnonzero(np.diff(doubtful))
    before, past = bisect(
        lambda s: slopes.doubtful(s, slopes.read(s)) != doubtful[rows], t[rows], t[rows + 1]
    )
    borders = np.where(doubtful[rows], past, before)
    first, last = edges[:1][doubtful[:1]], edges[-1:][doubtful[-1:]]
    return np.concatenate([first, borders, last]).reshape(-1, 2)


class Pointwise:
    """`screened` gives the derivative, or NaN at the points that must go to `doubtful`."""

    def __init__(self, model: Model) -> None:
        whole, edges = derivative(model, tamed=False).model, model.pieces.edges
        with np.errstate(all="ignore"):
            slopes = Slopes(model)
            stretches, at = _doubtful_stretches(slopes, whole), slopes.at_edges()
            doubtful = slopes.doubtful(edges, at)
        # At a kink or a singular end, the model has a value where the derivative has none.
        undefined = np.isnan(at.slopes)
        for end in 0, -1:
            if np.isinf(edges[end]):
                undefined[end] = ~np.isfinite(model.pieces.edge_values[end])
                doubtful[end] = undefined[end].any()
        self._whole, self._model, self._undefined = whole, model, undefined
        nothing = constant(np.full(model.pieces.width, np.nan))
        pieces = overlaid(whole.pieces, dict.fromkeys(map(tuple, stretches.tolist()), nothing))
        values = pieces.edge_values
        values[np.searchsorted(stretches.ravel(), pieces.edges) % 2 == 1] = np.nan
        values[np.searchsorted(pieces.edges, edges)] = np.where(
            doubtful[:, None], np.nan, whole.columns(edges)
        )
        self.screened = replace(whole, pieces=pieces)
        if model.compiled:
            # The table is to follow the slopes as closely as f's own follows f.
            promise = replace(whole.promise, rtol=model.promise.rtol)
            exact = replace(self.screened, promise=promise, error_estimate=0.0)
            with suppress(InputError):  # it is too large for a table
                self.screened = compile_model(exact, None)[0]

    def doubtful(self, t: FloatArray) -> tuple[FloatArray, str]:
        """Return the slopes at points of the domain that were screened out, and the warning."""
        pieces, slopes = self._model.pieces, self._whole.columns(t)
        place = np.searchsorted(pieces.edges, t)
        slopes[(pieces.edges[place] == t)[:, None] & self._undefined[place]] = np.nan
        slopes[np.isinf(self._model.columns(t))] = np.nan
        cause = (
            "f has a kink, a jump or a singularity there, or overflows"
            if np.isnan(slopes[0]).any()
            else "f changes too little there, beside its own error"
        )
        return slopes, f"the derivative has few or no correct digits at t={float(t[0])!r}: {cause}"
