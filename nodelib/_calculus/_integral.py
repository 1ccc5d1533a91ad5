"""The integral of an approximation."""

import warnings

import numpy as np

from .._base import AccuracyWarning, FloatArray, InputError
from .._evaluation import Piece, Series
from .._models import Model
from ._accuracy import is_unresolved, lively_part, relative_error
from ._curves import Curve, SeriesCurve
from ._integrands import beyond, integrands, last_float
from ._outskirts import mended
from ._panels import over

_FAR_WORSE = 1e3  # than the error that f's own leads one to expect
# f's error may stay level over the finite pieces, for up to so many lengths of the lively part.
# Then it adds a few lengths more, unless the outskirts show otherwise. Both are from experiment.
_LEVEL, _FADING = 30, 4
_HARMLESS = 1e-10  # of the integral
_OVERSTATED = 10.0  # the doubt about the outskirts is usually this many times their error, or more
FAR_OUT = "the small error of f adds up over a long tail; pass relative=True to approximate"


def diverges(model: Model, t: float, advice: str) -> InputError:
    """Return the error for an integral that diverges at t."""
    if is_unresolved(model):
        return InputError(f"f did not converge, and gives no integral up to t={t!r}; {advice}")
    return InputError(f"the integral diverges at t={t!r}; {advice}")


def expected_error(model: Model, mass: FloatArray, length: FloatArray | float) -> FloatArray:
    """Return what f's error adds up to, over a `length` on which |f| integrates to `mass`."""
    edges, lively = model.pieces.edges, float(np.ptp(lively_part(model)))
    most, finite = edges[-1] - edges[0], edges[np.isfinite(edges)]
    if np.isinf(most) or not model.view:
        level = min(np.ptp(finite) if len(finite) else 0, _LEVEL * lively)
        most = min(most, _FADING * lively + level)
    floor = 0.0 if model.promise.relative else model.promise.size * np.minimum(length, most)
    return np.asarray(relative_error(model) * np.maximum(mass, floor))


def is_doubtful(doubt: float, expected: float, size: float) -> bool:
    """Say whether the unsampled part of an integral spoils it."""
    return doubt > max(_FAR_WORSE * expected, _HARMLESS * size)


def adds_up(doubt: float, usual: float, size: float) -> bool:
    """Say whether the outskirts spoil an integral."""
    return is_doubtful(doubt / _OVERSTATED, usual, size)


def overflows(piece: Piece) -> bool:
    return isinstance(piece, Series) and bool(np.isinf(piece.p).any())


def is_divergent(curve: Curve, side: int) -> bool:
    """Say whether the integral past the last float diverges, and does not merely overflow."""
    edge = (curve.low, curve.high)[side]
    plain_overflow = isinstance(curve, SeriesCurve) and overflows(curve.piece)
    if not curve.is_open(side) or (plain_overflow and np.isfinite(edge)):
        return False
    return bool(np.isinf(curve.rest(side)).any())


def _of_piece(model: Model, curve: Curve, low: float, high: float) -> FloatArray:
    """Return three rows: the integral, that of |f|, and the doubt about what was not sampled."""
    result, limits = np.zeros((3, curve.width)), [max(low, curve.low), min(high, curve.high)]
    result[2] = curve.blur
    for side, edge in enumerate((curve.low, curve.high)):
        if limits[side] == edge:
            rest = beyond(curve, side)
            if is_divergent(curve, side):
                raise diverges(model, edge, "give limits that stop short of it")
            result += [rest, np.abs(rest), curve.doubt(side)]
            limits[side] = last_float(curve, side)
    total, mass = over(curve, *sorted(limits))
    result[:2] += [total if limits[0] < limits[1] else -total, mass]
    return result


def integrate(model: Model, low: float, high: float) -> FloatArray:
    """Return the integral of each column from `low` to `high`."""
    sign, (low, high) = (-1 if low > high else 1), sorted((low, high))
    if low == high:
        return np.zeros(model.pieces.width)
    with np.errstate(all="ignore"):
        outskirts = mended(model)
        curves = integrands(outskirts.model, low, high)
        total, mass, doubt = np.sum([_of_piece(model, c, low, high) for c in curves], axis=0)
        expected = float(expected_error(model, mass, np.inf).max())
        far, size = outskirts.doubt(low, high), np.abs(total).max()
        usual = outskirts.usual + relative_error(model) * mass.max()
    if not np.isfinite(total).all():
        message = "the integral overflows: it is too large for float64, or diverges"
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    elif is_unresolved(model):
        message = (
            "f did not converge, so the integral may be far off, unless it keeps to a good part"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    elif adds_up(far, usual, size):
        warnings.warn(
            f"the integral's error may be {far + doubt.max():.1e}: {FAR_OUT}",
            AccuracyWarning,
            stacklevel=3,
        )
    elif is_doubtful(doubt.max(), expected, size):
        warnings.warn(
            f"the integral's error may be {1.05 * (doubt.max() + expected):.1e}: much of it lies "
            "where the samples of g are too few, or have too few digits",
            AccuracyWarning,
            stacklevel=3,
        )
    return np.asarray(sign * total)
