"""Where to call g so that nothing can hide in the box. Callers silence NumPy.

The judge of one variable spreads points over a side, in the scales in which bumps, layers and far
peaks look alike. Here those of the sides are joined, as a lattice. The manual states the resolution
that the default count gives, and tests/making/surfaces/test_resolution.py sweeps it.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from nodelib._making._judge import witnesses as side_witnesses
from nodelib._runtime._base import EPSILON, Array, FloatArray
from nodelib._runtime._models import SMALLEST, Model

from ._samples import evenly
from ._sides import body, coarse, length

USUAL = {2: 800, 3: 2000}  # by the number of axes
_GOLDEN = (math.sqrt(5) - 1) / 2
# Of a lattice, on the axes after the first. The pair was found by a search: it covers the cube, and
# each of its faces, evenly for any count.
_STEPS = {1: [], 2: [_GOLDEN], 3: [0.06117, 0.45183]}
_AT_CORNERS, _AT_ALL_SIZES = 0.15, 0.35  # shares; the rest cover the body and the layers
_BESIDE_A_CURVE = 0.1  # of the count, on top of it
_NEAREST = 1e-18  # of a side: most of the corners' witnesses stay outside this
_DEEPEST = 700  # the logarithm of nearly the largest float
_LATEST, _STRIDES = 10, (2.5, 6.5, 15.5)  # lines; and from them, gaps between samples
_WHERE_BUSY = 100
_ASKEW = 5.0  # the most by which the logarithms of their distances differ
_SKEW = 0.9  # of each axis's step to that of the one before: off the diagonals, where g may fail


def lattice(lists: Sequence[FloatArray], count: int, turn: int) -> FloatArray:
    """Return so many points, spread evenly over the grid of some rising lists."""
    numbers = np.arange(count)
    orders = [
        np.argsort(np.argsort((numbers * step + turn * math.sqrt(2 + i)) % 1))
        for i, step in enumerate(_STEPS[len(lists)])
    ]
    pairs = zip(lists, [numbers, *orders], strict=True)
    return np.array([evenly(t, count)[order] for t, order in pairs])


def _in_scales(sides: list[Model], count: int, audit: bool) -> list[FloatArray]:
    return [side_witnesses(coarse(side), np.empty(0), count, audit) for side in sides]


def _towards(side: Model, end: int, depths: FloatArray) -> FloatArray:
    """Return points that approach an end, by the logarithm of the distance."""
    at, way, first = side.domain[end], 2 * end - 1, math.log(length(side) / 2)
    if math.isinf(at):
        distances = np.exp(np.minimum(first + depths, _DEEPEST))
        return np.asarray(body(side, 0.25).center + way * distances)
    return np.asarray(at - way * np.maximum(np.exp(first - depths), max(math.ulp(at), SMALLEST)))


def _at_corners(sides: list[Model], usual: list[FloatArray], count: int, turn: int) -> FloatArray:
    """Return points on the ways to where two faces or more meet, near all of those at once.

    On the other axis, if there is one, they take `usual` values.
    """
    ways = itertools.product((0, 1, None), repeat=len(sides))
    corners, found = [ends for ends in ways if len(ends) - ends.count(None) > 1], []
    for i, ends in enumerate(corners):
        own, near = (count + i) // len(corners), -math.log(_NEAREST)
        share = (np.arange(own) + (0.5 + turn * _GOLDEN) % 1) / max(own, 1)
        axes = [(axis, end) for axis, end in enumerate(ends) if end is not None]
        # Only towards 0 and infinity do the floats go on.
        endless = all(abs(sides[axis].domain[end]) in (0, math.inf) for axis, end in axes)
        depths = (
            np.interp(share, [0, 0.7, 1], [0, near, _DEEPEST]) if endless else share * near * 0.85
        )
        askew = lattice([_ASKEW * (share - 0.5)] * len(sides), own, turn)
        askew[0] = -askew[1]
        points = lattice(usual, own, turn + i)
        for axis, end in axes:
            points[axis] = _towards(sides[axis], end, np.abs(depths + askew[axis]))
        found.append(points)
    return np.hstack(found)


def _beside_curves(x: FloatArray, curves: FloatArray, count: int, turn: int) -> list[FloatArray]:
    """Return points on both sides of each line of constant u, at all distances from it."""
    distances = np.geomspace(EPSILON * (1 + curves.max(initial=0)), 0.3, count // 2)
    offsets = np.concatenate([-distances[::-1], distances])
    return [lattice([x, u + offsets], len(offsets), turn) for u in curves]


def inside(sides: list[Model], points: FloatArray) -> Array:
    """Return which points are on no face."""
    ends = np.array([side.domain for side in sides])
    return np.asarray(((ends[:, :1] < points) & (points < ends[:, 1:])).all(axis=0))


def witnesses(sides: list[Model], curves: FloatArray, count: int, turn: int = 0) -> FloatArray:
    """Return a row for each axis, inside the box. Each `turn` gives other points.

    `curves` are the values of u that stand for those of g, if it has any.
    """
    corners, all_sizes = int(_AT_CORNERS * count), int(_AT_ALL_SIZES * count)
    usual = _in_scales(sides, count - corners - all_sizes, audit=False)
    found = np.hstack(
        [
            lattice(usual, count - corners - all_sizes, turn),
            lattice(_in_scales(sides, all_sizes, audit=True), all_sizes, turn),
            _at_corners(sides, usual, corners, turn),
            *_beside_curves(usual[0], curves, int(_BESIDE_A_CURVE * count), turn),
        ]
    )
    return np.asarray(found[:, inside(sides, found)])


def _shifted(t: FloatArray, marks: FloatArray, steps: FloatArray) -> FloatArray:
    """Return t moved by so many of the gaps between `marks`, but never past them."""
    i = np.searchsorted(marks, t).clip(1, len(marks) - 1)
    places = i - (marks[i] - t) / (marks[i] - marks[i - 1]) + steps
    places = places.clip(0, len(marks) - 1)
    index = places.astype(int).clip(max=len(marks) - 2)
    return np.asarray(marks[index] + (marks[index + 1] - marks[index]) * (places - index))


def around(points: FloatArray, marks: list[FloatArray], reach: float) -> FloatArray:
    """Return four points diagonally about each, away by a `reach` in the gaps between `marks`."""
    if min(map(len, marks)) < 2:
        return points[:, :0]
    ways = np.array([[-1, -1, 1, 1], [-1, 1, -1, 1], [-1, 1, 1, -1]])[: len(marks), :, None]
    steps = reach * _SKEW ** np.arange(len(marks))[:, None, None] * ways
    return np.array([_shifted(*each).ravel() for each in zip(points, marks, steps, strict=True)])


def suspects(sides: list[Model], pivots: list[FloatArray], crossings: FloatArray) -> FloatArray:
    """Return the points at which a sum is likeliest to miss.

    The `crossings` are where its lines, in their order, have their pivots. The residual vanishes
    on the pivots, and so is largest midway between them. And where the last ones are on their way
    into a corner, it is largest a little further on. The rest go where the lines are busy.
    """
    samples = [side.sample_t for side in sides]
    marks = [
        np.union1d(at, evenly(t, 2 * bool(len(t)))) for at, t in zip(pivots, samples, strict=True)
    ]
    found = [around(crossings, marks, 0.5)]
    found += [around(crossings[:, -_LATEST:], samples, stride) for stride in _STRIDES]
    if min(map(len, samples)) > 1:
        between = [t[:-1] * _GOLDEN + t[1:] * (1 - _GOLDEN) for t in samples]
        found.append(lattice(between, _WHERE_BUSY * (len(sides) - 1), crossings.size))
    points = np.hstack(found)
    return np.asarray(points[:, inside(sides, points)])
