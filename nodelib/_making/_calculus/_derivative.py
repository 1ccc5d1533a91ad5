"""The derivative as a model: exact where a series allows that, and else fitted anew."""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebfit, chebpts1, chebval

from nodelib._making._judge import stretches
from nodelib._runtime._base import EPSILON, Array, FloatArray
from nodelib._runtime._evaluation import Piece, Pieces, Series
from nodelib._runtime._models import RELATIVE_FLOOR, ROUGHNESS, SMALLEST, Model

from ._accuracy import body, length, local_errors
from ._derived import (
    RELATIVE_CURE,
    Derived,
    derived,
    joined,
    pieces_of,
    with_floors,
    with_good,
    with_warning,
)
from ._end_slopes import continuation, with_smooth_ends
from ._readers import CLAMPED, PieceReader, SeriesReader, evaluator
from ._segment_fits import Part, fit_segments
from ._segments import Segment, segments_of
from ._slopes import TRUSTED, Reading, Slopes

_DENSITY = 2  # points to a node, at which the error is estimated
# A bent variable's own slope takes many terms. Short fitted pieces are quicker to evaluate, but
# with more than a few columns they are slow to make: each column may overflow in another place.
_FEW_COLUMNS, _PACE_TERMS = 8, 128
_BOUNDED = 100.0  # times the usual slope in the body: one that gets larger is taken to blow up
_SPARSE = 1e-9  # where a few ulps of t change the slope by this share, that is left to the promise
_MOST_PLACES = 4  # that a warning names
_STILL_MOVING = 1e-3  # a slope that changes by this share over its last octaves has no limit there


def _product(a: Array, b: Array, rows: int) -> FloatArray:
    """Return so many coefficients of the product of two Chebyshev series, column by column."""
    (a, b), product = sorted((a, b), key=len), np.zeros((rows, a.shape[1]))
    for i, row in enumerate(a):
        for degrees in i + np.arange(len(b)), np.abs(i - np.arange(len(b))):
            np.add.at(product, degrees, row * b / 2)
    return product


def _exact(piece: Piece, segment: Segment) -> Series | None:
    """Return the derivative on a segment, if it is a series in the same variable."""
    if not isinstance(piece, Series):
        return None
    variable, p, q, power = piece.variable, piece.p, piece.q, piece.power
    free = np.mean(variable.y(segment.reach) - variable.middle) / variable.half
    if piece.n == 1 or abs(free) > CLAMPED:  # past the series, only the power is left to vary
        p, q = (chebval(np.sign(free), c)[None] if len(c) else c for c in (p, q))
    elif variable.kind == "sinh" or (variable.bend and len(power) <= _FEW_COLUMNS):
        return None
    rows, one = len(p) + len(q) + 1, np.ones((1, len(power)))
    by_y = _product(chebder(p), one, rows) + (_product(p, chebder(q), rows) if len(q) else 0)
    by_y = by_y / variable.half
    if variable.bend:
        x = np.asarray(chebpts1(_PACE_TERMS), np.float64)
        pace = chebfit(x, 1 / np.cosh(variable.middle + variable.half * x), _PACE_TERMS - 1)
        rows += len(pace)
        by_y = _product(by_y, pace[:, None] / variable.bend * one, rows)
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


