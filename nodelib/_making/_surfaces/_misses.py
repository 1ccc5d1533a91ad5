"""The promise for a surface, point by point. Callers silence NumPy."""

import math

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._evaluation import LARGEST
from nodelib._runtime._models import ROUGHNESS, SMALLEST, Model, Surface

from ._sides import body, remoteness

_REMOTE = 1e12  # times nearer to an edge than the body is wide, or farther out
_FAR = 20  # widths of the body, from which exp(t) may overflow on an infinite side
_EXTREME = 1e50  # a factor that a sixth power takes out of the range of floats
_FAINT = 0.1  # of the tolerance: smaller errors are not worth an allowance


def misses(surface: Surface, points: FloatArray, values: FloatArray) -> FloatArray:
    """Return |s - g| over S, less what a few ulps of x and y do. It is inf where either is NaN."""
    rtol = surface.promise.rtol
    own, scale = (np.clip(part, -LARGEST, LARGEST) for part in surface.with_scale(*points))
    error = np.abs(own - np.clip(values, -LARGEST, LARGEST))
    allowance, wrong = np.zeros(len(own)), np.flatnonzero(error > _FAINT * rtol * scale)
    for axis in 0, 1:
        changes = []
        for way in -ROUGHNESS, ROUGHNESS:
            beside = points[:, wrong]
            beside[axis] += way * np.spacing(np.abs(beside[axis]))
            beside[axis] = beside[axis].clip(*surface.domain[axis])
            changes.append(np.abs(surface.at(*beside) - own[wrong]))
        allowance[wrong] += np.nan_to_num(np.fmax(*changes))
    missed = np.maximum((error - allowance) / scale, error / (scale + allowance / rtol))
    return np.asarray(np.nan_to_num(missed, nan=np.inf, posinf=LARGEST))


def is_far_out(sides: list[Model], points: FloatArray, values: FloatArray) -> Array:
    """Return where g has given out, at a place where formulas do overflow or underflow."""
    valueless, zero = ~np.isfinite(values), np.abs(values) < SMALLEST
    found = np.zeros(len(values), bool)
    for side, t in zip(sides, points, strict=True):
        if not len(t) or not len(side.sample_t):
            continue
        remote, wide = remoteness(side, t), body(side)
        found |= valueless & (remote > _REMOTE) | zero & (remote > _EXTREME)
        for end, beyond in enumerate([t < side.sample_t[0], t > side.sample_t[-1]]):
            if math.isinf(side.domain[end]):
                widths = (2 * end - 1) * (t - wide.center) / wide.width
                found |= valueless & (widths > np.where(beyond, 1, _FAR))
    return found


def counted_misses(surface: Surface, points: FloatArray, values: FloatArray) -> FloatArray:
    """Return the misses, with NaN for g's own failures far out."""
    missed = misses(surface, points, values)
    wrong = np.flatnonzero(missed > surface.promise.rtol)
    sides = [surface.lines(axis)[0] for axis in (0, 1)]
    missed[wrong[is_far_out(sides, points[:, wrong], values[wrong])]] = np.nan
    return missed
