"""The derivative of an approximation, from that of form I."""

import warnings

import numpy as np

from .._approximations import Model
from .._base import AccuracyWarning, FloatArray
from .._evaluation import envelope, softplus
from .._rules import float_lambdas
from .._store import SingleExp

_BLOCK = 4096
_TRUSTED = 1e-4  # the largest relative error that passes without a warning


def _remainder(model: Model, c: FloatArray, u: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the remainder and its derivative by u.

    With T_k = tanh(π(x - a_k)/4d), form I is w times the sum of c_k (1 - T_k²) Π_{j≠k} T_j. Built
    up one node at a time, that has no division, and so no trouble at the nodes.
    """
    frame = model.pieces.parts[0].domain.frame
    x, rate = frame.x(u)[:, None], np.pi / (4 * frame.d)
    total, total_slope = np.zeros((2, len(u), c.shape[1]))
    product, product_slope = np.ones(x.shape), np.zeros(x.shape)
    for node, row in zip(model.pieces.parts[0].x, c, strict=True):
        factor, bump = np.tanh(rate * (x - node)), np.cosh(rate * (x - node)) ** -2.0
        term_slope = bump * (product_slope - 2 * rate * factor * product)
        total_slope = total_slope * factor + total * (rate * bump) + row * term_slope
        total = total * factor + row * (bump * product)
        product, product_slope = product * factor, product_slope * factor + product * rate * bump
    decay = frame.decay
    if isinstance(decay, SingleExp):
        log_slope = _logistic_slope((decay.left, decay.right), u)
    else:
        log_slope = -2 * u[:, None]
    weight = decay(u)[:, None]
    return weight * total, weight * (total * log_slope + total_slope / frame.slope(u)[:, None])


def _logistic_slope(exponents: tuple[float, float], u: FloatArray) -> FloatArray:
    """Return the derivative of log(s**left * (1 - s)**right), as a column."""
    slope = exponents[0] * np.exp(-softplus(u)) - exponents[1] * np.exp(-softplus(-u))
    return np.asarray(slope[:, None])


def differentiate(model: Model, t: FloatArray) -> FloatArray:
    """Return dg/dt at each t, in columns."""
    chart, frame, trend = (
        model.pieces.parts[0].domain.chart,
        model.pieces.parts[0].domain.frame,
        model.pieces.parts[0].domain.trend,
    )
    result, doubtful = (
        np.empty((len(t), model.pieces.parts[0].remainders.shape[1])),
        np.zeros(len(t), bool),
    )
    with np.errstate(all="ignore"):
        nodes, size = frame.u(model.pieces.parts[0].x), model.view.size() or 1.0
        factors = float_lambdas(model.pieces.parts[0].x, frame.d) / frame.decay(nodes)
        c = model.pieces.parts[0].remainders / size * factors[:, None]
        for start in range(0, len(t), _BLOCK):
            part = slice(start, start + _BLOCK)
            u = chart.u(chart.at(t[part]))
            value, slope = (size * term for term in _remainder(model, c, u))
            slope += trend.blend_slope(u) + (value + trend.blend(u)) * _logistic_slope(
                trend.growth, u
            )
            factor = envelope(trend.growth, u) * np.exp(-chart.log_slope(u))[:, None]
            result[part] = slope * factor / chart.scale
            # The error makes half a wave in each gap.
            noise = model.error_estimate * np.pi / np.interp(u, nodes, np.gradient(nodes))
            natural = np.maximum(np.abs(slope).max(axis=1), size / factor[:, 0])
            doubtful[part] = noise > _TRUSTED * natural
    inside = (chart.low < t) & (t < chart.high)
    result[~inside], doubtful = np.nan, doubtful & inside
    for side, end in enumerate((chart.low, chart.high)):
        if np.isinf(end) and not trend.growth[side]:
            result[t == end] = 0
        else:
            doubtful |= t == end
    if doubtful.any():
        warnings.warn(
            f"the derivative has few or no correct digits at t={float(t[doubtful][0])!r}: its "
            "error is about error_estimate over the distance to the nearest end",
            AccuracyWarning,
            stacklevel=3,
        )
    return result
