"""Bounds on |B w| for any nodes, in float64. docs/mathematics.md gives the arguments.

A *level* is U + Q = -log|B w|. Slopes and lengths are in t = πx/2d, so that no scale overflows.
The search for the peaks only suggests where to look: whatever it suggests, the result is a bound.
"""

import math
from typing import NamedTuple

import numpy as np

from nodelib._runtime._base import FloatArray
from nodelib._runtime._store import DoubleExp, Gaussian, SingleExp, Weight

# No computed level or slope is off by more than this share of its `size`. In units of 2**-53:
# - each t is off by 4 of itself, since x - a is one rounding of exact numbers. That moves a term of
#   U by at most 4, and a term of the slope by 4(1 + t) <= 4(1 + _FAR) of itself;
# - scale*x is off by 1 of itself, so u by under 50 of itself, and Q and Q' by under 100 of theirs;
# - an elementary function is taken to be within 8 ulps, which is 16, and a term uses at most four;
# - a sum of 1001 terms, in any order, adds 1001 of the sum of their magnitudes.
# That is under 2500 in all. This is 8192, which also covers the few operations that use it.
ROUNDING = 2.0**-40
_FAR = 300  # a node further than this in t is moved here, which changes a term by 1e-130
_SHARP = 1e-7  # the search ends when no tangent falls by more than this across its gap
_MOST_STEPS = 60  # enough for bisection alone


class Levels(NamedTuple):
    """|B w| is at most exp(-`floor`) everywhere, and reaches exp(-`ceiling`) in every gap."""

    floor: float
    ceiling: float
    peaks: FloatArray
    at_peaks: FloatArray


class _Slopes(NamedTuple):
    """Derivatives by t. `size` is the sum of the magnitudes of the terms of `slope`."""

    slope: FloatArray
    size: FloatArray
    curvature: FloatArray


def _field_slopes(weight: Weight, d: float, x: FloatArray) -> _Slopes:
    assert isinstance(weight, SingleExp | DoubleExp | Gaussian)
    y, dy = x * weight.scale, d * weight.scale * (2 / np.pi)
    if isinstance(weight, Gaussian):
        return _Slopes(2 * y * dy, 2 * np.abs(y) * dy, np.full_like(y, 2 * dy * dy))
    u, du, bend = y, np.full_like(y, dy), np.zeros_like(y)
    if isinstance(weight, DoubleExp):
        u, du = np.pi * np.sinh(y), np.pi * np.cosh(y) * dy
        bend = u * dy * dy
    total, rise = weight.left + weight.right, (1 + np.tanh(u / 2)) / 2
    pull = total * rise - weight.left
    return _Slopes(pull * du, total * du, total * rise * (1 - rise) * du * du + pull * bend)


def _distances(d: float, nodes: FloatArray, x: FloatArray) -> FloatArray:
    return np.clip((x[:, None] - nodes) * (np.pi / (2 * d)), -_FAR, _FAR)


def _slopes(weight: Weight, d: float, nodes: FloatArray, x: FloatArray) -> _Slopes:
    field, terms = _field_slopes(weight, d, x), 1 / np.sinh(_distances(d, nodes, x))
    sizes = np.abs(terms)
    return _Slopes(
        slope=field.slope - terms.sum(axis=1),
        size=field.size + sizes.sum(axis=1),
        curvature=field.curvature + np.einsum("ij,ij->i", sizes, np.sqrt(1 + terms * terms)),
    )


def _edges(weight: Weight, d: float, nodes: FloatArray) -> FloatArray | None:
    """Return the nodes, between two points beyond which the convex level is seen only to rise."""
    ends, steps = nodes[[0, -1]], nodes[[0, -1]] - nodes[[1, -2]]
    for _ in range(_MOST_STEPS):
        outer = ends + steps
        at = _slopes(weight, d, nodes, outer)
        rising = at.slope * [-1, 1] > ROUNDING * at.size
        if rising.all():
            return np.concatenate([outer[:1], nodes, outer[1:]])
        steps = np.where(rising, steps, 2 * steps)
    return None


def _peaks(weight: Weight, d: float, edges: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return a point near the peak of each gap, and how far its tangent can fall in the gap."""
    low, high, rate = edges[:-1], edges[1:], np.pi / (2 * d)
    widths, x = (high - low) * rate, (low + high) / 2
    peaks, falls, gaps = x.copy(), np.empty_like(x), np.arange(len(x))
    for _ in range(_MOST_STEPS):
        at = _slopes(weight, d, edges[1:-1], x)
        peaks[gaps], falls[gaps] = x, (np.abs(at.slope) + ROUNDING * at.size) * widths
        going = np.abs(at.slope) * widths > _SHARP
        if not going.any():
            break
        low, high = np.where(at.slope < 0, x, low), np.where(at.slope < 0, high, x)
        x = x - at.slope / at.curvature / rate
        x = np.where((low < x) & (x < high), x, (low + high) / 2)
        x, low, high, widths, gaps = x[going], low[going], high[going], widths[going], gaps[going]
    return peaks, falls


def levels(weight: Weight, d: float, nodes: FloatArray) -> Levels | None:
    """Return the levels of rising `nodes` for a weight of amplitude 1, or None on overflow."""
    with np.errstate(all="ignore"):
        edges = _edges(weight, d, nodes)
        if edges is None:
            return None
        peaks, falls = _peaks(weight, d, edges)
        terms = np.log1p(2 / np.expm1(np.abs(_distances(d, nodes, peaks))))
        level = terms.sum(axis=1) + weight._float_field(peaks)
        margin = ROUNDING * (level + len(nodes))  # all of the level's terms are positive
        floor = float(np.min(level - margin - falls * (1 + ROUNDING)))
        ceiling = float(np.max(level + margin))
    if not math.isfinite(floor + ceiling):
        return None
    return Levels(floor=floor, ceiling=ceiling, peaks=peaks, at_peaks=level)


def rounding_gain(d: float, nodes: FloatArray, lambdas: FloatArray, found: Levels) -> float:
    """Return about the most that form I changes if each sample f(a) changes by w(a)."""
    sums = np.abs(2 * lambdas / np.sinh(_distances(d, nodes, found.peaks))).sum(axis=1)
    return float(np.max(sums * np.exp(-found.at_peaks)))
