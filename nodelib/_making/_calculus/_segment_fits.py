"""Chebyshev pieces for a formula whose rounding and singular points are known.

The search has to find both out, and spares calls. Here calls are free, so each segment gets one
fixed set of points, and is cut until a series of fixed degree fits them to their rounding.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nodelib._making._tools import (
    envelope_of,
    least_squares,
    logarithmic_form,
    polynomial_form,
    power_between,
    side_by_side,
    with_dead,
)
from nodelib._runtime._base import EPSILON, Array, FloatArray, bisect
from nodelib._runtime._evaluation import LARGEST, Series, Variable, constant, times_exp
from nodelib._runtime._models import SMALLEST, magnitudes

from ._segments import Segment

_ROUNDING = 12 * EPSILON  # of each value: what fitting and summing a series may cost
_STALLED = 30.0  # a miss within this many roundings, which a cut did not halve, is rounding too
_MOST_CUTS = 300  # for each segment; a formula that needs more is rougher than it says
_NOTHING = 1e-321  # a subnormal sum of many terms is good to about this
_TERMS = 26
_SLACK = 30.0  # the shared fit drops terms below 0.003 of what is allowed; rounding allows a tenth
_UNEVEN = 1e6  # the most by which the weights of the points may differ

# Return rows of values, and what rounding may have done to each.
Formula = Callable[[FloatArray], tuple[FloatArray, FloatArray]]


class Part(NamedTuple):
    """A piece, and the points at which it was tested."""

    segment: Segment
    piece: Series
    t: FloatArray
    values: FloatArray
    misses: FloatArray
    excess: float  # the worst miss over what was allowed


class _Try(NamedTuple):
    variable: Variable
    t: FloatArray
    values: FloatArray
    allowed: FloatArray


def _state(values: FloatArray) -> Array:
    """Return 0 for a value that has underflowed, 2 for one that has overflowed, and else 1."""
    return np.asarray((np.abs(values) > _NOTHING).astype(int) + np.isinf(values))


def _coefficients(x: FloatArray, target: FloatArray, allowed: FloatArray) -> FloatArray:
    """Return a series for each column. The caller tests it."""
    unit = np.ldexp(1.0, np.frexp(allowed.min(axis=0))[1])
    shares = _SLACK * np.fmin((allowed / unit).min(axis=1), _UNEVEN)
    fit = least_squares(x, target / unit, shares, min(_TERMS, len(x)), np.ones(len(x), bool))
    return np.asarray(fit.coefficients * unit)


def _candidates(segment: Segment, given: _Try) -> Iterator[tuple[Series, FloatArray]]:
    """Yield series that may fit, the plainest first, each with the share by which it rounds."""
    variable, t, values, allowed = given
    x, zeros, open_end = variable.x(t), np.zeros(values.shape[1]), segment.open_end
    signed = (values > 0).all(axis=0) | (values < 0).all(axis=0)
    pair = [0, -1] if open_end is None else [open_end, len(t) // 2]

    def under(power: FloatArray) -> tuple[Series, FloatArray]:
        form = polynomial_form(envelope_of(variable, power), t, values)
        target = np.nan_to_num(form.target)
        p = _coefficients(x, target, times_exp(allowed, -form.exponent).clip(_NOTHING, LARGEST))
        floor = np.where(signed, 0, np.abs(target).max(axis=0))
        return replace(form.series(p), floor=floor), 2 * EPSILON * np.abs(form.exponent)

    yield under(zeros)
    if open_end is not None and variable.kind == "linear":  # a simple zero
        yield under(zeros + 1)
    if signed.any() and len(t) > 2:
        own = np.where(signed, values, 1)
        power = power_between(variable, t[pair], own[pair]) if variable.kind == "log" else zeros
        form = logarithmic_form(envelope_of(variable, power), t, own)
        rounding = 3 * EPSILON * np.abs(form.exponent).max(axis=0)
        shares = np.where(signed, allowed / np.abs(own), 1) + rounding
        yield form.series(_coefficients(x, form.target, shares)), rounding
    if variable.kind == "log" and not signed.all():  # a component that is mostly its own error
        yield under(power_between(variable, t[pair], allowed[pair]))


def _best_part(segment: Segment, given: _Try) -> Part:
    """Return the part in which each column has the first form that fits it, or else the best."""
    t, values, width = given.t, given.values, given.values.shape[1]
    dead = (_state(values) != 1).all(axis=0)
    limits = np.where(np.isinf(values[0]), values[0], 0)
    if dead.all():
        levels = 0 * np.sign(values) + limits
        return Part(segment, constant(limits), t, levels, np.zeros(values.shape), 0)
    alive, allowed = np.where(dead, 0, values), np.where(dead, 1, given.allowed)
    best, misses, excess = None, np.abs(alive), np.full(width, np.inf)
    for piece, rounding in _candidates(segment, _Try(given.variable, t, alive, allowed)):
        own = np.abs(piece.values(t) - alive)
        shares = np.nan_to_num(own / (allowed + rounding * np.abs(alive)), nan=LARGEST).max(axis=0)
        better = (excess > 1) & (shares < excess)
        if best is None or better.all():
            best = piece
        elif better.any():
            best = side_by_side([best, piece], np.arange(width) + width * better)
        misses, excess = np.where(better, own, misses), np.where(better, shares, excess)
        if excess.max() <= 1:
            break
    assert best
    piece = with_dead(best, np.where(dead, limits, np.nan))
    return Part(segment, piece, t, values, misses, float(excess.max()))


def _border(formula: Formula, t: FloatArray, values: FloatArray) -> float | None:
    """Return the float from which a column is out of the range of floats up to an end, if any."""
    states = _state(values)
    leaving = (states[[0, -1]] != 1) & (states != states[0]).any(axis=0)
    if not leaving.any():
        return None
    end, column = np.argwhere(leaving)[0]
    t, own = (t[::-1], states[::-1, column]) if end else (t, states[:, column])
    row = int(np.argmax(own != own[0]))
    found = bisect(lambda s: _state(formula(s)[0][:, column]) != own[0], t[[row - 1]], t[[row]])
    return float(found[0][0])


def _fit(segment: Segment, tries: list[_Try]) -> Part:
    """Return the part of the first variable that fits, or else of the best."""
    parts = []
    for one in tries:
        parts.append(_best_part(segment, one))
        if parts[-1].excess <= 1:
            break
    return min(parts, key=lambda part: part.excess)


def _sample(formula: Formula, segments: list[Segment], is_complex: bool) -> list[list[_Try]]:
    """Return the tries of each segment, all from one call of the formula."""
    plans = [
        [(variable, segment.points(variable)) for variable in segment.variables()]
        for segment in segments
    ]
    points = [t for plan in plans for _, t in plan]
    values, noise = formula(np.concatenate(points))
    allowed = _ROUNDING * magnitudes(values, is_complex) + noise + _NOTHING
    cuts = np.cumsum([len(t) for t in points])
    found = zip(np.split(values, cuts), np.split(allowed, cuts), strict=True)
    return [[_Try(*own, *next(found)) for own in plan] for plan in plans]


def fit_segments(formula: Formula, segments: list[Segment], is_complex: bool) -> list[Part]:
    """Return pieces, from left to right, that give each value to its rounding."""
    parts, cuts_left = [], _MOST_CUTS * len(segments)
    while segments:
        waiting = []
        for segment, tries in zip(segments, _sample(formula, segments, is_complex), strict=True):
            part, last = _fit(segment, tries), tries[-1]
            tiny = len(last.t) <= 2 or max(-segment.low, segment.high) <= 4 * SMALLEST
            stalled = segment.before / 2 < part.excess < _STALLED
            if part.excess <= 1 or tiny or stalled or cuts_left <= 0:
                parts.append(part)
            else:
                border = _border(formula, last.t, last.values)
                waiting += replace(segment, before=part.excess).cut(border)
                cuts_left -= 1
        segments = waiting
    return sorted(parts, key=lambda part: part.segment.low)
