"""The derivative as a model: exact where a series allows that, and else tabulated."""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebval

from .._base import Array, FloatArray
from .._evaluation import Pieces, Series, Variable, constant
from .._models import RELATIVE_FLOOR, ROUGHNESS, SMALLEST, Model
from .._tools import EPSILON
from ._accuracy import body, length, local_errors
from ._curves import PieceCurve, SeriesCurve, evaluator
from ._derived import RELATIVE_CURE, Derived, derived, joined, pieces_of, with_good, with_warning
from ._segments import Segment, segments_of
from ._slopes import TRUSTED, Reading, Slopes
from ._tabulation import Part, tabulate

_DENSITY = 2  # points to a node, at which the error is estimated
_BOUNDED = 100.0  # times the largest slope in the body: one that gets larger is taken to blow up
_SPARSE = 1e-9  # where a few ulps of t change the slope by this share, that is left to the promise
_WILD = 10.0  # times what its last digits lead one to expect: such a slope is that of f's error
_STILL_MOVING = 1e-3  # a slope that changes by this share over its last octaves has no limit there


def _product(a: Array, b: Array, rows: int) -> FloatArray:
    """Return so many coefficients of the product of two Chebyshev series, column by column."""
    (a, b), product = sorted((a, b), key=len), np.zeros((rows, a.shape[1]))
    for i, row in enumerate(a):
        for degrees in i + np.arange(len(b)), np.abs(i - np.arange(len(b))):
            np.add.at(product, degrees, row * b / 2)
    return product


def _exact(piece: Series, segment: Segment) -> Series | None:
    """Return the derivative on a segment, if it is a series in the same variable."""
    variable, p, q, power = piece.variable, piece.p, piece.q, piece.power
    x = variable.x(segment.reach)
    if piece.n == 1 or (x[0] == x[1] and abs(x[0]) == 1):  # only the power is left to vary
        p, q = chebval(x[0], p)[None], chebval(x[0], q)[None] if len(q) else q
    elif variable.bend or variable.kind == "sinh":
        return None
    rows, one = len(p) + len(q) + 1, np.ones((1, len(power)))
    by_y = _product(chebder(p), one, rows) + (_product(p, chebder(q), rows) if len(q) else 0)
    by_y = by_y / variable.half
    # Where there is a power of r, or y is log r, the derivative has one power of r less.
    lowered = (power != 0) | (variable.kind == "log")
    r = np.array([[1.0]] if variable.kind == "log" else [[variable.middle], [variable.half]])
    by_log = _product(by_y[:-1], r * one, rows) + _product(p, power[None], rows)
    by_r = np.where(lowered, by_log if segment.low >= variable.origin else -by_log, by_y)
    new = by_r[: 1 + np.flatnonzero(by_r.any(axis=1)).max(initial=0)] / variable.unit
    largest, moves = np.abs(new).max(axis=0), by_r.any(axis=0)
    if not np.isfinite(largest).all() or np.any(moves & (largest < RELATIVE_FLOOR)):
        return None
    return Series(variable, new, q, power=np.where(moves, power - lowered, 0), floor=0 * power)


def _as_exponentials(values: FloatArray) -> FloatArray:
    """Return what it does to values if their logarithms are rounded."""
    return np.asarray(np.nan_to_num(np.abs(EPSILON * values * np.log(np.abs(values))), posinf=0))


