"""The last tests of a surface, and the verdict on all the samples. Callers silence NumPy."""

from dataclasses import dataclass, replace

import numpy as np

from nodelib._making._judge import counted_misses, decide, largest_size
from nodelib._runtime._base import Array, FloatArray, InputError
from nodelib._runtime._models import Surface, knots

from ._heights import Heights
from ._order import Domain
from ._samples import afforded
from ._sides import farthest
from ._witnesses import around

_CLIMBERS = 4  # the worst misses, around which the judge looks for worse
_STRIDES = (1.3, 0.6, 0.3)  # of its steps from them, in gaps between the samples of a line
_BESIDE = 1e-3  # of such a gap: g must have a value this near to a point at which it failed
_MOST_HOLES = 8  # failures that are looked into
_SLIVER = 1e4  # in remoteness: libraries fail in such layers at special values, and s bridges them
_MARGIN = (
    1.5  # between the worst miss that was seen and the estimate, as long as that stays below ...
)
_ROOM = 0.8  # ... this share of rtol: a cell table must fit into the rest


class Valueless(InputError):
    """g has no height on a whole patch."""


@dataclass(frozen=True, eq=False)
class Verdict:
    surface: Surface  # with its estimate
    points: FloatArray  # all the samples that count, in the user's coordinates
    missed: FloatArray


def refusal(heights: Heights, point: FloatArray) -> Valueless:
    """Return the error for a g that fails at this point of the user's, and around it."""
    samples = heights.samples
    advice = (
        "relative=True needs a g that does not overflow; narrow the domain, or approximate "
        "log(g) without it"
        if heights.order.relative and not np.isnan(samples.take(*point)).any()
        else "g must have a value all over the domain, but for single points; narrow it"
        + ", or give the limits of y as functions of x" * (len(point) == 2)
    )
    error = Valueless(f"g {samples.deed(point)}, and at points around it. {advice}")
    error.__cause__ = samples.source.errors.get(tuple(point.tolist()))
    return error


def covered_by_promise(
    points: FloatArray, domain: tuple[Domain, ...], faces: list[FloatArray]
) -> Array:
    """Return which points are inside, or on just one face that is among the `faces` of its axis."""
    ends = np.array(domain)
    outer = ~((ends[:, :1] < points) & (points < ends[:, 1:]))
    listed = np.array(list(map(np.isin, points, faces)))
    return np.asarray((outer.sum(axis=0) <= 1) & (listed | ~outer).all(axis=0))


def _tested(surface: Surface, heights: Heights, points: FloatArray) -> tuple[FloatArray, Array]:
    """Return the misses at the user's points, and where g has failed."""
    values = heights.samples.take(*points)
    return counted_misses(surface, points, values), np.asarray(~np.isfinite(values).all(axis=1))


def _around(surface: Surface, heights: Heights, points: FloatArray, stride: float) -> FloatArray:
    """Sample g about the user's points, as far as the calls last, and return where."""
    sides = surface.sides
    marks = [np.setdiff1d(knots(side), side.domain) for side in sides]
    return afforded(
        heights.samples, heights.for_user(around(heights.for_fit(points), marks, stride))
    )


def judge(
    surface: Surface,
    heights: Heights,
    witnesses: FloatArray,
    faces: list[FloatArray],
    confirmed: bool,
) -> Verdict:
    """Return the verdict on all the samples, after looking around the worst of the `witnesses`.

    A sample on a face counts only if that is among the `faces` of its axis.
    """
    samples = heights.samples
    if not surface.promise.relative:  # the size that it is held to may not be larger than g's
        size = largest_size(samples.points, samples.values, surface.domain, samples.complex)
        promise = replace(surface.promise, size=min(size, surface.promise.size))
        surface = replace(surface, promise=promise)
    missed, failed = _tested(surface, heights, witnesses)
    holes = witnesses[:, failed & np.isinf(missed)]
    holes = holes[:, farthest(surface.sides, heights.for_fit(holes)) < _SLIVER]
    for point in holes.T[:: 1 + holes.shape[1] // _MOST_HOLES]:
        found, lacking = _tested(
            surface, heights, _around(surface, heights, point[:, None], _BESIDE)
        )
        if np.sum(lacking & np.isinf(found)) > 2:
            raise refusal(heights, point)
    missed[failed] = np.nan
    for stride in _STRIDES:
        more = _around(surface, heights, witnesses[:, np.argsort(-missed)[:_CLIMBERS]], stride)
        found, lacking = _tested(surface, heights, more)
        witnesses = np.hstack([witnesses, more])
        missed = np.append(missed, np.where(lacking, np.nan, found))
    kept = np.hstack([witnesses.T, samples.take(*witnesses)])[~np.isnan(missed)]
    counts = covered_by_promise(heights.for_fit(samples.points), heights.domain, faces)
    counts &= np.isfinite(samples.values).all(axis=1)
    points, values = samples.points[:, counts], samples.values[counts]
    missed, rtol = counted_misses(surface, points, values), surface.promise.rtol
    error, converged = decide(missed, rtol, confirmed)
    if error > rtol and np.isfinite(surface.floors).any():  # the estimate is in the units of g
        error = decide(counted_misses(surface, points, values, floor=False), rtol)[0]
    surface = replace(
        surface,
        error=max(error, min(_MARGIN * error, _ROOM * rtol)),
        converged=converged,
        calls=len(samples),
        witnesses=kept,
    )
    return Verdict(surface, points, np.fmax(missed, 0))
