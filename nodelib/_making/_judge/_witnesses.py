"""Where to call g so that nothing can hide from the judge. Callers silence NumPy.

A feature is found if a sample lies on its flank. So *witnesses* fill the widest gaps that the
samples have left, as measured in each of a few *scales*. The gaps that are allowed by default give
the resolution that the manual states; tests/making/judge/test_resolution.py sweeps it.
"""

import math
from typing import NamedTuple

import numpy as np

from nodelib._runtime._base import EPSILON, Array, FloatArray, ranks
from nodelib._runtime._evaluation import LARGEST
from nodelib._runtime._models import SMALLEST, Body, Model, knots, model_body

# A Gaussian with σ = 1/200 keeps 1e-5 of its height at half of this part of the domain.
_BUMP_GAP = 1 / 21
# In the logarithm of the distance. x exp(-x) is above 1e-4 for five decades.
_LAYER_GAP, _THINNEST_LAYER = math.log(1e4), 1e-18
# In the same. A Gaussian with σ = 1/20 of its distance keeps 4e-9 of its height across this.
_PEAK_GAP, _FARTHEST_PEAK = math.log(1.9), 1e5
_SURROUNDINGS = 10  # widths of the body, which stand for an infinite domain's length
_STEP = 0.25  # between the marks of a curved scale, which are joined by straight lines
_OFF_ROUND = 0.0137  # of a gap: keeps witnesses off the round numbers, at which g may be special
_AUDIT_IN_BODY = 0.1  # of an audit's points, however few, are spread evenly over the body
_STANDS_OUT = 100.0  # a sample so far above a neighbour is on the flank of something higher


class _Scale(NamedTuple):
    marks: FloatArray  # rising values of t
    places: FloatArray  # of the marks, in this scale
    weight: float  # its part of a given number of witnesses, beside the other scales'
    gap: float = math.inf  # the widest that is left by default


def _steps(low: float, high: float) -> FloatArray:
    return np.linspace(low, high, 2 + int(max(high - low, 0) / _STEP))


def _away(
    origin: float, limit: float, least: float, weight: float, gap: float = math.inf
) -> _Scale:
    """Return the logarithm of the distance from `origin`, from `least` of the way to `limit` on."""
    way = float(np.clip(limit - origin, -LARGEST, LARGEST))
    nearest = max(least * abs(way), math.ulp(origin), SMALLEST)
    logs = _steps(math.log(nearest), math.log(max(abs(way), nearest)))
    marks = np.clip(origin + np.copysign(np.exp(logs), way), -LARGEST, LARGEST)
    return (
        _Scale(marks, logs, weight, gap)
        if way > 0
        else _Scale(marks[::-1], -logs[::-1], weight, gap)
    )


def _scales(model: Model, body: Body) -> list[_Scale]:
    """Return the scales in which a bump, a further peak, and a layer at an end look alike."""
    domain, unit = np.array(model.domain), np.array([0.0, 1.0])
    around = np.clip(
        body.center + _SURROUNDINGS * body.width * np.array([-1, 1]), -LARGEST, LARGEST
    )
    low, high = np.where(np.isinf(domain), around, domain).tolist()
    depths = _steps(*body.depth(domain).clip(*np.arcsinh([-_FARTHEST_PEAK, _FARTHEST_PEAK])))
    peaks = body.t(depths).clip(*domain).clip(-LARGEST, LARGEST)
    if np.isfinite(domain).all():
        scales = [_Scale(domain, unit, 80, _BUMP_GAP), _Scale(peaks, depths, 10, _PEAK_GAP)]
    else:
        scales = [_Scale(around.clip(*domain), unit, 40), _Scale(peaks, depths, 50, _PEAK_GAP)]
    ways = [(end, other) for end, other in [(low, high), (high, low)] if end in model.domain]
    return scales + [_away(*way, _THINNEST_LAYER, 5, _LAYER_GAP) for way in ways]


def _audit_scales(model: Model, body: Body) -> list[_Scale]:
    """Return scales that visit every piece, both sides of each breakpoint, and all sizes of t."""
    edges = np.clip(model.pieces.edges, -LARGEST, LARGEST)
    (low, high), marks = edges[[0, -1]].tolist(), np.union1d(knots(model), edges)
    # All the pieces count alike, and within each, all the gaps between its knots.
    places = np.interp(np.arange(len(marks)), np.searchsorted(marks, edges), np.arange(len(edges)))
    ways = [(end, other) for end, other in [(low, high), (high, low)] if end in model.domain]
    ways += [(0.0, low), (0.0, high)] * (low < 0 < high)  # the floats are densest there
    scales = [_Scale(marks, places, 35), *(_away(*way, 0, 40 / len(ways)) for way in ways)]
    breaks = np.repeat(edges[1:-1], 2)
    reach = np.maximum(np.abs(breaks), body.width)
    others = np.column_stack([edges[:-2], edges[2:]]).ravel().clip(breaks - reach, breaks + reach)
    beside = zip(breaks.tolist(), others.tolist(), strict=True)
    return scales + [_away(*way, EPSILON, 20 / len(breaks)) for way in beside]


