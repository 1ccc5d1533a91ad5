"""Signs that the rank will never settle: noise, a kink along a curve, and a blow-up.

Each of these tests can cost calls or convergence, and none can make a result pass.
Callers silence NumPy.
"""

import math

import numpy as np

from nodelib._runtime._base import FloatArray
from nodelib._runtime._models import Model

from ._samples import Samples
from ._sides import remoteness

_WINDOW, _FALL = 8, 4.0  # pivots that fall by less than this over so many steps have stalled
_ORDER, _POINTS = 6, 16  # of the differences that show noise, and the points that they take
_FINE = 1 / 300  # of a gap of the grid: differences of what it resolves then vanish
_BESIDE = 1e-7  # of a piece: the step over which a slope is taken
_SHARP, _ALONE = 1e-4, 1e-3  # a kink's share of the size, and the other lines' share of the kink
_BODY, _DEEP = 40.0, 1e8  # in remoteness
_STILL_RISING = 1.5  # times the largest value elsewhere; a logarithm does so by the last float


def has_stalled(pivots: list[float]) -> bool:
    """Say whether the latest pivots are about as large as those before them."""
    sizes = np.abs(pivots[-2 * _WINDOW :])
    if len(sizes) < _WINDOW + 2:
        return False
    return bool(_FALL * sizes[-_WINDOW // 2 :].max() > sizes[-_WINDOW - 2 : -_WINDOW // 2].max())


def roughness(heights: FloatArray) -> float:
    """Return the standard deviation of the noise in heights at close, even steps."""
    differences = np.abs(np.diff(heights, _ORDER)) / math.sqrt(math.comb(2 * _ORDER, _ORDER))
    return float(np.nan_to_num(1.5 * np.median(differences)))  # a lone jump does not move a median


def noise_at(samples: Samples, grid: list[FloatArray], index: tuple[int, int]) -> float:
    """Return the noise of the heights beside an entry of the grid."""
    found = 0.0
    for axis, t in enumerate(grid):
        i, points = index[axis], [own[i : i + 1] for own, i in zip(grid, index, strict=True)]
        gaps = [t[j] - t[i] for j in (i - 1, i + 1) if 0 <= j < len(t)]
        step = min(gaps, key=abs, default=0.0) * _FINE
        # Whole floats, or the rounding of t would pass for noise.
        ulp = math.ulp(abs(t[i]) + _POINTS * abs(step))
        if abs(step) > ulp:
            steps = round(t[i] / ulp) + round(step / ulp) * np.arange(1.0, _POINTS + 1)
            points[axis] = steps * ulp
            found = max(found, roughness(samples.heights(samples.take(*points))))
    return found


def lone_kinks(side: Model) -> list[tuple[float, int]]:
    """Return the places where just one of the lines has a kink or a jump, each with that line."""
    edges, found = side.pieces.edges, []
    for low, t, high in zip(edges, edges[1:-1], edges[2:], strict=False):
        length = min(t - low, high - t, max(abs(t), 1))
        step = max(_BESIDE * length, 64 * math.ulp(t))
        values = side.columns(t + step * np.array([-3.0, -1, 1, 3]))
        bends = np.abs(np.diff(values, 2, axis=0)).max(axis=0) * length / step
        others = np.delete(bends, line := int(np.argmax(bends)))
        if bends[line] > _SHARP * side.promise.size and np.all(others < _ALONE * bends[line]):
            found.append((float(t), line))
    return found


def curve(scouts: list[Model], at: tuple[FloatArray, FloatArray]) -> list[tuple[float, float]]:
    """Return points on a kink that moves from line to line, if there is one."""
    found = [
        [(t, float(at[1 - axis][line]))[:: 1 - 2 * axis] for t, line in lone_kinks(side)]
        for axis, side in enumerate(scouts)
    ]
    points = sorted((x, y) for x, y in found[0] + found[1])
    return points if len(points) > 1 else []


def size_of(samples: Samples, sides: list[Model]) -> tuple[float, tuple[float, float] | None]:
    """Return max|g| and None; or if g blows up, its size in the body and the place."""
    sizes, points = np.nan_to_num(np.abs(samples.values), posinf=0), samples.points
    ends = np.array([side.domain for side in sides])
    sizes *= ((ends[:, :1] < points) & (points < ends[:, 1:])).all(axis=0)
    remote = np.maximum(*(remoteness(side, t) for side, t in zip(sides, points, strict=True)))
    poles = [side.promise.size for side in sides if np.isinf(side.pieces.edge_values).any()]
    top = int(np.argmax(sizes))
    usual = sizes[remote < _DEEP].max(initial=0)
    if not (poles or sizes[top] > _STILL_RISING * usual > 0):
        return float(sizes[top]), None
    body = sizes[remote < _BODY].max(initial=0) or usual
    return float(min([body, *poles])), (float(points[0, top]), float(points[1, top]))
