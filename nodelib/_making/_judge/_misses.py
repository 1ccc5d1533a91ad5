"""The promise, point by point, for any number of variables. Callers silence NumPy."""

from dataclasses import replace
from functools import reduce

import numpy as np

from nodelib._runtime._base import EPSILON, FloatArray
from nodelib._runtime._evaluation import LARGEST
from nodelib._runtime._models import (
    CURVE_FLOATS,
    ROUGHNESS,
    SMALLEST,
    Bands,
    Coordinates,
    Model,
    Surface,
    magnitudes,
)

ROUNDING = 32 * EPSILON  # of the scale: no estimate is lower
_FAINT = 0.1  # of the tolerance: a surface is too dear to evaluate again for a smaller error


def as_rows(points: Coordinates) -> FloatArray:
    """Return a row for each axis. One variable may come as a plain vector."""
    return np.atleast_2d(np.asarray(points, np.float64))


def box_of(f: Model | Surface) -> tuple[tuple[float, float], ...]:
    return (f.domain,) if isinstance(f, Model) else f.domain


def _distance(a: FloatArray, b: FloatArray, is_complex: bool) -> FloatArray:
    """Return |a - b|. An overflow counts as the largest float, and so agrees with its like."""
    difference = np.clip(a, -LARGEST, LARGEST) - np.clip(b, -LARGEST, LARGEST)
    return np.minimum(magnitudes(difference, is_complex), LARGEST)


def _values(f: Model | Surface, points: FloatArray) -> FloatArray:
    return f.columns(points[0]) if isinstance(f, Model) else f.at(points)


def _with_scale(
    f: Model | Surface, points: FloatArray, values: FloatArray, floor: bool
) -> tuple[FloatArray, FloatArray]:
    """Return f, and S for g's values: a wild f must not be its own measure."""
    if isinstance(f, Model):
        return f.columns(points[0]), f.scale(points[0], values, floor=floor)
    return (f if floor else replace(f, floors=f.floors + np.inf)).with_scale(points, truth=values)


def _sway(bands: Bands, x: FloatArray, y: FloatArray) -> FloatArray:
    """Return how far the nearest curve moves with a few floats of x, which counts at a fold."""
    edges = np.concatenate([curve.pieces.edges for curve in bands.curves])
    width = np.abs(edges[np.isfinite(edges)]).max(initial=0)
    step, curves = CURVE_FLOATS * np.spacing(np.maximum(np.abs(x), width)), bands.at(x)
    moved = [bands.at(np.clip(x + way * step, *bands.curves[0].domain)) for way in (-1, 1)]
    sways = np.nan_to_num(np.abs(moved - curves), posinf=0).max(axis=0)
    return np.asarray(sways[np.argmin(np.abs(curves - y), axis=0), np.arange(len(x))])


def _allowance(f: Model | Surface, points: FloatArray, own: FloatArray) -> FloatArray:
    """Return what moving by a few floats on each axis does to f.

    f is asked, and not g: that would triple the calls, and pass g's noise off as slope.
    """
    # In one variable every float on the way is tried, since a pole may lie between.
    ulps = range(1 if isinstance(f, Model) else ROUGHNESS, ROUGHNESS + 1)
    total = np.zeros(own.shape)
    for axis, (t, ends) in enumerate(zip(points, box_of(f), strict=True)):
        moves = [k * np.spacing(np.abs(t)) for k in ulps]
        if axis == 1 and isinstance(f, Surface) and f.bands:
            moves = [f.bands.shift(t), f.bands.shift(t) + _sway(f.bands, *points)]
        changes, beside = [], points.copy()
        for move in [*moves, *(-move for move in moves)]:
            beside[axis] = np.clip(t + move, *ends)
            changes.append(_distance(_values(f, beside), own, f.complex))
        total += np.nan_to_num(reduce(np.fmax, changes))
    if isinstance(f, Surface) and f.bands:
        # Where two curves meet, the band between them is too thin for a move to find its value.
        near = f.bands.shift(points[1]) + _sway(f.bands, *points)
        total[(np.abs(f.bands.at(points[0]) - points[1]) <= 2 * near).sum(axis=0) > 1] = LARGEST
    return np.minimum(total, LARGEST)


def misses(
    f: Model | Surface,
    points: Coordinates,
    values: FloatArray,
    stray: FloatArray | float = 0.0,
    floor: bool = True,
) -> FloatArray:
    """Return |f - g| over S, less what a few floats do, for each of g's `values` at the points.

    It is infinite where either is NaN. `stray` is an imaginary part of g that a real f lacks.
    Without the `floor`, S leaves out the second part of the default promise.
    """
    points, rtol = as_rows(points), f.promise.rtol
    own, scale = _with_scale(f, points, np.nan_to_num(values), floor)
    scale, allowance = np.clip(scale, SMALLEST, LARGEST), np.zeros(own.shape)
    error = np.minimum(np.hypot(_distance(own, values, f.complex), stray), LARGEST)
    faint = min(ROUNDING, rtol) if isinstance(f, Model) else _FAINT * rtol
    if len(rows := np.flatnonzero((error > faint * scale).any(axis=1))):
        allowance[rows] = _allowance(f, points[:, rows], own[rows])
    # Both forms reach rtol just where the promise ends. The first keeps a large error at its full
    # size, and the second keeps a small one from vanishing in the allowance.
    missed = np.maximum((error - allowance) / scale, error / (scale + allowance / rtol))
    return np.asarray(np.nan_to_num(missed, nan=np.inf, posinf=LARGEST))
