"""The model of a function that was derived from another."""

from typing import NamedTuple

import numpy as np

from .._base import FloatArray
from .._evaluation import Piece, Pieces, Series
from .._models import MAX_CELLS, SMALLEST, Model, Promise, magnitudes
from ._accuracy import least_scale
from ._tabulation import Part

_LOOSEST = 1e-3  # a result with a larger error has not converged, unless no more was asked of f
RELATIVE_CURE = "pass relative=True to approximate"


class Derived(NamedTuple):
    """A model, and the warning that it calls for if it has not converged."""

    model: Model
    warning: str | None


def with_warning(source: Model, result: Model, name: str, loss: str) -> Derived:
    """Return a result with its warning: of its own `loss`, unless f is to blame."""
    if not source.converged:
        loss = (
            f"f did not converge, and so its {name} has not: its error may be "
            f"{result.error_estimate:.1e}. The warning of approximate says what to do"
        )
    return Derived(result, None if result.converged else loss)


def overlaid(pieces: Pieces, covers: dict[tuple[float, float], Series]) -> Pieces:
    """Return the pieces with others laid over some stretches. A new edge gets the value 0."""
    edges = np.union1d(pieces.edges, list(covers))
    parts: list[Piece] = [pieces.parts[i] for i in pieces.index(edges[:-1])]
    for stretch, cover in covers.items():
        first, last = np.searchsorted(edges, stretch)
        parts[first:last] = [cover] * (last - first)
    values = np.zeros((len(edges), pieces.width))
    values[np.searchsorted(edges, pieces.edges)] = pieces.edge_values
    return Pieces(edges, values, tuple(parts))


def edges_of(parts: list[Part]) -> FloatArray:
    return np.array([parts[0].span.low, *(part.span.high for part in parts)])


def fit_error(parts: list[Part], size: float, is_complex: bool) -> float:
    """Return the worst miss of any piece, over the larger of `size` and the value."""
    errors = [
        (part.misses / np.maximum(magnitudes(part.values, is_complex), least_scale(size)))[
            np.abs(part.t) >= SMALLEST  # an ulp of a subnormal t may change any digit
        ]
        for part in parts
    ]
    return float(np.nanmax(np.vstack(errors), initial=0))


def derived(
    source: Model,
    parts: list[Part],
    edge_values: FloatArray,
    *,
    relative: bool,
    size: float,
    error: float,
    usual: float = 0.0,
    sound: bool = True,
) -> Model:
    """Return the model of these pieces. `error` is over the promise's scale.

    The tolerance becomes what the error of f allows, so the result has converged if f has, unless
    something else went wrong and it is not `sound`. If it has not, the tolerance is the `usual`
    error, where that is small.
    """
    t, values = np.concatenate([p.t for p in parts]), np.vstack([p.values for p in parts])
    rows = np.unique(t, return_index=True)[1]
    rows = rows[np.isfinite(values[rows]).all(axis=1)][:: 1 + values.size // MAX_CELLS]
    converged = (
        source.converged and sound and error < min(max(_LOOSEST, 100 * source.promise.rtol), 1)
    )
    rtol = max(source.promise.rtol, error if converged else usual if usual < _LOOSEST else 0)
    return Model(
        pieces=Pieces(edges_of(parts), edge_values, tuple(part.piece for part in parts)),
        shape=source.shape,
        complex=source.complex,
        promise=Promise(rtol=rtol, relative=relative, size=size),
        error_estimate=error if relative else error * size,
        converged=converged,
        calls=source.calls,
        sample_t=t[rows],
        sample_values=values[rows],
    )
