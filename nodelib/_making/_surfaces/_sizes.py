"""How large g is, from its samples. Callers silence NumPy."""

from functools import partial
from typing import NamedTuple

import numpy as np

from nodelib._runtime._base import FloatArray
from nodelib._runtime._models import Model, magnitudes

from ._heights import Heights
from ._sides import farthest, pulled_in
from ._witnesses import inside

BODY, FAR = 40.0, 1e8  # in remoteness
_STILL_RISING = 1.5  # times the largest value elsewhere; a logarithm does so by the last float


class Magnitudes(NamedTuple):
    """The samples that are on no face and have values."""

    points: FloatArray  # in the coordinates of the fit
    sizes: FloatArray  # |g|, for each column
    remoteness: FloatArray


def sampled_magnitudes(heights: Heights, sides: list[Model]) -> Magnitudes:
    samples = heights.samples
    points, sizes = heights.for_fit(samples.points), magnitudes(samples.values, samples.complex)
    kept = inside(sides, points) & np.isfinite(sizes).all(axis=1)
    return Magnitudes(points[:, kept], sizes[kept], farthest(sides, points[:, kept]))


def size_of(heights: Heights, sides: list[Model]) -> tuple[float, FloatArray | None]:
    """Return max|g| and None; or if g blows up, its size in the body and the user's point."""
    points, sizes, remote = sampled_magnitudes(heights, sides)
    sizes = sizes.max(axis=1, initial=0)
    usual, top = sizes[remote < FAR].max(initial=0), sizes.max(initial=0)
    if top > _STILL_RISING * usual and heights.samples.calls_left:  # or is it just steep?
        nearer = map(partial(pulled_in, most=FAR / 2), sides, points[:, np.argmax(sizes)].tolist())
        found = magnitudes(heights.values([[t] for t in nearer]), heights.samples.complex)
        usual = np.fmax(usual, found.max())
    poles = [side.promise.size for side in sides if np.isinf(side.pieces.edge_values).any()]
    poles *= heights.scaling.kind == "plain"
    if not (poles or top > _STILL_RISING * usual > 0):
        return float(top), None
    body = sizes[remote < BODY].max(initial=0) or usual
    return float(min([body, *poles])), heights.for_user(points[:, [np.argmax(sizes)]])[:, 0]
