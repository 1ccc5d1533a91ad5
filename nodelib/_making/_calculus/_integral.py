"""The integral of an approximation."""

import math

import numpy as np

from nodelib._runtime._base import FloatArray
from nodelib._runtime._models import Model

from ._accuracy import is_unresolved, length, relative_error
from ._derived import RELATIVE_CURE
from ._sections import DOUBT, MASS, TOTAL, diverges, sections_between

_FAR_WORSE = 1e3  # than the error that f's own leads one to expect
_LEVEL = 16  # lengths on which g varies: so far may f's error stay level, by experiment
_HARMLESS = 1e-10  # of the integral


def expected_error(model: Model, mass: FloatArray, extent: FloatArray | float) -> FloatArray:
    """Return what f's error adds up to, over an `extent` on which |f| integrates to `mass`."""
    most = min(model.domain[1] - model.domain[0], _LEVEL * length(model))
    error = relative_error(model)  # it goes first, for the size times a length may overflow
    floor = 0.0 if model.promise.relative else error * model.promise.size * np.minimum(extent, most)
    return np.asarray(np.maximum(error * mass, floor))


def cause_of_doubt(
    model: Model, unsampled: float, far: float, expected: float, size: float
) -> str | None:
    """Return what spoils an integral of this size, from the doubts about its ends and far tails."""
    bearable = max(_FAR_WORSE * expected, _HARMLESS * size)
    half_the_digits = math.sqrt(model.promise.rtol) * size  # all that small values are promised
    if far > max(bearable, half_the_digits if model.has_floor else 0.0):
        return f"the small error of f adds up over a long tail; {RELATIVE_CURE}"
    if unsampled > bearable:
        return "much of it lies where the samples of g are too few, or have too few digits"
    return None


def integrate(model: Model, low: float, high: float) -> tuple[FloatArray, str | None]:
    """Return the integral of each column from `low` to `high`, and any warning for it."""
    sign, (low, high) = (-1 if low > high else 1), sorted((low, high))
    if low == high:
        return np.zeros(model.pieces.width), None
    with np.errstate(all="ignore"):
        sections, tails = sections_between(model, [low, high])
        for t in [t for section in sections for t in section.divergent][:1]:
            raise diverges(model, t, "give limits that stop short of it")
        sums = np.concatenate([section.terms for section in sections]).sum(axis=0)
        total, doubt, far = sums[TOTAL], sums[DOUBT].max(), tails.doubt(low, high)
        expected = float(expected_error(model, sums[MASS], np.inf).max())
        cause = cause_of_doubt(model, doubt, far, expected, np.abs(total).max())
    warning = (
        cause and f"the integral's error may be {1.05 * (far + doubt + expected):.1e}: {cause}"
    )
    if not np.isfinite(total).all():
        warning = "the integral overflows: it is too large for float64, or diverges"
    elif is_unresolved(model, low, high):
        warning = "f did not converge between these limits, so the integral may be far off"
    return np.asarray(sign * total), warning or None
