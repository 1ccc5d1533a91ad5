"""The integral of an approximation."""

import warnings

import numpy as np

from .._approximations import Model
from .._base import AccuracyWarning, FloatArray, InputError
from .._evaluation import Series
from ._accuracy import body, relative_error
from ._beyond import beyond, last_float
from ._curves import Curve
from ._panels import over
from ._slow_tails import SlowTails, integrand

_FAR_WORSE = 1e3  # than the error that f's own leads one to expect
_HARMLESS = 1e-10  # of the integral


def diverges(model: Model, t: float, advice: str) -> InputError:
    """Return the error for an integral that diverges at t."""
    unsure = "" if model.converged else " (as far as f shows, which did not converge)"
    return InputError(f"the integral diverges at t={t!r}{unsure}; {advice}")


def expected_error(model: Model, mass: FloatArray, length: FloatArray | float) -> FloatArray:
    """Return what f's error adds up to, over a `length` on which |f| integrates to `mass`."""
    # On an infinite domain the error fades outside the body, and adds as much again on each side.
    most = body(model)[1] * (1 if np.isfinite(model.domain).all() else 4)
    floor = 0.0 if model.promise.relative else model.promise.size * np.minimum(length, most)
    return np.asarray(relative_error(model) * np.maximum(mass, floor))


def is_doubtful(doubt: float, expected: float, size: float) -> bool:
    """Say whether the unsampled part of an integral spoils it."""
    return doubt > max(_FAR_WORSE * expected, _HARMLESS * size)


def _of_piece(model: Model, curve: Curve, limits: list[float]) -> FloatArray:
    """Return three rows: the integral, that of |f|, and the doubt about what was not sampled."""
    result = np.zeros((3, curve.width))
    result[2] = curve.doubt if isinstance(curve, SlowTails) else 0
    for side, edge in enumerate((curve.low, curve.high)):
        if limits[side] == edge:
            rest = beyond(model, curve, side)
            if np.isinf(rest.total).any() and not overflows(curve, side):
                raise diverges(model, edge, "give limits that stop short of it")
            result += [rest.total, np.abs(rest.total), rest.doubt]
            limits[side] = last_float(curve, side)
    total, mass = over(curve, *sorted(limits))
    result[:2] += [total if limits[0] < limits[1] else -total, mass]
    return result


def overflows(curve: Curve, side: int) -> bool:
    """Say whether f is infinite up to a finite edge, so that nothing is known of convergence."""
    finite = bool(np.isfinite((curve.low, curve.high)[side]))
    return finite and isinstance(curve.piece, Series) and bool(np.isinf(curve.piece.p).any())


def integrate(model: Model, low: float, high: float) -> FloatArray:
    """Return the integral of each column from `low` to `high`."""
    sign, (low, high) = (-1 if low > high else 1), sorted((low, high))
    edges, sums = model.pieces.edges.tolist(), np.zeros((3, model.pieces.width))
    with np.errstate(all="ignore"):
        for index in range(len(edges) - 1):
            limits = [max(low, edges[index]), min(high, edges[index + 1])]
            if limits[0] < limits[1]:
                sums += _of_piece(model, integrand(model, index, *limits), limits)
        total, mass, doubt = sums
        expected = float(expected_error(model, mass, np.inf).max())
    if not np.isfinite(total).all():
        message = "the integral overflows: it is too large for float64, or diverges"
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    elif is_doubtful(doubt.max(), expected, np.abs(total).max()):
        warnings.warn(
            f"the integral's error may be {1.05 * (doubt.max() + expected):.1e}: much of it lies "
            "where the samples of g are too few, or have too few digits",
            AccuracyWarning,
            stacklevel=3,
        )
    return np.asarray(sign * total)