def _between(x: FloatArray, xs: FloatArray, ys: FloatArray) -> FloatArray:
    """Interpolate linearly. `np.interp` forms slopes, which overflow among the smallest floats."""
    i = np.searchsorted(xs, x).clip(1, len(xs) - 1)
    share = np.nan_to_num((x - xs[i - 1]) / (xs[i] - xs[i - 1]))
    return np.asarray(ys[i - 1] + (ys[i] - ys[i - 1]) * share)


def share_out(sizes: FloatArray, room: Array, count: int) -> Array:
    """Return how many of `count` points go into each gap, to leave the widest part narrowest."""
    tight, loose = math.log(SMALLEST), math.log(max(2 * sizes.max(), SMALLEST))
    for _ in range(64):  # bisect for the width that is left, as far as floats can tell
        middle = tight / 2 + loose / 2
        enough = np.minimum(sizes // math.exp(middle), room).sum() >= count
        tight, loose = (middle, loose) if enough else (tight, middle)
    counts, more = (np.minimum(sizes // math.exp(w), room).astype(int) for w in (loose, tight))
    counts[np.flatnonzero(more > counts)[: count - counts.sum()]] += 1  # gaps of equal size
    return np.asarray(counts)


def _fill(scales: list[_Scale], known: FloatArray, count: int | None) -> FloatArray:
    """Return points in the gaps between the `known` ones: `count`, or as many as the scales ask."""
    posts, sizes, room = [], [], []
    for marks, places, weight, gap in scales:
        own = known[np.searchsorted(known, marks[0], "right") : np.searchsorted(known, marks[-1])]
        t = np.concatenate([marks[:1], own, marks[-1:]])
        posts.append(_between(t, marks, places))
        length = gap if count is None else (np.ptp(places) or math.inf) / weight
        sizes.append(np.diff(posts[-1]) / length)
        room.append(np.diff(ranks(t) >> 1).clip(0, 2**31))  # about half of the floats there
    wanted = np.nan_to_num(np.concatenate(sizes)).clip(0)
    counts = wanted.astype(int) if count is None else share_out(wanted, np.concatenate(room), count)
    found = []
    for scale, at, own in zip(
        scales, posts, np.split(counts, np.cumsum(list(map(len, sizes)))), strict=False
    ):
        gaps = np.repeat(np.arange(len(own)), own.astype(int))
        parts = np.arange(len(gaps)) - (np.cumsum(own) - own)[gaps] + 1 + _OFF_ROUND
        places = at[gaps] + np.diff(at)[gaps] * parts / (own[gaps] + 1)
        found.append(_between(places, scale.places, scale.marks))
    return np.setdiff1d(np.concatenate(found), known)


def witnesses(
    model: Model, sampled: FloatArray, count: int | None, audit: bool = False
) -> FloatArray:
    """Return rising points inside the domain, in the gaps between those that were `sampled`.

    A `count` of None takes as many as the stated resolution needs. An `audit` looks further.
    """
    if count == 0:
        return np.empty(0)
    body, known = model_body(model), np.union1d(sampled, model.pieces.edges)
    scales = _scales(model, body) + (_audit_scales(model, body) if audit else [])
    found = np.empty(0)
    if audit and count:  # the widest gaps are all far out, and would take every one of a few points
        ends = np.array([body.center - body.width, body.center + body.width]).clip(*model.domain)
        inside = _Scale(ends.clip(-LARGEST, LARGEST), np.array([0.0, 1.0]), 1)
        found = _fill([inside], known, math.ceil(_AUDIT_IN_BODY * count))
    if count is None or len(found) < count:
        rest = None if count is None else count - len(found)
        found = np.union1d(found, _fill(scales, np.union1d(known, found), rest))
    # Among the last floats before an end, some fall on each other.
    while count and len(found) < count:
        more = _fill(scales[:1], np.union1d(known, found), count - len(found))
        if not len(more):
            break
        found = np.union1d(found, more)
    return found


def traces(model: Model, t: FloatArray, values: FloatArray) -> FloatArray:
    """Return points on both sides of each sample at which a tail has turned up again.

    Such a sample may be far too small to matter, and yet be all that shows of a peak.
    """
    kept = np.isfinite(values).all(axis=1)
    t, values, found = t[kept], values[kept], [np.empty(0)]
    for limit in np.unique(model.pieces.edge_values[[0, -1]], axis=0):
        rounding = 8 * EPSILON * np.abs(limit).max() + SMALLEST
        sizes = np.abs(values - limit).max(axis=1) + rounding
        left, own, right = sizes[:-2], sizes[1:-1], sizes[2:]
        rises = (own >= np.maximum(left, right)) & (own > _STANDS_OUT * np.minimum(left, right))
        rises &= own < model.promise.rtol * model.promise.size * (not model.promise.relative)
        found += [t[1:-1][rises] / 2 + t[side][rises] / 2 for side in (slice(-2), slice(2, None))]
    return np.setdiff1d(np.concatenate(found), t)
