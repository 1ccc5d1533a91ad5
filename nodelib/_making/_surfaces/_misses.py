"""The promise for a surface, point by point. Callers silence NumPy."""

import math

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._evaluation import LARGEST
from nodelib._runtime._models import ROUGHNESS, SMALLEST, Surface, magnitudes

from ._sides import body, remoteness

_REMOTE = 1e12  # times nearer to an edge than the body is wide, or farther out
_FAR = 20  # widths of the body, from which exp(t) may overflow on an infinite side
_EXTREME = 1e50  # a factor that a sixth power takes out of the range of floats
_FAINT = 0.1  # of the tolerance: smaller errors are not worth an allowance


def misses(surface: Surface, points: FloatArray, values: FloatArray) -> FloatArray:
    """Return |s - g| over S, less what a few ulps of each variable do, or inf for a NaN."""
    rtol, values = surface.promise.rtol, np.clip(values, -LARGEST, LARGEST)
    own, scale = (np.clip(part, -LARGEST, LARGEST) for part in surface.with_scale(points))
    scale = np.fmin(scale, surface.scale(np.nan_to_num(values), np.inf))
    error = magnitudes(own - values, surface.complex)
    allowance = np.zeros(own.shape)
    wrong = np.flatnonzero((error > _FAINT * rtol * scale).any(axis=1))
    for axis, t in enumerate(points[:, wrong]):
        curved = surface.bands and axis
        step = (
            surface.bands.shift(t) if surface.bands and curved else ROUGHNESS * np.spacing(abs(t))
        )
        changes = []
        for moved in t - step, t + step:
            beside = points[:, wrong]
            beside[axis] = moved.clip(*surface.domain[axis])
            changes.append(magnitudes(surface.at(beside) - own[wrong], surface.complex))
        allowance[wrong] += np.nan_to_num(np.fmax(*changes))
    missed = np.maximum((error - allowance) / scale, error / (scale + allowance / rtol))
    return np.asarray(np.nan_to_num(missed, nan=np.inf, posinf=LARGEST))


def is_far_out(surface: Surface, points: FloatArray, values: FloatArray) -> Array:
    """Return where g has given out, at a place where formulas do overflow or underflow."""
    valueless, zero = ~np.isfinite(values), np.abs(values) < SMALLEST
    found = np.zeros(values.shape, bool)
    if surface.bands:
        points = np.array([points[0], surface.bands.u(*points)])
    for axis, t in enumerate(points[:, :, None]):
        side = surface.lines(axis)[0]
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
    """Return the worst miss at each point, or NaN for g's own failures far out."""
    missed = misses(surface, points, values)
    wrong = np.flatnonzero((missed > surface.promise.rtol).any(axis=1))
    excused = is_far_out(surface, points[:, wrong], values[wrong])
    missed[wrong] = np.where(excused, np.nan, missed[wrong])
    return np.asarray(np.fmax.reduce(missed, axis=1))
