"""Telling whether a cache belongs to g, by calling g again at some of its points, the *probes*."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._models import RELATIVE_FLOOR

from ._cache import Cache
from ._invocation import Sample, is_finite
from ._signature import Domain, Key

# The share of the samples that is probed: a run that goes on saves nine calls in ten. The fewest
# probes see both ends and four places between, and the most keep a large cache cheap.
SHARE, FEWEST, MOST = 0.1, 6, 32
# Relative changes that count as rounding: half of rtol, within these limits. The first is four
# ulps. The second is for the default rtol, as the cache may serve that after a looser one.
LEAST_SAME, MOST_SAME = 2.0**-50, 5e-13
REPEATS = 5  # The most further calls at a probe that disagrees, to see how noisy g is.
# How many times the spread of those calls a stored value may lie away. With Gaussian noise, a
# probe of the right function is then refused about once in a million times.
SPREADS = 10


def vet(
    cache: Cache, sample: Callable[[Sequence[Key]], list[Sample]], rtol: float, relative: bool
) -> None:
    """Refuse the cache of a function that differs from g by more than the promise can absorb."""
    signature = cache.signature
    usable = sorted(key for key in cache.values if signature.holds(key))
    keys = [key for key in usable if not signature.at_end(key)] or usable
    sizes = np.array([np.abs(cache.values[key]).max() for key in keys])
    if cache.made_for != signature and cache.values and not sizes.any():
        raise cache.refusal(f"was made for the domain {cache.made_for.region()}")
    if not keys:
        return
    count = min(max(math.ceil(SHARE * len(keys)), FEWEST), MOST)
    chosen = far_apart(coordinates(np.array(keys), sizes, signature.domains), count)
    # The promise's size of g is not known yet. The median probe is seldom above it, even at a pole.
    size = None if relative else float(np.sort(sizes[chosen])[(len(chosen) - 1) // 2])
    again: dict[Key, list[Sample]] = {keys[i]: [] for i in chosen}
    batch = list(again)
    while batch:
        noisy = False
        for key, new in zip(batch, sample(batch), strict=True):
            stored, calls = cache.values[key], again[key]
            calls.append(new)
            allowed = allowance(stored, rtol, size)
            verdict = agrees(stored, calls, allowed)
            if verdict is False:
                place, contrast = signature.place(key), _contrast(stored, calls, allowed)
                raise cache.refusal(f"belongs to another function: at {place} {contrast}")
            if verdict:
                noisy |= len(again.pop(key)) > 1
        # One probe is enough to refuse a cache. Only noise is worth asking the others again.
        batch = list(again)[: None if noisy else 1]


def coordinates(keys: FloatArray, sizes: FloatArray, domains: Sequence[Domain]) -> FloatArray:
    """Return a row for each of the sorted `keys`: where it lies, from 0 to 1, by several measures.

    Rank follows the samples into the tails and around trouble. Length covers the quiet stretches
    of a finite domain. The variation of `sizes`, or |g|, finds the body of an infinite one.
    """
    # The upper quartile, since tails that die out may well hold half of the samples.
    typical = np.sort(sizes[sizes > 0])[3 * np.count_nonzero(sizes) // 4] if sizes.any() else 1.0
    heights = np.arctan2(sizes, typical)  # bounded, so that a pole does not take all
    measures = [np.cumsum(np.abs(np.diff(heights, prepend=heights[0])))]
    for column, ends in zip(keys.T, domains, strict=False):
        measures.append(np.searchsorted(np.sort(column), column))
        if np.isfinite(ends).all():
            measures.append(column / 2 - column.min() / 2)
    return np.column_stack([measure / (measure.max() or 1) for measure in measures])


def far_apart(rows: FloatArray, count: int) -> list[int]:
    """Return the places of up to `count` rows: the first, then always the farthest from those."""
    chosen: list[int] = []
    distance = np.full(len(rows), np.inf)
    for _ in range(min(count, len(rows))):
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(rows - rows[chosen[-1]], axis=1))
        distance[chosen[-1]] = -1
    return chosen


def allowance(stored: Array, rtol: float, size: float | None) -> FloatArray:
    """Return how far each component may move. Without a `size`, the promise is relative."""
    scale = np.abs(stored) if size is None else max(np.abs(stored).max(), size)
    same = min(max(rtol / 2, LEAST_SAME), MOST_SAME)
    return np.asarray(same * np.maximum(scale, RELATIVE_FLOOR if size is None else 0))


def agrees(stored: Array, again: Sequence[Sample], allowed: FloatArray | float) -> bool | None:
    """Tell whether new calls at a point could have given `stored`; None asks for one more."""
    if not all(is_finite(new) and new.shape == stored.shape for new in again):
        return False
    if np.all(_unexplained(stored, again) <= allowed):
        return True
    # Each component is a chance to refuse wrongly, and each call makes that ten times rarer.
    return False if len(again) > REPEATS + math.log10(stored.size) else None


def _unexplained(stored: Array, again: Sequence[Sample]) -> FloatArray:
    """Return how much of each component's miss its own noise cannot account for."""
    values = np.array(again)
    with np.errstate(all="ignore"):
        spread = np.abs(values[:, None] - values).max(axis=(0, 1))
        return np.asarray(np.abs(values - stored).min(axis=0) - SPREADS * spread)


def _contrast(stored: Array, again: Sequence[Sample], allowed: FloatArray) -> str:
    new = again[-1]
    if isinstance(new, Exception):
        return f"it holds {_brief(stored)}, and g raises {new!r}"
    if new.shape != stored.shape or not stored.ndim:
        return f"it holds {_brief(stored)}, and g gives {_brief(new)}"
    index = np.unravel_index(np.argmax(_unexplained(stored, again) - allowed), stored.shape)
    entry = list(map(int, index))
    return f"it holds {stored[index]} in the entry {entry}, and g gives {new[index]}"


def _brief(value: Array) -> str:
    return np.array2string(value, threshold=4, edgeitems=2, floatmode="unique")
