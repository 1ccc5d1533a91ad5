"""Whether the promise holds, and where. Callers silence NumPy."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nodelib._making._tools import NOISE_STEPS, noise_level, sign_changes
from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._models import Coordinates, Model, Surface, magnitudes

from ._far_out import excused
from ._floor import floor_sizes, floors_of, levels_of, stretches
from ._misses import ROUNDING, as_rows, misses
from ._size import largest_size

_CLOSE = 0.02  # of the way to the nearer edge of their piece: samples that can show noise
_EVEN = 2.0  # the most by which the gaps between those differ
_AS_GOOD = 30.0  # times the noise: a piece that misses by no more is as good as g there ...
_SOME_DIGITS = 0.03  # of |g|: ... unless that is more than this, as for a wave that is too fast
_FURTHER = 100.0  # in distance from an end: what moves so little over this has little way to go
_SLIGHTLY = 1e-3  # by which a limit at an end may top the samples
_AROUND = 4.0  # times the largest sample of its piece: the most that the size around a zero is


@dataclass(frozen=True, eq=False)
class Verdict:
    """A model of one variable with its estimate, and what its samples showed."""

    model: Model
    t: FloatArray
    values: FloatArray
    missed: FloatArray  # by the first part of the promise; NaN where g is not believed
    small_missed: FloatArray  # the same, by both parts
    levels: FloatArray  # as from `levels_of`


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
    return tuple((float(edges[run.start]), float(edges[run.stop])) for run in stretches(chosen))


def _void(model: Model, t: FloatArray, values: FloatArray, missed: FloatArray, own: Array) -> Array:
    """Return which samples of one piece are garbage, as where a formula cancels.

    They are those that it misses, if close samples show noise, and it is as good as g at these.
    """
    count, edges, i = len(NOISE_STEPS), model.pieces.edges, model.pieces.index(t[own][:1])[0]
    rows = np.flatnonzero(own)
    if len(rows) >= count:
        gaps = sliding_window_view(np.diff(t[rows]), count - 1)
        room = np.minimum(t[rows] - edges[i], edges[i + 1] - t[rows])[: len(gaps)]
        close = (gaps.sum(axis=1) < _CLOSE * room) & (gaps.max(axis=1) < _EVEN * gaps.min(axis=1))
        for near in sliding_window_view(rows, count)[close]:
            noise, least = (
                noise_level(t[near], values[near]),
                np.abs(values[near]).max(axis=1).min(),
            )
            error = np.abs(model.columns(t[near]) - values[near]).max()
            if error < _AS_GOOD * noise < _SOME_DIGITS * least:
                return np.asarray(own & (missed > model.promise.rtol))
    return np.zeros(len(t), bool)


def _false_zeros(model: Model, t: FloatArray, values: FloatArray) -> Array:
    """Return the pieces that give up relative accuracy for a zero which the samples do not show."""
    sizes, index = magnitudes(values, model.complex), model.pieces.index(t)
    scale = model.scale(t, values, least=0.0)
    false = []
    for i in np.unique(index[(scale > sizes).any(axis=1)]).tolist():
        first, last = np.searchsorted(index, [i, i + 1])
        rows = slice(max(first - 1, 0), last + 1)
        own, raised = sizes[rows], (scale > sizes)[first:last].any(axis=0)
        dips = ((own[1:-1] <= own[:-2]) & (own[1:-1] <= own[2:])).any(axis=0)
        changes = np.array([sign_changes(part[:, None]).any() for part in values[rows].T])
        modest = scale[first:last].max(axis=0) <= _AROUND * own.max(axis=0)
        false += [i] * bool(np.any(raised & ~((dips | changes) & modest)))
    return np.array(false, int)


def _has_false_limit(model: Model, side: int) -> bool:
    """Say whether f has settled by the last floats before an end, but is something else there."""
    end, rtol = model.domain[side], model.promise.rtol
    last = math.nextafter(end, model.domain[1 - side])
    t = np.array(
        [end, last, end + _FURTHER * (last - end) if math.isfinite(end) else last / _FURTHER]
    )
    limit, near, further = values = model.columns(t)
    allowed = rtol * model.scale(t, values, floor=False)[1]
    settled = np.isfinite(limit) & (np.abs(further - near) < allowed / _FURTHER)
    return bool(np.any(settled & (np.abs(limit - near) > _FURTHER * allowed)))


def _sized(draft: Model, t: FloatArray, values: FloatArray) -> Model:
    """Return the model with no larger a size than the samples allow."""
    if draft.promise.relative:
        return draft
    poles = draft.pieces.edges[1:-1][np.isinf(draft.pieces.edge_values[1:-1]).any(axis=1)]
    most = largest_size(t, values, [draft.domain], draft.complex, poles.tolist())
    if draft.promise.size <= most * (1 + _SLIGHTLY):
        return draft
    return replace(draft, promise=replace(draft.promise, size=most))


def verdict(
    draft: Model,
    t: FloatArray,
    values: FloatArray,
    admitted: FloatArray,
    confirmed: Array,
    lost: FloatArray | None = None,
) -> Verdict:
    """Judge a model by all the raw samples inside its domain.

    For each piece, `admitted` and `confirmed` are as for `decide`. For the default promise, `lost`
    is what `lost_digits` has found, as `levels_of` takes it.
    """
    model, index = _sized(draft, t, values), draft.pieces.index(t)
    promise, finite = model.promise, np.isfinite(values).all(axis=1)
    if model is not draft:
        admitted = admitted * np.divide(draft.promise.size, promise.size)
    missed, confirmed = counted_misses(model, t, values, floor=False), confirmed.copy()
    # A breakpoint has the value of g. If it had not, the jump to it would excuse the miss.
    if (rows := np.isin(t, model.pieces.edges) & finite & ~np.isnan(missed)).any():
        away = np.abs(model.columns(t[rows]) - values[rows]) / model.scale(t[rows], values[rows])
        missed[rows] = np.fmax(missed[rows], away.max(axis=1))
    void = np.zeros(len(t), bool)
    for i in np.unique(index[(missed > promise.rtol) & ~confirmed[index]]).tolist():
        void |= _void(model, t, values, missed, index == i)
    missed[void] = np.nan
    if promise.relative:
        confirmed[_false_zeros(model, t[finite], values[finite])] = False
    confirmed[0] &= not _has_false_limit(model, 0)
    confirmed[-1] &= not _has_false_limit(model, 1)
    small_missed, levels = missed.copy(), np.full(floor_sizes(model, values).shape, np.nan)
    if lost is not None:
        kept, levels[void] = finite & ~void, np.inf
        levels[kept] = levels_of(model, t[kept], values[kept], lost)
        model = replace(
            model, floors=floors_of(t[kept | void], levels[kept | void], model.domain[0])
        )
        if (low := np.isfinite(levels).any(axis=1) & ~np.isnan(missed)).any():
            small_missed[low] = misses(model, t[low], values[low]).max(axis=1)
    # Whether g may fail is for the search to say, which refuses it or fits what is left.
    errors, both = (np.fmax(admitted, 0.0) for _ in range(2))
    np.fmax.at(errors, index[finite], missed[finite])
    np.fmax.at(both, index[finite], small_missed[finite])
    error, converged = decide(both, promise.rtol, bool(confirmed.all() and finite.any()))
    error = error if converged else decide(errors, promise.rtol)[0]
    good = (np.maximum(both, ROUNDING) <= promise.rtol) & confirmed
    model = replace(
        model,
        error_estimate=error if promise.relative or np.isinf(error) else error * promise.size,
        converged=converged,
        good=() if converged else runs(model.pieces.edges, good),
    )
    return Verdict(model, t, values, missed, small_missed, levels)
