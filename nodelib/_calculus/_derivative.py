"""The derivative of an approximation."""

import warnings

import numpy as np

from .._base import AccuracyWarning, FloatArray
from .._models import ROUGHNESS, Model, magnitudes
from ._accuracy import body, relative_error
from ._curves import RuleCurve, SeriesCurve, curve_of

_BLOCK = 4096
_TRUSTED = 1e-4  # the largest relative error that passes without a warning
_AGREE = 30.0  # errors by which the two sides of a breakpoint may differ, if g is smooth there


def _has_slope_at_edge(curve: SeriesCurve | RuleCurve, side: int) -> bool:
    """Say whether the piece is a polynomial, or one times a power from 1 up, at a finite edge."""
    if not curve.is_open(side):
        return True
    if not isinstance(curve, SeriesCurve) or curve.reach(side):
        return False
    return bool(np.all((curve.piece.power == 0) | (curve.piece.power >= 1)))


def _of_piece(model: Model, curve: SeriesCurve | RuleCurve, t: FloatArray) -> FloatArray:
    """Return the values, the slopes, the scale of the values' errors, and that of the slopes'."""
    values = curve.split(t, np.zeros(len(t))).times(np.ones((1, 1)))
    slopes, sharpness = curve.slope(t)
    scale = model.scale(t, values)
    if model.view and isinstance(curve, RuleCurve):  # its error is multiplied by its blow-ups
        envelope = np.exp(curve.log_envelope(curve.u(t, np.zeros(len(t)))))
        scale = np.maximum(scale, model.promise.size * envelope)
    for side, edge in enumerate((curve.low, curve.high)):
        if not _has_slope_at_edge(curve, side):
            slopes[t == edge] = np.nan
    slopes[np.isinf(values) & (slopes == 0)] = np.nan
    return np.array([values, slopes, scale, scale * sharpness[:, None]])


def one_sided(model: Model, t: FloatArray, index: np.ndarray) -> FloatArray:
    """Return what `_of_piece` does, for each t by the piece of its `index`."""
    edges, result = model.pieces.edges, np.empty((4, len(t), model.pieces.width))
    order = np.argsort(index, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(index[order])) + 1) if len(t) else []:
        i = index[group[0]]
        curve = curve_of(model.pieces.parts[i], edges[i], edges[i + 1])
        for start in range(0, len(group), _BLOCK):
            rows = group[start : start + _BLOCK]
            result[:, rows] = _of_piece(model, curve, t[rows])
    return result


def _typical_slope(model: Model, t: FloatArray, scale: FloatArray) -> FloatArray:
    """Return the slope beside which an error is harmless even where g is level."""
    middle, length = body(model)
    if not model.promise.relative:
        return np.full(scale.shape, model.promise.size / length)
    return np.asarray(scale / length / np.maximum(np.abs(t - middle) / length, 1)[:, None] ** 2)


def _inside(model: Model, t: FloatArray) -> tuple[FloatArray, np.ndarray]:
    """Return the slopes at finite points of the domain, and which have few digits."""
    index, error = model.pieces.index(t), relative_error(model)
    values, slopes, scale, noise = one_sided(model, t, index)
    rows = np.flatnonzero((t == model.pieces.edges[index]) & (index > 0))
    left = one_sided(model, t[rows], index[rows] - 1)
    rough = ROUGHNESS * np.spacing(np.abs(t[rows, None])) * np.abs(left[1])
    smooth = (np.abs(left[0] - values[rows]) <= _AGREE * error * scale[rows] + rough) & (
        np.abs(left[1] - slopes[rows]) <= _AGREE * error * (left[3] + noise[rows] + np.abs(left[1]))
    )
    slopes[rows] = np.where(smooth, np.where(left[3] < noise[rows], left[1], slopes[rows]), np.nan)
    noise[rows] = np.minimum(noise[rows], left[3])
    sizes = magnitudes(slopes, model.complex)
    sizes = sizes if model.promise.relative else sizes.max(axis=1, keepdims=True)
    few = error * noise > _TRUSTED * np.maximum(sizes, _typical_slope(model, t, scale))
    underflowed = model.promise.relative & (values == 0) & (slopes == 0)
    return slopes, np.asarray(((few & ~underflowed) | np.isnan(slopes)).any(axis=1))


def differentiate(model: Model, t: FloatArray) -> FloatArray:
    """Return dg/dt at each t, in columns. It is NaN outside the domain, and at a kink or jump."""
    low, high = model.domain
    result, doubtful = np.full((len(t), model.pieces.width), np.nan), np.zeros(len(t), bool)
    inside = (low <= t) & (t <= high) & np.isfinite(t)
    with np.errstate(all="ignore"):
        result[inside], doubtful[inside] = _inside(model, t[inside])
    for end, limit in zip(model.domain, model.pieces.edge_values[[0, -1]], strict=True):
        if np.isinf(end):
            result[t == end] = np.where(np.isfinite(limit), 0, np.nan)
            doubtful[t == end] = not np.isfinite(limit).all()
    if doubtful.any():
        first = int(np.argmax(doubtful))
        cause = (
            "f has a kink, a jump or a singularity there, or overflows"
            if np.isnan(result[first]).any()
            else "f changes too little there, beside its own error"
        )
        warnings.warn(
            f"the derivative has few or no correct digits at t={float(t[first])!r}: {cause}",
            AccuracyWarning,
            stacklevel=3,
        )
    return result
