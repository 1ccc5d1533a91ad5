"""High differences of neighbouring samples, which show where g is not smooth, and how noisy."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._base import FloatArray

_STANDS_OUT = 200.0  # times the quiet third of a span: a trouble of its own, and no coarseness
_CLUSTER = 30.0  # a place less rough than the worst by more than this is not counted with it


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


@dataclass(frozen=True)
class Trouble:
    """Where a span's samples are roughest."""

    first: int  # the rows of the roughest few
    last: int
    level: float
    local: bool  # whether much of the span is far smoother
    places: int  # how many separate places are about as rough


def find_trouble(x: FloatArray, data: FloatArray) -> Trouble:
    """Read samples that are about as dense as Chebyshev points."""
    order = 4 if len(x) < 24 else 6 if len(x) < 60 else 8
    rough = differences(x, data, order)[0]
    worst = int(np.argmax(rough))
    high = np.flatnonzero(rough > rough[worst] / _CLUSTER)
    return Trouble(
        first=worst,
        last=worst + order,
        level=float(rough[worst]),
        local=bool(rough[worst] > _STANDS_OUT * np.quantile(rough, 1 / 3)),
        places=max(1 + int(np.sum(np.diff(high) > 2)), len(high) // (order + 2)),
    )
