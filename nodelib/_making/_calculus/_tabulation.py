"""Chebyshev pieces for a formula whose rounding and singular points are known.

The search has to find both out, and spares calls. Here calls are free, so each segment gets one
fixed set of points, and is cut until a series of fixed degree fits them to their rounding.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nodelib._making._tools import EPSILON, bisect, with_dead
from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._evaluation import LARGEST, Series, Variable, constant
from nodelib._runtime._models import SMALLEST, magnitudes

from ._forms import NOTHING, forms, mixed
from ._segments import Segment

_ROUNDING = 12 * EPSILON  # of each value: what fitting and summing a series may cost
_STALLED = 30.0  # a miss within this many roundings, which a cut did not halve, is rounding too
_MOST_CUTS = (
    300  # for each segment; past that the formula is rougher than it says, and the rest stays
)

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
    return np.asarray((np.abs(values) > NOTHING).astype(int) + np.isinf(values))


def _best_part(
    segment: Segment, variable: Variable, t: FloatArray, values: FloatArray, allowed: FloatArray
) -> Part:
    ends = [math.isinf(end) or end == segment.origin for end in (segment.low, segment.high)]
    open_end = -1 if ends[1] and not math.isinf(segment.low) else 0 if ends[0] else None
    dead = (_state(values) != 1).all(axis=0)
    limits = np.where(np.isinf(values[0]), values[0], 0)
    if dead.all():
        return Part(
            segment, constant(limits), t, 0 * np.sign(values) + limits, np.zeros(values.shape), 0
        )
    alive, allowed = np.where(dead, 0, values), np.where(dead, 1, allowed)
    # Each column takes the first form that fits it, or else the best.
    best, misses, excess = None, np.abs(alive), np.full(len(dead), np.inf)
    for piece, rounding in forms(variable, t, alive, allowed, open_end):
        own = np.abs(piece.values(t) - alive)
        shares = np.nan_to_num(own / (allowed + rounding * np.abs(alive)), nan=LARGEST).max(axis=0)
        better = (excess > 1) & (shares < excess)
        if better.any():
            best = mixed(best, piece, better) if best else piece
        misses, excess = np.where(better, own, misses), np.where(better, shares, excess)
        if excess.max() <= 1:
            break
    assert best
    return Part(
        segment,
        with_dead(best, np.where(dead, limits, np.nan)),
        t,
        values,
        misses,
        float(excess.max()),
    )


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
        parts.append(_best_part(segment, *one))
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
    allowed = _ROUNDING * magnitudes(values, is_complex) + noise + NOTHING
    cuts = np.cumsum([len(t) for t in points])
    found = zip(np.split(values, cuts), np.split(allowed, cuts), strict=True)
    return [[_Try(*own, *next(found)) for own in plan] for plan in plans]


def tabulate(formula: Formula, segments: list[Segment], is_complex: bool) -> list[Part]:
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
