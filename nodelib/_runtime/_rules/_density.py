"""A rough law for the density of optimal nodes, in which the rules of all spaces look alike.

Where the peaks of |B w| have the level F = -log|B w|, the nodes must make up the *depth* F - Q, and
a row of spacing h makes up about πd/h - log 2. A point's *angle* is arccos(1 - 2s), where s is the
share of that density to its left. Like x, the angle is smooth up to the ends of the row.

The law need not be right. It is applied to tabulated nodes and undone for the space that is asked
for, so only the change in its error, from one space to the next, remains.
"""

import math

import numpy as np

from nodelib._runtime._base import FloatArray
from nodelib._runtime._store import SingleExp, Space, Weight

_POWERS = 2.0 ** np.arange(-10, 28, 0.25)
_COARSE = np.concatenate([-_POWERS[::-1], _POWERS])
_WIDTHS = np.gradient(_COARSE)
_HIGHEST = 1e9  # of Q; no node lies that high, and sums up to it cannot overflow
_EVEN = np.linspace(0, 1, 256)
_CROWDED = np.sin(np.linspace(0, np.pi / 2, 385)) ** 2  # finest at the ends, as the angle needs

# A count grows like the depth to a power from 1 to 2, so these many steps by the inverse of a
# power between them bring it within about a percent.
_STEPS, _POWER = 4, 1.5

# Nodes crowd where Q bends, by the integral over t > 0 of Q(x + t) - 2Q(x) + Q(x - t) against
# π / (4d sinh(πt/2d)**2). This is its one-point Gauss rule, with t in units of d.
_BEND_AT, _BEND_WEIGHT = math.sqrt(4 / 5) * np.array([[-1], [0], [1]]), 5 / 12


def _field(weight: Weight, d: float, x: FloatArray) -> FloatArray:
    """Return Q as the nodes feel it."""
    # A Gaussian bends alike everywhere, and a DoubleExp mostly beyond its last node.
    if not isinstance(weight, SingleExp):
        return np.minimum(weight._float_field(x), _HIGHEST)
    before, here, after = weight._float_field(x + d * _BEND_AT)
    return np.asarray(here - _BEND_WEIGHT * (before - 2 * here + after))


def _density(depth: FloatArray, d: float) -> FloatArray:
    """Return (depth + log 2)/πd where nodes are dense, falling to 0 where they are not."""
    return np.asarray(math.log(4) / (np.pi * d) / np.log1p(math.log(4) / np.maximum(depth, 1e-300)))


def rough_count(space: Space, level: float) -> float:
    """Return about how many nodes bring the peaks to `level`."""
    depth = np.maximum(level - _field(space.weight(), space.d, _COARSE), 0)
    return float(depth @ _WIDTHS / (np.pi * space.d))


def summit(space: Space) -> float:
    """Return the least Q, which is the level without any nodes."""
    total = space.left + space.right
    return sum(part * math.log(total / part) for part in (space.left, space.right) if part)


def _bracket(weight: Weight, d: float, n: int) -> tuple[FloatArray, float]:
    """Return an even grid that is wider than n nodes, and a level that they do not reach."""
    field = _field(weight, d, _COARSE)
    order = np.argsort(field)
    heights, widths = field[order], _WIDTHS[order]
    areas = np.cumsum(widths) * heights - np.cumsum(widths * heights)
    level = float(np.interp(np.pi * d * n, areas, heights))
    inside = np.flatnonzero(field <= level)
    low, high = _COARSE.take([inside[0] - 2, inside[-1] + 2], mode="clip")
    return low + (high - low) * _EVEN, level


def angles(space: Space, n: int) -> tuple[FloatArray, FloatArray]:
    """Return rising points that span a row of n nodes, and their angles, from 0 to π."""
    weight, d = space.weight(), space.d
    x, level = _bracket(weight, d, n)
    field = _field(weight, d, x)
    top = int(np.argmin(field))
    for _ in range(_STEPS):
        count = _density(level - field[field < level], d).sum() * (x[1] - x[0])
        level = field[top] + (level - field[top]) * (n / count) ** (1 / _POWER)
    low = np.interp(level, field[top::-1], x[top::-1])
    high = np.interp(level, field[top:], x[top:])
    x = low + (high - low) * _CROWDED
    cells = _density(level - _field(weight, d, (x[1:] + x[:-1]) / 2), d) * np.diff(x)
    shares = np.concatenate([[0], np.cumsum(cells)])
    return x, np.arccos(1 - 2 * shares / shares[-1])
