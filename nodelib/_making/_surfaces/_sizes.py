"""How large g is, and how its heights must be scaled to keep the promise. Callers silence NumPy."""

import math
from typing import NamedTuple

import numpy as np

from nodelib._runtime._base import FloatArray
from nodelib._runtime._models import SMALLEST, Model, magnitudes

from ._heights import Heights, Scaling
from ._sides import farthest
from ._troubles import NOISY, noise_at
from ._witnesses import inside

_BODY, _DEEP = 40.0, 1e8  # in remoteness
_STILL_RISING = 1.5  # times the largest value elsewhere; a logarithm does so by the last float
_STILL_FALLING = 1e-3  # of the smallest value elsewhere
_NEAR_A_ZERO = 0.05  # of the body: the part that the floor leaves out if g has zeros
_TIGHTEST = 1e-13  # of the size: plain heights cannot be held to less


class Sizes(NamedTuple):
    size: float  # max|g|, or if g blows up, its size in the body
    blow_up: FloatArray | None  # the user's point towards which it does


def _magnitudes(heights: Heights, sides: list[Model]) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the user's points that are on no face and have values, |g|, and their remoteness."""
    samples = heights.samples
    points, sizes = heights.for_fit(samples.points), magnitudes(samples.values, samples.complex)
    kept = inside(sides, points) & np.isfinite(sizes).all(axis=1)
    return samples.points[:, kept], sizes[kept], farthest(sides, points[:, kept])


def size_of(heights: Heights, sides: list[Model]) -> Sizes:
    """Return the size of g, from all its samples. The sides say only which of them are remote."""
    points, sizes, remote = _magnitudes(heights, sides)
    sizes = sizes.max(axis=1, initial=0)
    usual, top = sizes[remote < _DEEP].max(initial=0), sizes.max(initial=0)
    poles = [side.promise.size for side in sides if np.isinf(side.pieces.edge_values).any()]
    poles *= heights.scaling.kind == "plain"
    if not (poles or top > _STILL_RISING * usual > 0):
        return Sizes(float(top), None)
    body = sizes[remote < _BODY].max(initial=0) or usual
    return Sizes(float(min([body, *poles])), points[:, np.argmax(sizes)])


def floor_of(body: FloatArray, rtol: float) -> float:
    """Return the m of the promise, from |g| at points of the body: their median, but at most 1.

    Values that have died away do not count, nor does an entry that is 0.
    """
    alive = body[body > math.sqrt(rtol) * min(body.max(initial=0), 1)]
    return min(float(np.median(alive)), 1.0) if len(alive) else math.inf


def scalings(heights: Heights, sides: list[Model], grid: list[FloatArray]) -> list[Scaling]:
    """Return the ways that may keep half of the digits of each value, the likeliest first."""
    rtol, (size, blow_up) = heights.order.rtol, size_of(heights, sides)
    points, sizes, remote = _magnitudes(heights, sides)
    body, root = sizes[remote < _BODY], math.sqrt(rtol)
    if not (size and len(body)):
        return [Scaling("plain")]
    floors, least = np.array([floor_of(column, rtol) for column in body.T]), sizes.min(axis=0)
    if blow_up is None and (np.maximum(floors, least) >= root * size).all():
        return [Scaling("plain", floors=floors)]
    # Where g has lost its digits, there are none to keep.
    typical = np.argsort(body.max(axis=1))[len(body) // 4]
    point = heights.for_fit(points[:, remote < _BODY][:, typical : typical + 1])[:, 0]
    floors = np.maximum(floors, NOISY * noise_at(heights.values, grid, point) / root)
    has_log = body.min() >= SMALLEST and (heights.samples.complex or heights.signs().all())
    logs = [Scaling("log", floors=floors)] * bool(has_log)
    floors = np.maximum(floors, np.quantile(body, _NEAR_A_ZERO, axis=0))
    units = np.minimum(floors / root, size)  # an error of rtol times these keeps both parts
    if blow_up is not None or rtol * units.min() < min(_TIGHTEST, rtol) * size:
        return [*logs, Scaling("asinh", units, floors), Scaling("plain", floors=floors)]
    # The logarithm of a g that vanishes at a face is singular there, and so dearer than g.
    vanishes = (least < _STILL_FALLING * sizes[remote < _DEEP].min(axis=0)).any() or not least.all()
    finest = float(units.max()) if units.min() < size else math.inf
    return [*logs * (not vanishes), Scaling("plain", units / units.max(), floors, finest)]
