"""Telling whether a cache belongs to g, by calling g again at a few of its points."""

from collections.abc import Callable, Sequence

import numpy as np

from .._base import Array, FloatArray
from ._cache import Cache, Key
from ._task import Sample

SAME = 5e-13  # A relative change that rounding may cause, and that the default rtol can absorb.
SETTLED = 1e-3  # A value this near to that at an end, for g's typical size, lies in a tail.
REPEATS = 5  # The most further calls at a probe that disagrees, to see how noisy g is.
# How many times the spread of those calls a stored value may lie away. With Gaussian noise, a
# probe of the right function is then refused about once in a million times.
SPREADS = 10


def vet(
    cache: Cache, sample: Callable[[Sequence[Key]], list[Sample]], at_end: Callable[[Key], bool]
) -> None:
    """Refuse the cache of another function, and forget failures that g has got over."""
    low, high = cache.domain
    usable = sorted(key for key in cache.samples if low <= key[0] <= high)
    inside = [key for key in usable if not at_end(key)] or usable
    values = {key: value for key in inside if _is_finite(value := cache.samples[key])}
    sizes = np.array([np.abs(np.asarray(value)).max() for value in values.values()])
    if cache.first_domain != cache.domain and cache.samples and not sizes.any():
        raise cache.refusal(f"was made for the domain {cache.first_domain}")
    keys = list(values)
    probes = [keys[i] for i in telling(sizes)]
    # A failure in the midst of the samples is the likeliest to have been an accident.
    failures = sorted(
        (abs(i - len(inside) / 2), key) for i, key in enumerate(inside) if key not in values
    )
    fresh = sample(probes + [key for _, key in failures[:1]])
    for key, first in zip(probes, fresh, strict=False):
        stored, again = np.asarray(values[key]), [first]
        while (verdict := agrees(stored, again)) is None:
            again += sample([key])
        if not verdict:
            raise cache.refusal(
                f"belongs to another function: at t={key[0]!r} it holds {_brief(stored)}, and g "
                f"gives {_brief(again[-1])}"
            )
    if failures and _is_finite(fresh[-1]):
        cache.samples = {key: kept for key, kept in cache.samples.items() if _is_finite(kept)}


def telling(sizes: FloatArray) -> list[int]:
    """Return the places of up to two samples at which another function would differ.

    `sizes` holds |g| in the order of t. Many functions share their zeros and their limits, so the
    probes divide the other samples into thirds.
    """
    places = np.flatnonzero(sizes) if sizes.any() else np.arange(len(sizes))
    if not len(places):
        return []
    from_limits = np.minimum(np.abs(sizes - sizes[0]), np.abs(sizes - sizes[-1]))
    typical = np.sort(sizes[places])[len(places) // 2]
    moving = places[from_limits[places] / SETTLED > typical]
    places = moving if len(moving) > 1 else places
    return sorted({int(places[len(places) * third // 3]) for third in (1, 2)})


def agrees(stored: Array, again: Sequence[Sample]) -> bool | None:
    """Tell whether new calls at a point could have given `stored`; None asks for one more."""
    if not all(_is_finite(new) and np.shape(np.asarray(new)) == stored.shape for new in again):
        return False
    values = np.array(again)
    miss = np.abs(values - stored).reshape(len(again), -1).max(axis=1).min()
    spread = np.abs(values[:, None] - values).max()
    if miss <= SAME * np.abs(stored).max() + SPREADS * spread:
        return True
    reproducible = len(again) > 2 and not spread
    return False if reproducible or len(again) > REPEATS else None


def _is_finite(sample: Sample) -> bool:
    return not isinstance(sample, Exception) and bool(np.isfinite(sample).all())


def _brief(sample: Sample) -> str:
    if isinstance(sample, Exception):
        return repr(sample)
    return np.array2string(sample, threshold=4, edgeitems=2, floatmode="unique")
