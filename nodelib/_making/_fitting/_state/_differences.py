"""High differences of neighbouring samples, which show where g is not smooth, and how noisy."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nodelib._runtime._base import FloatArray


def differences(x: FloatArray, data: FloatArray, order: int) -> tuple[FloatArray, FloatArray]:
    """Return the size of the difference of each `order` + 1 samples in a row, in two scalings.

    The first is what white noise of size 1 would make 1. The second is the logarithm of the
    divided difference, which estimates a derivative, and so stays put where g is smooth.
    """
    windows = sliding_window_view(x, order + 1)
    widths = np.abs(windows[:, -1] - windows[:, 0])
    gaps = (windows[:, :, None] - windows[:, None, :]) / widths[:, None, None] + np.eye(order + 1)
    weights = 1 / gaps.prod(axis=2)
    norms = np.abs(weights).max(axis=1)
    weights /= norms[:, None]
    values = sliding_window_view(data, order + 1, axis=0)
    sums = np.abs(np.einsum("ik,ijk->ij", weights, values - values[:, :, :1])).max(axis=1)
    sums = np.nan_to_num(sums, nan=0.0)
    divided = np.log(sums) + np.log(norms) - order * np.log(widths)
    return np.nan_to_num(sums / np.linalg.norm(weights, axis=1)), np.nan_to_num(
        divided, nan=-np.inf
    )


def turns(values: FloatArray) -> int:
    """Return how often samples change their direction, by more than rounding."""
    steps = np.diff(values[:, np.argmax(np.ptp(values, axis=0))])
    steps = steps[np.abs(steps) > 1e-10 * np.abs(steps).max(initial=0)]
    return int(np.sum(steps[1:] * np.sign(steps[:-1]) < 0))
