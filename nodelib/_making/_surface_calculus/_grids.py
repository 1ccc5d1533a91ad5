"""The points at which what is derived from a surface is fitted and tested."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from nodelib._making._surfaces import body
from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._models import SMALLEST, Bands, Coordinates, Model, Surface

_MOST_POINTS = {1: 2000, 2: 400, 3: 64}  # on an axis, by the number of axes
_EVEN = (np.arange(24) + 0.618) / 24  # shares of a stretch, off the round numbers
_RIM = 0.05  # of a side, at each end: leaving it out leaves out a blow-up there


def thinned(t: Array, count: int) -> Array:
    """Return at most so many of t, with the first and the last."""
    return t if len(t) <= count else t[np.linspace(0, len(t) - 1, count).round().astype(int)]


def midpoints(t: FloatArray) -> FloatArray:
    return t[:-1] / 2 + t[1:] / 2


def edges_of(models: Iterable[Model]) -> FloatArray:
    return np.unique(np.concatenate([model.pieces.edges for model in models]))


def models_along(surface: Surface, axis: int) -> list[Model]:
    """Return the functions of one axis of the sums that s is made of, with its curves."""
    curves = surface.bands.curves if surface.bands and axis == 0 else ()
    return [*surface.lines(axis), *curves]


def grid_of(models: Sequence[Model], ndim: int = 1) -> FloatArray:
    """Return rising points, on no edge, that show all that these functions of one axis do."""
    count, edges = _MOST_POINTS[ndim], edges_of(models)
    own = [thinned(model.sample_t, count) for model in models]
    t = np.unique(np.concatenate([*own, midpoints(edges)]))
    # An ulp of a subnormal t may change any digit.
    return thinned(t[(np.abs(t) >= SMALLEST) & np.isfinite(t) & ~np.isin(t, edges)], count)


def grids(surface: Surface) -> list[FloatArray]:
    return [grid_of(models_along(surface, axis), surface.ndim) for axis in range(surface.ndim)]


def meshed(vectors: Coordinates) -> FloatArray:
    """Return the points of a grid, with a row for each axis."""
    return np.reshape(np.meshgrid(*vectors, indexing="ij"), (len(vectors), -1))


def typical_stretch(side: Model) -> tuple[float, float]:
    """Return the part of a side that keeps away from its ends, and from the far out."""
    low, high = side.domain
    if math.isinf(high - low):
        own = body(side, 0.05)
        low, high = max(low, own.center - own.width), min(high, own.center + own.width)
    return low + _RIM * (high - low), high - _RIM * (high - low)


def is_typical(side: Model, t: FloatArray) -> Array:
    low, high = typical_stretch(side)
    inside = (low <= t) & (t <= high)
    return np.asarray(inside | ~inside.any())


def evenly(surface: Surface) -> list[FloatArray]:
    """Return a few typical points on each axis of the sums."""
    return [low + (high - low) * _EVEN for low, high in map(typical_stretch, surface.sides)]


def in_body(sides: Sequence[Model], vectors: Coordinates) -> Array:
    """Return the same for the points of a grid."""
    masks = map(is_typical, sides, vectors)
    return np.asarray(np.all(np.meshgrid(*masks, indexing="ij"), axis=0))


def band_of(bands: Bands, u: FloatArray) -> Array:
    return np.searchsorted(bands.inner_u, u, "right")


def is_straight(side: Model) -> bool:
    """Say whether the lines are hats, which join a grid of samples where a fit has failed."""
    count = len(side.sample_t)
    return count == side.pieces.width and np.array_equal(side.sample_values, np.eye(count))


def largest(values: FloatArray) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))
