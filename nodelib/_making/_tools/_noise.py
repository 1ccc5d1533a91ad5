"""High differences of neighbouring samples, which show where g is not smooth, and how noisy.

Moré and Wild (Estimating computational noise, SIAM J. Sci. Comput. 33, 2011) read noise from a
table of differences. Here the spacing is irregular, so that rounding to a grid looks random too.
Callers silence NumPy.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nodelib._runtime._base import EPSILON, Array, FloatArray
from nodelib._runtime._models import ROUGHNESS

NOISE_STEPS = np.array([0, 1.07, 1.93, 3.11, 3.97, 5.18, 6.02, 7.13])  # where `noise_level` looks
_ORDER = 4
_FALLING = 8.0  # from one order of difference to the next, where g is steep but smooth
_OUTLIER = 100.0  # times the median difference: it spans a jump


def _weights(x: FloatArray) -> FloatArray:
    """Return those of the divided difference along the last axis, for x scaled to a width of 1."""
    widths = np.abs(x[..., -1] - x[..., 0])[..., None, None]
    gaps = (x[..., :, None] - x[..., None, :]) / widths + np.eye(x.shape[-1])
    return np.asarray(1 / gaps.prod(axis=-1))


def scatter(x: FloatArray, values: Array) -> FloatArray:
    """Return the highest difference along the last axis, in units of the noise that would cause it.

    It is 0 if k values lie on a polynomial of degree k - 2, and about 1 for white noise of size 1.
    """
    weights = _weights(x)
    weights /= np.abs(weights).max(axis=-1, keepdims=True)
    sums = (weights * (values - values[..., :1])).sum(axis=-1)
    return np.asarray(np.abs(sums) / np.linalg.norm(weights, axis=-1))


def differences(x: FloatArray, data: FloatArray, order: int) -> tuple[FloatArray, FloatArray]:
    """Return the size of the difference of each `order` + 1 rows in a row, in two scalings.

    The first is the `scatter` of the worst column. The second is the logarithm of the divided
    difference, which estimates a derivative, and so stays put where g is smooth.
    """
    windows = sliding_window_view(x, order + 1)
    sizes = scatter(windows[:, None], sliding_window_view(data, order + 1, axis=0)).max(axis=1)
    sizes, widths = np.nan_to_num(sizes), np.abs(windows[:, -1] - windows[:, 0])
    norms = np.hypot.reduce(_weights(windows), axis=1)
    divided = np.log(sizes) + np.log(norms) - order * np.log(widths)
    return sizes, np.nan_to_num(divided, nan=-np.inf)


def _usual_difference(t: FloatArray, values: FloatArray, order: int) -> float:
    sizes = differences(t, values, order)[0]
    if len(sizes) > 2 * order:  # then most of them do not span a lone jump
        sizes = sizes[sizes <= _OUTLIER * np.median(sizes)]
    return float(np.sqrt(np.mean(sizes**2)))


def noise_level(t: FloatArray, values: FloatArray) -> float:
    """Return the standard deviation of the noise in rows of values at close, rising t.

    It is 0 unless that is more than the rounding of t and of the values explains. Eight samples
    at `NOISE_STEPS` will do. From sixteen on, a lone jump does not pass for noise.
    """
    if len(t) < len(NOISE_STEPS):
        return 0.0
    if not np.isfinite(values).all():
        return math.inf
    level, higher = (_usual_difference(t, values, order) for order in (_ORDER, _ORDER + 1))
    if higher < level / _FALLING:  # the differences of noise are alike in every order
        return 0.0
    slope = float(np.abs(values[-1] - values[0]).max() / (t[-1] - t[0]))
    explained = 2 * ROUGHNESS * slope * math.ulp(t[0]) + 2 * EPSILON * np.abs(values).max()
    return level if level > explained else 0.0


def turns(values: FloatArray) -> int:
    """Return how often samples change their direction, by more than rounding."""
    steps = np.diff(values[:, np.argmax(np.ptp(values, axis=0))])
    steps = steps[np.abs(steps) > 1e-10 * np.abs(steps).max(initial=0)]
    return int(np.sum(steps[1:] * np.sign(steps[:-1]) < 0))
