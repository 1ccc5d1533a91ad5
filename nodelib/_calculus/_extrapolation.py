"""The integral past the last sample, at an end where g follows no simple power.

With v the logarithm of the distance, counted towards the end, the integrand h = |g dt/dv| is taken
to go like ``exp(-a v) * v**-c * exp(b1/v + b2/v**2 + ...)``. It is fitted with more and more of
the b, and the differences between those fits say how far any can be trusted.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base import FloatArray

_WINDOW = 0.3  # of the last v: where the samples for the fits begin
_MOST_TERMS = 6  # of the b
_LEAST_SAMPLES = 5
# Where g is not of this form, as for a sum of two close powers, the fits agree with each other
# better than with the truth. The factor covers all such cases in the tests.
_SAFETY = 10.0
_ROUNDING = 1e-9  # a change of log h by less than this, over all of v, is none
_STEP = 1 / 16  # of the exp-sinh rule
_S = _STEP * np.arange(-64, 105)


class Rest(NamedTuple):
    """In units of h at the last sample. The total is infinite if the integral diverges."""

    total: float
    doubt: float


def _fits(x: FloatArray, logs: FloatArray, exponential: bool) -> list[FloatArray]:
    """Return a, c and the b of fits of rising order, where x is v over the last v."""
    terms = [np.ones(len(x)), (1 - x) * exponential, -np.log(x)]
    terms += [(1 / x - 1) ** k for k in range(1, _MOST_TERMS + 1)]
    counts = range(3, min(len(terms), len(x) - exponential) + 1)
    return [np.linalg.lstsq(np.column_stack(terms[:n]), logs, rcond=None)[0][1:] for n in counts]


def _steadiest(values: list[float]) -> tuple[float, float]:
    """Return the value that differs least from its neighbours, and by how much."""
    steps = np.nan_to_num(np.abs(np.diff(values)), nan=math.inf, posinf=math.inf)
    doubts = np.maximum(steps, np.append(steps[1:], steps[-1]))
    best = int(np.argmin(doubts))
    return values[best + 1], float(doubts[best])


def _integral(fit: FloatArray) -> float:
    """Return the integral of a fit over x > 1."""
    a, c, *b = fit.tolist()
    if a < 0 or (not a and c <= 1):
        return math.inf
    w = np.exp(np.pi / 2 * np.sinh(_S)) / max(a + c - 1, a, 1e-3)  # log x
    logs = (1 - c) * w + np.polyval([*b[::-1], 0], np.expm1(-w))
    logs = logs - a * np.expm1(np.minimum(w, 600))
    return float(np.sum(np.exp(logs) * w * np.cosh(_S)) * np.pi / 2 * _STEP)


def extrapolate(v: FloatArray, logs: FloatArray) -> Rest | None:
    """Return the integral of h beyond the last of the rising v; None if the samples are too few.

    >>> v = np.linspace(200, 700, 12)
    >>> round(extrapolate(v, -2 * np.log(v)).total, 6)
    700.0
    """
    last = float(v[-1])
    first = min(int(np.searchsorted(v, _WINDOW * last)), len(v) - _LEAST_SAMPLES)
    if first < 0 or v[first] <= 0:
        return None
    x, logs = v[first:] / last, logs[first:] - logs[-1]
    # 1. Does h fall exponentially, rise so, or neither?
    fits = _fits(x, logs, exponential=True)
    a, doubt = _steadiest([fit[0] for fit in fits])
    if abs(a) <= _SAFETY * doubt + _ROUNDING:
        # 2. If neither, the power of v decides. That of 1/(v log v) creeps towards 1 as terms are
        # added, and so stays within its doubt of it.
        fits = [np.append(0, fit[1:]) for fit in _fits(x, logs, exponential=False)]
        c, doubt = _steadiest([fit[1] for fit in fits])
        if c <= 1 + min(2 * _SAFETY * doubt, 0.5) + _ROUNDING:
            return Rest(math.inf, 0.0)
    elif a < 0:
        return Rest(math.inf, 0.0)
    total, doubt = _steadiest([_integral(fit) for fit in fits])
    return Rest(total * last, _SAFETY * doubt * last) if math.isfinite(doubt) else None
