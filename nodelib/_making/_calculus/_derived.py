"""The model of a function that was derived from another."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nodelib._making._judge import stretches
from nodelib._runtime._base import FloatArray
from nodelib._runtime._evaluation import Pieces, Series
from nodelib._runtime._models import MAX_CELLS, Model, Promise, magnitudes

from ._accuracy import local_errors
from ._readers import evaluator
from ._segment_fits import Part

_LOOSEST = 1e-3  # a result with a larger error has not converged, unless no more was asked of f
_ROOM = 10.0  # times its usual error: the tolerance of a result that has lost an end
_COARSE = 16.0  # floors are powers of this, so that they seldom change
SMALLER_RTOL = "approximate g with a smaller rtol"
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


def overlaid(pieces: Pieces, covers: Mapping[tuple[float, float], Series | None]) -> Pieces:
    """Return the pieces with others laid over some stretches. None only cuts them there."""
    edges = np.union1d(pieces.edges, list(covers))
    parts = [pieces.parts[i] for i in pieces.index(edges[:-1])]
    for stretch, cover in covers.items():
        first, last = np.searchsorted(edges, stretch)
        parts[first:last] = [cover or part for part in parts[first:last]]
    return Pieces(edges, evaluator(pieces)(edges), tuple(parts))


def pieces_of(parts: list[Part], at_edges: Callable[[FloatArray], FloatArray]) -> Pieces:
    edges = np.array([parts[0].segment.low, *(part.segment.high for part in parts)])
    return Pieces(edges, at_edges(edges) + 0.0, tuple(part.piece for part in parts))


def joined(parts: list[Part]) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the points, values and misses of all the parts."""
    t, values, misses = map(
        np.concatenate, zip(*((p.t, p.values, p.misses) for p in parts), strict=True)
    )
    return t, values, misses


def derived(
    source: Model,
    pieces: Pieces,
    parts: list[Part],
    *,
    relative: bool,
    size: float,
    error: float,
    sound: bool = True,
) -> Model:
    """Return the model of pieces that were made from these parts. `error` is over the promise's S.

    The tolerance becomes what the error of f allows, so the result has converged if f has, unless
    something else went wrong and it is not `sound`.
    """
    t, values, _ = joined(parts)
    rows = np.unique(t, return_index=True)[1]
    rows = rows[np.isfinite(values[rows]).all(axis=1)][:: 1 + values.size // MAX_CELLS]
    rtol = source.promise.rtol
    converged = source.converged and sound and error < min(max(_LOOSEST, 100 * rtol), 1)
    return Model(
        pieces=pieces,
        shape=source.shape,
        complex=source.complex,
        promise=Promise(rtol=max(rtol, error) if converged else rtol, relative=relative, size=size),
        error_estimate=error if relative else error * size,
        converged=converged,
        calls=source.calls,
        sample_t=t[rows],
        sample_values=values[rows],
    )


def with_good(result: Model, t: FloatArray, errors: FloatArray, usual: float) -> Model:
    """Return an unconverged result with the stretches that are about as good as is `usual`.

    `errors` are over the promise's S, at rising points.
    """
    rtol = max(result.promise.rtol, _ROOM * usual)
    if result.converged or not rtol < _LOOSEST or errors.max() <= rtol:
        return result
    ends = [result.domain[0], *t[1:-1].tolist(), result.domain[1]]
    found = [(ends[run.start], ends[run.stop - 1]) for run in stretches(errors <= rtol)]
    good = tuple((low, high) for low, high in found if low < high)
    pieces = overlaid(result.pieces, dict.fromkeys(good))
    return replace(result, pieces=pieces, promise=replace(result.promise, rtol=rtol), good=good)


def floor_levels(values: FloatArray, sizes: FloatArray, needed: FloatArray) -> FloatArray:
    """Return a floor for each gap between points at which max(size, floor) must be `needed`.

    It is 0 where the sizes are ample by themselves, and inf where no error is known.
    """
    most = 2 * np.maximum(needed[:-1], needed[1:])  # twice, for the points between
    levels = _COARSE ** np.ceil(np.log(most) / math.log(_COARSE))
    keeps_sign = np.sign(values[:-1]) * np.sign(values[1:]) > 0
    ample = keeps_sign & (most < np.minimum(sizes[:-1], sizes[1:]))
    return np.where(most > 0, np.where(ample, 0, levels), np.inf)


def with_floors(source: Model, result: Model, t: FloatArray, errors: FloatArray) -> Model:
    """Return the result with as much of the digits of its small values as these errors leave.

    Without that promise, a cell table or a further derivative would give them up.
    """
    if source.floors is None or not source.has_floor or len(t) < 2:
        return result
    t, rows = np.unique(t, return_index=True)
    values = result.columns(t)
    needed = errors[rows] * math.sqrt(result.promise.rtol) / local_errors(result, t)[:, None]
    levels = floor_levels(values, magnitudes(values, result.complex), needed)
    if source.floors.shape[1] == 2 or result.complex:
        levels = levels.max(axis=1, keepdims=True)
    changes = np.append(True, (levels[1:] != levels[:-1]).any(axis=1))
    starts = np.append(result.domain[0], t[1:-1])
    return replace(result, floors=np.column_stack([starts, levels])[changes])