def _formula(curve: PieceCurve, t: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the slopes, and their rounding. Where f has overflowed, so has its slope."""
    at, slopes = curve.split(t), curve.slope(t)
    rounding = at.rounding(curve.sharpness(t)[:, None])
    rounding += _as_exponentials(slopes)
    grows = np.sign(at.factor) * np.sign(t - curve.origins(t))[:, None]
    overflowed = np.isinf(at.factor)
    return np.where(overflowed, np.inf * grows, slopes), np.nan_to_num(4 * rounding)


def _given(piece: Series, segment: Segment, knots: FloatArray) -> Part:
    t = np.unique(np.append(knots[(segment.low < knots) & (knots < segment.high)], segment.reach))
    values = piece.values(t)
    return Part(segment, piece, t, values, np.zeros(values.shape), 0)


def _continuation(slopes: Slopes, curve: PieceCurve, side: int) -> Part | None:
    """Return what takes over before a singular end, if the slope of f's error runs wild there.

    It goes on from the innermost slope whose continuation those further out do not contradict: as
    a power if that slope stands out, and else level.
    """
    knots, edge = curve.inner_knots(_DENSITY), curve.edges[side]
    t = knots[:: 1 - 2 * side]  # inward
    at = slopes.read(t)
    if len(t) < 3 or not slopes.doubtful(t, at)[0]:
        return None
    typical, origin = slopes.typical(t, at.scale), curve.origins(t[:1]).item()
    for k in range(int(np.argmin(at.errors[:-1].max(axis=1) / typical[:-1, 0])) - 1, 0, -1):
        variable, (last, inner) = Variable("log", origin, abs(t[k] - origin)), at.slopes[k : k + 2]
        power = np.log(inner / last) / variable.log_distance(t[k + 1 : k + 2])
        power[~np.isfinite(power) | (np.abs(last) < typical[k] * math.isfinite(edge))] = 0
        piece = replace(constant(last), variable=variable, power=power)
        values = piece.values(t[:k])
        if not np.any(np.abs(at.slopes[:k] - values) > at.errors[:k]):
            wild = np.abs(at.slopes[:k]) > _WILD * np.maximum(slopes.sizes(values), typical[:k])
            low, high = sorted((edge, float(t[k])))
            return _given(piece, Segment(low, high, origin), knots) if wild.any() else None
    return None


def _parts(slopes: Slopes, curve: PieceCurve, tamed: bool) -> list[Part]:
    """Return the pieces of one curve's derivative."""
    first, last = (
        _continuation(slopes, curve, side) if tamed and curve.is_open(side) else None
        for side in (0, 1)
    )
    start, end = (
        first.segment.high if first else curve.low,
        last.segment.low if last else curve.high,
    )
    parts, model = [], slopes.model
    for low, high in pairwise([start, *(t for t in curve.kinks() if start < t < end), end]):
        segment = Segment(low, high, origin=low)
        if isinstance(curve.piece, Series) and (exact := _exact(curve.piece, segment)):
            parts.append(_given(exact, segment, curve.inner_knots(_DENSITY)))
        else:
            segments = segments_of(curve, low, high, length(model))
            parts += tabulate(partial(_formula, curve), segments, model.complex)
    return [part for part in (first, *parts, last) if part]


def _limits(part: Part, side: int, size: float) -> FloatArray:
    """Return the slope at an edge of a part. At a singular one it may be 0 or infinite."""
    curve = SeriesCurve(part.piece, part.segment.low, part.segment.high)
    edge, last = curve.edges[side], part.segment.reach[side]
    if not curve.is_open(side):
        return np.asarray(part.piece.values(np.array([edge]))[0])
    before = last / 16 if math.isinf(edge) else edge + 16 * (last - edge)
    value, inner = part.piece.values(np.array([last, before]))
    growth = np.abs(value / inner) - 1
    vanishes = (growth < -_STILL_MOVING) & (np.abs(value) < TRUSTED * size)
    blows_up = (growth > _STILL_MOVING) & (np.abs(value) > size)
    return np.where(blows_up, value * np.inf, np.where(vanishes, 0, value))


def _edge_values(slopes: Slopes, parts: list[Part], size: float, edges: FloatArray) -> FloatArray:
    """Return the slope at each edge. At a kink it is the mean of those on the two sides."""
    starts, ends = (np.array([_limits(part, side, size) for part in parts]) for side in (0, 1))
    left, right = np.vstack([starts[:1], ends]), np.vstack([starts, ends[-1:]])
    values, pieces = np.where(left == right, left, left / 2 + right / 2), slopes.model.pieces
    rows, own = np.searchsorted(edges, pieces.edges), slopes.at_edges().slopes
    own[np.isinf(pieces.edges)[:, None] & np.isfinite(pieces.edge_values)] = 0
    own[np.isinf(pieces.edges)[:, None] & ~np.isfinite(pieces.edge_values)] = np.nan
    values[rows] = np.where(np.isnan(own) | (values[rows] == 0), values[rows], own)
    return values


def _with_floor(part: Part, least: FloatArray) -> Part:
    """Return the part with a floor under its relative error, of `least` at each of its points."""
    floor = np.exp(
        np.log(np.where(least > RELATIVE_FLOOR, least, 0)) - part.piece.log_envelope(part.t)
    )
    floor = np.where(np.isfinite(floor), floor, 0).max(axis=0)
    return part._replace(piece=replace(part.piece, floor=np.maximum(floor, part.piece.floor)))


def _errors(slopes: Slopes, pieces: Pieces, t: FloatArray, at: Reading) -> FloatArray:
    """Return the error of the derivative at each t."""
    model, columns = slopes.model, evaluator(pieces)
    own, *nearby = (columns(t + ulps * np.spacing(t)) for ulps in (0, -ROUGHNESS, ROUGHNESS))
    errors = at.errors + np.abs(own - at.slopes) + local_errors(model, t)[:, None] * np.abs(own)
    errors += ROUGHNESS * _as_exponentials(own) * model.promise.relative
    rough = np.fmin(*np.abs(nearby - own))
    errors -= np.where(rough > _SPARSE * np.abs(own), rough, 0)
    # No digits are promised where f, its slope or t is out of the range of normal floats.
    void = ~np.isfinite(errors + at.values) | (np.abs(t) < SMALLEST)[:, None]
    void |= model.promise.relative & (np.abs(at.values) < RELATIVE_FLOOR)
    return np.where(void, 0, np.maximum(errors, 0))


def derivative(model: Model, *, tamed: bool = True) -> Derived:
    """Return the model of dg/dt. Unless `tamed`, it is f's slope even where that runs wild."""
    relative = model.promise.relative
    with np.errstate(all="ignore"):
        slopes = Slopes(model)
        parts = [part for curve in slopes.curves for part in _parts(slopes, curve, tamed)]
        t = joined(parts)[0]
        at, in_body = slopes.read(t), np.abs(t - body(model).center) <= body(model).width
        sizes, least = (
            slopes.sizes(at.slopes),
            np.maximum(slopes.typical(t, at.scale), RELATIVE_FLOOR),
        )
        size = float(np.nanmax(sizes[in_body], initial=model.promise.size / length(model)))
        largest = float(np.nanmax(sizes, initial=size))
        size = largest if largest <= _BOUNDED * size else size
        if relative:
            own = np.split(least, np.cumsum([len(part.t) for part in parts])[:-1])
            parts = list(map(_with_floor, parts, own))
        pieces = pieces_of(parts, partial(_edge_values, slopes, parts, size))
        errors = _errors(slopes, pieces, t, at)
        shares = np.nan_to_num(errors / np.fmax(sizes - errors, least if relative else size))
        shares = np.maximum(shares.max(axis=1), local_errors(model, t))
    error = float(shares.max())
    result = derived(model, pieces, parts, relative=relative, size=size, error=error)
    lost = t[shares >= min(TRUSTED, error)]
    loss = (
        f"the derivative has few or no correct digits in places from t={lost[0]:.3g} to "
        f"{lost[-1]:.3g}: f changes too little there, beside its own error. To cure that, take "
        f"any constant part out of g{'' if relative else f', and {RELATIVE_CURE}'}"
    )
    return with_warning(model, with_good(result, t, shares, in_body), "derivative", loss)
