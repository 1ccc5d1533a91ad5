"""Rectangles on whose sides a function is resolved, and inside which it is seen to be analytic.

If h is analytic inside a contour, the integral of h(z) z**k round it vanishes for every k. A pole,
however faint, adds its residue, and a dependence on the conjugate of z adds a multiple of the area.
A branch cut, or a singularity beside the contour, keeps h from being resolved on it. So a tile is
halved until its sides are resolved, and then its integrals must vanish to rounding.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from nodelib._making._tools import scatter
from nodelib._runtime._base import Array, FloatArray

_POINTS, _LAST = 32, 6  # Gauss points on a side, and the last terms, which show what is unresolved
_X, _WEIGHTS = leggauss(_POINTS)
_TO_TERMS = np.linalg.inv(legvander(_X, _POINTS - 1)).T  # by the weights, it would lose two digits
_FINE = np.linspace(-1, 1, 257)
_TO_FINE = _TO_TERMS @ legvander(_FINE, _POINTS - 1).T
_MOMENTS = 16

_ROUNDING = 2.0**-46  # of the last terms, where each value has an ulp or so
_NOISIEST = 8e-5  # beyond it, a value says too little to test
_CLEAR = 10  # times the error of the values: an integral that is not 0
_UNEVEN = 100  # the most that one side may exceed another, or it would drown a faint pole there
_FLATTER = 8  # a trend that gains less is that of zeros, which are simpler as they are
_SMALL = 1 / 32  # a tile that may be uneven, as all are around a multiple zero
# A second difference over so short a step shows rounding, and no curvature. Errors repeat
# along a side and over equal steps, so its steps are unequal, and lead into the tile.
_STEP, _SHARES = 2.0**-28, np.array([0, 0.381966, 1])
_NARROWEST = 2.0**-42  # of |z|: a thousand floats
_BATCH, _MOST_TILES = 32, 60_000  # the first keeps the descent to a singularity short

# Return log h, its least rounding, and which points are negligible since g has all but underflowed.
Logarithm = Callable[[Array], tuple[Array, FloatArray, Array]]


class Flaw(Exception):
    """h is not seen to be analytic in a tile. `kind` is "inside", "rough" or "too many"."""

    def __init__(self, kind: str, tile: Array) -> None:
        self.kind, (self.low, self.high) = kind, tile.tolist()


class Side(NamedTuple):
    """log|h| along the bottom or the top of a tile, by rising x."""

    y: float
    x: FloatArray
    logs: FloatArray


def _contours(tiles: Array) -> tuple[Array, Array]:
    """Return the middle of each side and half its step, anticlockwise from the bottom."""
    low, high = tiles.T
    corners = np.stack([low, high.real + 1j * low.imag, high, low.real + 1j * high.imag, low], 1)
    return (corners[:, 1:] + corners[:, :-1])[..., None] / 2, np.diff(corners)[..., None] / 2


def _powers(zeta: Array) -> Array:
    return np.stack([np.ones_like(zeta), zeta, 1j * zeta, zeta**2, 1j * zeta**2], axis=-1)


def _trend(zeta: Array, logs: Array) -> FloatArray:
    """Return the coefficients of the quadratic q for which |h| is most like |exp q|.

    h/exp(q) has the singularities of h, but not its rise and fall through hundreds of decades.
    """
    matrix = _powers(zeta).real.reshape(len(zeta), -1, 5)
    heights = logs.real.reshape(len(zeta), -1, 1)
    normal = matrix.swapaxes(1, 2) @ matrix + 1e-9 * np.eye(5)
    q = np.linalg.solve(normal, matrix.swapaxes(1, 2) @ heights)
    helps = (heights - matrix @ q).std(axis=1) < heights.std(axis=1) / _FLATTER
    return np.where(helps, q[..., 0], 0)


def _examine(log_h: Logarithm, tiles: Array) -> tuple[Array, list[Side]]:
    """Return which tiles must be halved, and the horizontal sides of the others."""
    # 1. Sample the sides, and two points just inside every fourth, which show the noise.
    middles, halves = _contours(tiles)
    centers, radii = tiles.mean(axis=1)[:, None, None], np.abs(np.diff(tiles))[..., None] / 2
    z = middles + halves * _X
    some = z[..., 1::4]
    step = (centers - some) / radii * np.maximum(_STEP * radii, 32 * np.spacing(abs(some)))
    z = np.concatenate([z, some + _SHARES[1] * step, some + step], axis=2)
    (logs, rounding, negligible), zeta = log_h(z), (z - centers) / radii

    # 2. Take out the trend, and see whether the rest is resolved.
    q = _trend(zeta, logs)[:, None, None]
    tamed = logs - (_powers(zeta) * q).sum(axis=-1)
    top = tamed.real.max(axis=(1, 2), keepdims=True)
    values, near, far = np.split(np.exp(tamed - top), [_POINTS, _POINTS + some.shape[2]], 2)
    noise = scatter(_SHARES, np.stack([values[..., 1::4], near, far], -1)).max(axis=(1, 2))
    unresolved = np.abs(values @ _TO_TERMS[:, -_LAST:]).max(axis=(1, 2))
    error = _ROUNDING + 5 * noise + rounding.max(axis=(1, 2))
    even = (_UNEVEN * np.abs(values).max(axis=2).min(axis=1) > 1) | (radii[:, 0, 0] < _SMALL)
    empty = negligible.all(axis=(1, 2))
    resolved = (unresolved <= error) & (noise < _NOISIEST) & even & ~empty

    # 3. Where it is, Cauchy's integrals must vanish.
    terms = values * halves / radii * _WEIGHTS
    integrals = (terms[..., None] * zeta[..., :_POINTS, None] ** np.arange(_MOMENTS)).sum((1, 2))
    gaps = (np.spacing(np.abs(centers)) / radii)[:, 0, 0]  # that rounding leaves at the corners
    for tile in tiles[resolved & (np.abs(integrals).max(axis=1) > _CLEAR * (error + gaps))]:
        raise Flaw("inside", tile)

    # 4. Read log|h| off the bottom and the top of those tiles.
    fine = middles[resolved, ::2] + halves[resolved, ::2] * _FINE
    trend = (_powers((fine - centers[resolved]) / radii[resolved]) * q[resolved]).sum(axis=-1).real
    heights = np.log(np.abs(values[resolved, ::2] @ _TO_FINE)) + trend + top[resolved]
    sides = []
    for (low, high), x, (bottom, upper) in zip(tiles[resolved], fine[:, 0], heights, strict=True):
        sides += [Side(low.imag, x.real, bottom), Side(high.imag, x.real, upper[::-1])]
    return ~(resolved | empty), sides


def _halves(tile: Array) -> list[list[complex]]:
    (low, high), middle = tile, tile.mean()
    if abs(high - low) < _NARROWEST * max(abs(middle), 1):
        raise Flaw("rough", tile)
    if (high - low).real > (high - low).imag:
        return [[low, complex(middle.real, high.imag)], [complex(middle.real, low.imag), high]]
    return [[low, complex(high.real, middle.imag)], [complex(low.real, middle.imag), high]]


def analytic_sides(log_h: Logarithm, tiles: list[list[complex]]) -> Iterator[Side]:
    """Yield sides that cover the tiles, each given by two corners, or raise a `Flaw`.

    Lengths are in units of the strip's half-width. The last tiles are examined first.
    """
    waiting, examined = list(tiles), 0
    while waiting:
        waiting, batch = waiting[:-_BATCH], np.array(waiting[-_BATCH:])
        if (examined := examined + len(batch)) > _MOST_TILES:
            raise Flaw("too many", batch[-1])
        unresolved, sides = _examine(log_h, batch)
        waiting += [half for tile in batch[unresolved] for half in _halves(tile)]
        yield from sides
