"""Ends towards which the slope of f loses its digits, because f's nodes crowd there.

A piece may treat an end as singular though g is smooth there. If g is singular, the slope of f's
error may outgrow that of g. The first is mended, and in the second the slope is continued.
"""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from nodelib._making._tools import least_squares
from nodelib._runtime._base import OUTWARD, Array, FloatArray
from nodelib._runtime._evaluation import Series, Variable, constant
from nodelib._runtime._models import Model

from ._accuracy import length, local_errors
from ._derived import overlaid
from ._readers import TOWARDS, PieceReader
from ._slopes import Slopes

_X = np.cos(np.linspace(0, np.pi, 40))
_TERMS = 16
_LENGTHS = 4.0 ** -np.arange(1, 6)  # in lengths: any shorter, and a singular g would fit as well
_LOG_RANGE = 1500.0  # no two floats are further apart in their logarithms


def _lacks_digits(slopes: Slopes, reader: PieceReader, side: int) -> bool:
    """Say whether the slope has few digits at the last float before an edge."""
    t = reader.inner_knots(1)[TOWARDS[1 - side]][:1]
    return bool(slopes.doubtful(t, slopes.read(t)).any())


def _polynomial(slopes: Slopes, edge: float, inner: float) -> Series | None:
    """Return a polynomial within the error of f from an edge to a point, if there is one."""
    model = slopes.model
    variable = Variable("linear", origin=edge / 2 + inner / 2, unit=abs(inner - edge) / 2)
    t = np.append(variable.origin + variable.unit * _X[1:-1], slopes.knots)
    t = t[(min(edge, inner) < t) & (t < max(edge, inner))]
    values = slopes.values(t)
    allowed = local_errors(model, t)[:, None] * model.scale(t, values)
    if len(np.unique(t)) < 2 * _TERMS or not np.isfinite(values).all():
        return None
    unit = allowed.max(axis=0)
    fit = least_squares(
        variable.x(t), values / unit, np.ones(len(t)), _TERMS, np.ones(len(t), bool)
    )
    piece = replace(constant(values[0]), variable=variable, p=fit.coefficients * unit)
    return piece if np.all(np.abs(piece.values(t) - values) <= allowed) else None


def with_smooth_ends(slopes: Slopes) -> Model:
    """Return the model with a polynomial at each such end at which one serves as well."""
    model, covers = slopes.model, dict[tuple[float, float], Series]()
    for reader, side in product(slopes.readers, (0, 1)):
        edge = reader.edges[side]
        room = min(length(model), abs(model.domain[1 - side] - edge))
        covered = any(low < edge < high for low, high in covers)
        straight = reader.piece.n == 2 and math.isinf(reader.core)  # it has no nodes to crowd
        if math.isinf(edge) or covered or straight or not _lacks_digits(slopes, reader, side):
            continue
        for inner in (edge - OUTWARD[side] * room * _LENGTHS).tolist():
            if piece := _polynomial(slopes, edge, inner):
                covers[min(edge, inner), max(edge, inner)] = piece
                break
    if not covers:
        return model
    pieces = overlaid(model.pieces, covers)  # each may add as much error as f has
    return replace(model, pieces=pieces, error_estimate=2 * model.error_estimate, compiled=None)


def _laws(t: FloatArray, slopes: FloatArray, origin: float, stands_out: Array) -> list[Series]:
    """Return a power and a logarithm through two slopes; level ones, unless those stand out."""
    variable, (last, inner) = Variable("log", origin, abs(t[0] - origin), half=_LOG_RANGE), slopes
    step = variable.log_distance(t[1:])
    power, rise = np.nan_to_num([np.log(inner / last), inner - last], posinf=0, neginf=0) / step
    level = replace(constant(last), variable=variable)
    logarithm = replace(level, p=np.array([last, rise * stands_out * _LOG_RANGE]))
    return [replace(level, power=power * stands_out), logarithm]


def continuation(slopes: Slopes, reader: PieceReader, side: int) -> tuple[float, Series] | None:
    """Return what takes over before an end where the slope lacks digits, and from where.

    It goes on from the innermost slope whose continuation those further out do not contradict.
    """
    t = reader.inner_knots(2)[TOWARDS[1 - side]]  # inward
    if not (reader.is_open(side) and len(t) > 2 and _lacks_digits(slopes, reader, side)):
        return None
    at, origin = slopes.read(t), reader.origins(t[:1]).item()
    typical = slopes.typical(t, at.scale)
    stands_out = (np.abs(at.slopes) > typical) | math.isinf(reader.edges[side])
    for k in range(int(np.argmin(at.errors[:-1].max(axis=1) / typical[:-1, 0])) - 1, 0, -1):
        for piece in _laws(t[k : k + 2], at.slopes[k : k + 2], origin, stands_out[k]):
            if not np.any(np.abs(at.slopes[:k] - piece.values(t[:k])) > at.errors[:k]):
                return float(t[k]), piece
    return None
