"""Where to call g so that nothing can hide in the rectangle. Callers silence NumPy.

The judge of one variable spreads points over a side, in the scales in which bumps, layers and far
peaks look alike. Here those of the two sides are paired, as a lattice. The manual states the
resolution that the default count gives, and tests/making/surfaces/test_resolution.py sweeps it.
"""

import itertools
import math

import numpy as np

from nodelib._making._judge import witnesses as side_witnesses
from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._models import SMALLEST, Model

from ._sides import body, coarse, length

USUAL = 800
_GOLDEN = (math.sqrt(5) - 1) / 2
_AT_CORNERS, _AT_ALL_SIZES = 0.15, 0.35  # shares; the rest cover the body and the layers
_NEAREST = 1e-18  # of a side: most of the corners' witnesses stay outside this
_DEEPEST = 700  # the logarithm of nearly the largest float
_LATEST, _STRIDES = 10, (2.5, 6.5, 15.5)  # pivots; and from them, gaps between samples
_WHERE_BUSY = 100
_ASKEW = 5.0  # the most by which the logarithms of their two distances differ


def lattice(count: int, turn: int = 0) -> Array:
    """Return the order in which to pair two rising lists, for an even cover of the square."""
    return np.argsort(np.argsort((np.arange(count) * _GOLDEN + turn * math.sqrt(2)) % 1))


def evenly(t: FloatArray, count: int) -> FloatArray:
    """Return so many entries along the last axis, from the first to the last."""
    return t[..., np.linspace(0, t.shape[-1] - 1, count).round().astype(int)]


def paired(x: FloatArray, y: FloatArray, count: int, turn: int) -> FloatArray:
    """Return so many pairs, spread evenly over the grid of two rising lists."""
    return np.array([evenly(x, count), evenly(y, count)[lattice(count, turn)]])


def _in_scales(sides: list[Model], count: int, turn: int, audit: bool) -> FloatArray:
    x, y = (side_witnesses(coarse(side), np.empty(0), count, audit) for side in sides)
    return paired(x, y, count, turn)


def _towards(side: Model, end: int, depths: FloatArray) -> FloatArray:
    """Return points that approach an end, by the logarithm of the distance."""
    at, way, first = side.domain[end], 2 * end - 1, math.log(length(side) / 2)
    if math.isinf(at):
        distances = np.exp(np.minimum(first + depths, _DEEPEST))
        return np.asarray(body(side, 0.25).center + way * distances)
    return np.asarray(at - way * np.maximum(np.exp(first - depths), max(math.ulp(at), SMALLEST)))


def _at_corners(sides: list[Model], count: int, turn: int) -> FloatArray:
    """Return points on the ways into the corners, near both edges at once."""
    found = []
    for i, ends in enumerate(itertools.product((0, 1), repeat=2)):
        own = (count + i) // 4
        share = (np.arange(own) + (0.5 + turn * _GOLDEN) % 1) / max(own, 1)
        at = [side.domain[end] for side, end in zip(sides, ends, strict=True)]
        near = -math.log(_NEAREST)
        # Only towards 0 and infinity do the floats go on.
        endless = all(t == 0 or math.isinf(t) for t in at)
        depths = (
            np.interp(share, [0, 0.7, 1], [0, near, _DEEPEST]) if endless else share * near * 0.85
        )
        askew = _ASKEW * ((lattice(own, turn) + 0.5) / max(own, 1) - 0.5)
        both = np.abs([depths + askew, depths - askew])
        found.append([_towards(*each) for each in zip(sides, ends, both, strict=True)])
    return np.hstack(found)


def _inside(sides: list[Model], points: FloatArray) -> FloatArray:
    ends = np.array([side.domain for side in sides])
    return np.asarray(points[:, ((ends[:, :1] < points) & (points < ends[:, 1:])).all(axis=0)])


def witnesses(sides: list[Model], count: int, turn: int = 0) -> FloatArray:
    """Return a row of x and one of y, inside the rectangle. Each `turn` gives other pairs."""
    corners, all_sizes = int(_AT_CORNERS * count), int(_AT_ALL_SIZES * count)
    found = np.hstack(
        [
            _in_scales(sides, count - corners - all_sizes, turn, audit=False),
            _in_scales(sides, all_sizes, turn, audit=True),
            _at_corners(sides, corners, turn),
        ]
    )
    return _inside(sides, found)


def _shifted(t: FloatArray, marks: FloatArray, steps: FloatArray) -> FloatArray:
    """Return t moved by so many of the gaps between `marks`, but never past them."""
    i = np.searchsorted(marks, t).clip(1, len(marks) - 1)
    places = i - (marks[i] - t) / (marks[i] - marks[i - 1]) + steps
    places = places.clip(0, len(marks) - 1)
    index = places.astype(int).clip(max=len(marks) - 2)
    return np.asarray(marks[index] + (marks[index + 1] - marks[index]) * (places - index))


def around(points: FloatArray, marks: list[FloatArray], reach: FloatArray) -> FloatArray:
    """Return four points diagonally about each, away by a `reach` in the gaps between `marks`."""
    if min(map(len, marks)) < 2:
        return np.empty((2, 0))
    steps = (reach[:, None] * [[-1, -1, 1, 1], [-1, 1, -1, 1]])[:, :, None]
    return np.array([_shifted(*each).ravel() for each in zip(points, marks, steps, strict=True)])


def suspects(sides: list[Model], pivots: FloatArray) -> FloatArray:
    """Return the points at which a cross through these pivots is likeliest to miss.

    Its residual vanishes on the lines, and so is largest midway between them. And where the last
    pivots are on their way into a corner, it is largest a little further on. The rest go where
    the lines are busy.
    """
    samples = [side.sample_t for side in sides]
    lines = [
        np.union1d(at, evenly(t, 2 * bool(len(t)))) for at, t in zip(pivots, samples, strict=True)
    ]
    found = [around(pivots, lines, np.array([0.5, 0.45]))]
    found += [around(pivots[:, -_LATEST:], samples, np.array([n, 1.1 * n])) for n in _STRIDES]
    if min(map(len, samples)) > 1:
        x, y = (t[:-1] * _GOLDEN + t[1:] * (1 - _GOLDEN) for t in samples)
        found.append(paired(x, y, _WHERE_BUSY, pivots.size))
    return _inside(sides, np.hstack(found))