def _formula(reader: PieceReader, t: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the slopes, and their rounding. Where f has overflowed, so has its slope."""
    at, slopes = reader.at(t), reader.slope(t)
    rounding = at.rounding(reader.sharpness(t)[:, None])
    rounding += _as_exponentials(slopes)
    grows = np.sign(at.factor) * np.sign(t - reader.origins(t))[:, None]
    overflowed = np.isinf(at.factor)
    return np.where(overflowed, np.inf * grows, slopes), np.nan_to_num(4 * rounding)


def _parts(slopes: Slopes, reader: PieceReader, tamed: bool) -> list[Part]:
    """Return the pieces of one piece's derivative."""
    first, last = (continuation(slopes, reader, side) if tamed else None for side in (0, 1))
    start, end = first[0] if first else reader.low, last[0] if last else reader.high
    cuts = {*reader.edges, start, end, *(t for t in reader.kinks() if start < t < end)}
    parts, model, knots = [], slopes.model, reader.inner_knots(_DENSITY)
    for low, high in pairwise(sorted(cuts)):
        segment = Segment(low, high, origin=low)
        given = first if high <= start else last if low >= end else None
        if piece := given[1] if given else _exact(reader.piece, segment):
            t = np.unique(np.append(knots[(low < knots) & (knots < high)], segment.reach))
            parts.append(
                Part(segment, piece, t, piece.values(t), np.zeros((len(t), reader.width)), 0)
            )
        else:
            segments = segments_of(reader, low, high, length(model))
            parts += fit_segments(partial(_formula, reader), segments, model.complex)
    return parts


def _limits(part: Part, side: int, size: float) -> FloatArray:
    """Return the slope at an edge of a part. At a singular one it may be 0 or infinite."""
    reader = SeriesReader(part.piece, part.segment.low, part.segment.high)
    edge, last = reader.edges[side], part.segment.reach[side]
    if not reader.is_open(side):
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


def _with_floor(part: Part, slopes: Slopes) -> Part:
    """Return the part with the typical slope as the floor under its relative error."""
    model = slopes.model
    least = slopes.typical(part.t, model.scale(part.t, model.columns(part.t), least=0.0))
    floor = np.exp(np.log(least) - part.piece.log_envelope(part.t))
    floor = np.where(np.isfinite(floor), floor, 0).max(axis=0)
    return part._replace(piece=replace(part.piece, floor=np.maximum(floor, part.piece.floor)))


def _errors(slopes: Slopes, pieces: Pieces, t: FloatArray, at: Reading) -> FloatArray:
    """Return the error of the derivative at each t."""
    model, columns = slopes.model, evaluator(pieces)
    own, *nearby = (columns(t + ulps * np.spacing(t)) for ulps in (0, -ROUGHNESS, ROUGHNESS))
    errors = at.errors + np.abs(own - at.slopes) + local_errors(model, t)[:, None] * np.abs(own)
    errors += ROUGHNESS * _as_exponentials(own)
    rough = np.fmin(*np.abs(nearby - own))
    errors -= np.where(rough > _SPARSE * np.abs(own), rough, 0)
    # No digits are promised where f or its slope is out of the range of normal floats.
    void = ~np.isfinite(errors + at.values)
    void |= model.promise.relative & (np.abs(at.values) < RELATIVE_FLOOR)
    return np.where(void, 0, np.maximum(errors, 0))


def _places(model: Model, t: FloatArray, poor: Array) -> str:
    """Return in words the first few stretches of rising points that are `poor`."""
    places, edges = [], model.pieces.edges
    for run in stretches(poor)[:_MOST_PLACES]:
        before, after = t[max(run.start - 1, 0)], t[min(run.stop, len(t) - 1)]
        near = edges[(before <= edges) & (edges <= after)].tolist()
        near = [edges[0]] * (run.start == 0) + [edges[-1]] * (run.stop == len(t)) + near
        if len(near) != 1:
            places.append(f"from t={before:.6g} to {after:.6g}")
        elif math.isinf(near[0]):
            places.append(f"beyond t={before if near[0] > 0 else after:.2g}")
        else:
            places.append(f"within {max(near[0] - before, after - near[0]):.0e} of t={near[0]:g}")
    return ", and ".join(places)


def _in_body(model: Model, t: FloatArray) -> Array:
    """Return rows of t that are spread evenly over the body: nodes crowd at any singularity."""
    return np.searchsorted(t[:-1], body(model).center + body(model).width * np.linspace(-1, 1, 32))


def _usual_share(slopes: Slopes, t: FloatArray, shares: FloatArray, in_body: Array) -> float:
    """Return the error that is no loss: that in the body, or that at the ends of a polynomial."""
    plain = np.isinf([reader.core for reader in slopes.readers])[slopes.model.pieces.index(t)]
    return float(
        max(np.median(shares[in_body]), shares[plain & (shares < TRUSTED**2)].max(initial=0))
    )


def derivative(model: Model, *, tamed: bool = True) -> Derived:
    """Return the model of dg/dt. Unless `tamed`, it is f's own slope right up to the ends."""
    with np.errstate(all="ignore"):
        return _derivative(model, tamed)


def _derivative(model: Model, tamed: bool) -> Derived:
    relative = model.promise.relative
    slopes = Slopes(with_smooth_ends(Slopes(model)) if tamed else model)
    parts = [part for reader in slopes.readers for part in _parts(slopes, reader, tamed)]
    if relative:
        parts = [_with_floor(part, slopes) for part in parts]
    t = joined(parts)[0]
    normal = np.abs(t) > 4 * SMALLEST  # an ulp of a subnormal t may change any digit
    normal &= ~np.isin(t, model.pieces.edges)  # those of a piece that has no float inside
    t = t[normal] if normal.any() else t
    at, in_body = slopes.read(t), _in_body(model, t)

    sizes = slopes.sizes(at.slopes)
    size = float(np.fmax(np.median(sizes[in_body].max(axis=1)), model.promise.size / length(model)))
    pieces = pieces_of(parts, partial(_edge_values, slopes, parts, size))
    largest = float(np.nanmax(sizes, initial=size))
    if largest <= _BOUNDED * size and not np.isinf(pieces.edge_values).any():
        size = largest

    errors = _errors(slopes, pieces, t, at)
    least = np.maximum(slopes.typical(t, at.scale), RELATIVE_FLOOR) if relative else size
    shares = np.nan_to_num(errors / np.fmax(sizes - errors, least)).max(axis=1)
    shares = np.maximum(shares, local_errors(model, t))
    error = float(shares.max(initial=EPSILON))
    result = derived(model, pieces, parts, relative=relative, size=size, error=error)
    result = with_good(result, t, shares, _usual_share(slopes, t, shares, in_body))
    places = _places(model, t, shares >= min(TRUSTED, error))
    loss = (
        f"the derivative has few or no correct digits {places}: f changes too little there, beside "
        f"its own error; {'' if relative else f'{RELATIVE_CURE}, and '}take any constant out of g"
    )
    return with_warning(model, with_floors(model, result, t, errors), "derivative", loss)
