"""Chebyshev pieces for a formula whose rounding and singular points are known.

The search has to find both out, and spares calls. Here calls are free, so each span gets one fixed
set of points, and is cut until a series of fixed degree fits them to their rounding.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from .._approximations import SMALLEST, magnitudes
from .._base import Array, FloatArray
from .._evaluation import LARGEST, Series, Variable, constant, times_exp
from ._accuracy import EPSILON
from ._bisection import bisect

_TERMS = 26
_X = -np.cos(np.linspace(0, np.pi, 44))  # the points beyond the terms are the test
_DECADES = 24  # points more, evenly spread in the logarithm of the distance from the origin
_ROUNDING = 12 * EPSILON  # of each value: what fitting and summing a series may cost
_NOTHING = 1e-321  # a subnormal sum of many terms is good to about this
_WIDE = 4.0  # the ratio of distances from which their logarithm is tried as the variable
_UNEVEN = 1e6  # the most by which the weights of the points may differ
_STALLED = 30.0  # a miss within this many roundings, which a cut did not halve, is rounding too
_MOST_CUTS = 300  # for each span; past that the formula is rougher than it says, and the rest stays

# Return rows of values, and what rounding may have done to each.
Formula = Callable[[FloatArray], tuple[FloatArray, FloatArray]]


@dataclass(frozen=True)
class Span:
    """A stretch inside which the formula is smooth. It may be singular at `origin`, or at infinity."""

    low: float
    high: float
    origin: float  # finite, and not inside
    stride: float = math.log(4)  # in log distance: what the next cut takes off a wide span
    before: float = math.inf  # the excess of the span that it was cut from

    @property
    def reach(self) -> FloatArray:
        """The outermost floats inside. Subnormal distances from the origin are left to the power."""
        inner = np.nextafter([self.low, self.high], [self.high, self.low])
        if self.low == 0 == self.origin and self.high > 4 * SMALLEST:
            inner[0] = SMALLEST
        if self.high == 0 == self.origin and self.low < -4 * SMALLEST:
            inner[1] = -SMALLEST
        return np.sort(inner)

    @property
    def distances(self) -> tuple[float, float]:
        near, far = np.sort(np.minimum(np.abs(self.reach - self.origin), LARGEST)).tolist()
        return near, far

    def t(self, distance: FloatArray | float) -> FloatArray:
        sign = 1 if self.origin <= self.low else -1
        return np.asarray(np.clip(self.origin + sign * distance, *self.reach))

    def variables(self) -> list[Variable]:
        """Return the variables to try, the cheapest first."""
        (near, far), sign = self.distances, 1 if self.origin <= self.low else -1
        found = []
        if math.isfinite(self.high - self.low):
            origin = self.high if sign < 0 else self.low
            found.append(Variable("linear", origin, self.high - self.low, sign / 2, 0.5))
        if near and (far > _WIDE * near or not found):
            half = max((math.log(far) - math.log(near)) / 2, EPSILON)
            found.append(Variable("log", self.origin, math.sqrt(near) * math.sqrt(far), 0.0, half))
        return found

    def points(self, variable: Variable) -> FloatArray:
        offsets = variable.offset(_X)
        t = self.t(offsets) if variable.kind == "log" else variable.origin + offsets
        near, far = self.distances
        if near and variable.kind == "linear":  # its own points would leave many decades untested
            t = np.append(t, self.t(far * np.geomspace(max(near / far, SMALLEST), 1, _DECADES)))
        return np.unique(np.clip(np.append(t, self.reach), *self.reach))

    def cut(self, at: float | None = None) -> list["Span"]:
        """Return two parts. Towards the origin or infinity, ever longer stretches are taken off."""
        (near, far), stride = self.distances, self.stride
        if at is None and near and far > _WIDE * near:
            step = min(stride, (math.log(far) - math.log(near)) / 2)
            outward = math.isinf(self.high - self.low)
            ends = outward or self.origin in (self.low, self.high)
            middle = near * math.exp(step) if outward else far * math.exp(-step)
            at = float(self.t(middle if ends else math.sqrt(near) * math.sqrt(far)))
            stride = min(2 * stride, 400)
        at = float(np.sum(self.reach / 2)) if at is None else at
        return [replace(self, high=at, stride=stride), replace(self, low=at, stride=stride)]


class Part(NamedTuple):
    """A piece, and the points at which it was tested."""

    span: Span
    piece: Series
    t: FloatArray
    values: FloatArray
    misses: FloatArray
    excess: float  # the worst miss over what was allowed


def spans_between(knots: FloatArray, singular: FloatArray) -> list[Span]:
    """Return spans from knot to knot, each with the nearest of the finite singular points."""
    spans = []
    for low, high in zip(knots[:-1].tolist(), knots[1:].tolist(), strict=True):
        left = float(singular[singular <= low].max(initial=-math.inf))
        right = float(singular[singular >= high].min(initial=math.inf))
        middle = left / 2 + right / 2
        if low - left < (high - low) / 4 > right - high and low < middle < high < math.inf:
            spans += [Span(low, middle, left), Span(middle, high, right)]
        elif math.isinf(left) and math.isinf(right):
            finite = high if math.isinf(low) else low
            spans.append(Span(low, high, finite))
        else:
            nearer_left = math.isinf(right) or (math.isfinite(left) and low - left <= right - high)
            spans.append(Span(low, high, left if nearer_left else right))
    return spans


def _least_squares(x: FloatArray, target: FloatArray, allowed: FloatArray) -> FloatArray:
    """Return coefficients for each column, without the last ones if they are too small to matter."""
    shares = np.fmin((allowed / allowed.min(axis=0)).min(axis=1), LARGEST)
    weights = 1 / np.minimum(shares / shares.min(), _UNEVEN)[:, None]
    twos = np.frexp(np.abs(target).max(axis=0))[1]
    matrix, wanted = chebvander(x, min(_TERMS, len(x)) - 1) * weights, np.ldexp(target, -twos)
    # What the columns have in common is kept out of the solver's rounding.
    level = wanted[np.argmax(weights)]
    wanted = (wanted - level) * weights
    inverse = np.linalg.pinv(matrix, 1e-14)
    c = inverse @ wanted
    c += inverse @ (wanted - matrix @ c)
    c[0] += level
    c = np.ldexp(c, twos)
    matters = (np.cumsum(np.abs(c[::-1]), axis=0)[::-1] > allowed.min(axis=0) / 8).any(axis=1)
    return np.asarray(c[: max(1, int(matters.sum()))])


def _forms(
    variable: Variable, t: FloatArray, values: FloatArray, allowed: FloatArray, open_end: int | None
) -> Iterator[tuple[Series, FloatArray]]:
    """Yield series that may fit, each with the share of a value by which its form rounds it.

    `open_end` is the row from which a power is to carry the series on.
    """
    x, zeros, sizes = variable.x(t), np.zeros(values.shape[1]), np.abs(values)
    signed = (values > 0).all(axis=0) | (values < 0).all(axis=0)
    log_r, no_rows = variable.log_distance(t)[:, None], np.empty((0, len(zeros)))

    def slope(logs: FloatArray) -> FloatArray:
        a, b = (0, -1) if open_end is None else (open_end, len(t) // 2)
        return np.nan_to_num((logs[a] - logs[b]) / (log_r[a] - log_r[b]), posinf=0, neginf=0)

    def under(power: FloatArray) -> tuple[Series, FloatArray]:
        logs = power * log_r if power.any() else 0 * values
        target = np.nan_to_num(times_exp(values, -logs))
        p = _least_squares(x, target, times_exp(allowed, -logs).clip(_NOTHING, LARGEST))
        floor = np.where(signed, 0, np.abs(target).max(axis=0))
        return Series(variable, p=p, q=no_rows, power=power, floor=floor), 2 * EPSILON * np.abs(logs)

    yield under(zeros)
    if open_end is not None and variable.kind == "linear":  # a simple zero
        yield under(zeros + 1)
    if signed.any() and len(t) > 2:
        middle = values[len(t) // 2]
        (top, twos), (bottom, unit) = np.frexp(sizes), np.frexp(np.abs(middle))
        logs = np.where(signed, np.log(top / bottom) + (twos - unit) * math.log(2), 0)
        power = slope(logs) if variable.kind == "log" else zeros
        rounding = 3 * EPSILON * np.abs(logs).max(axis=0)
        target = logs - power * log_r if power.any() else logs
        q = _least_squares(x, target, allowed / np.where(signed, sizes, allowed) + rounding)
        yield Series(variable, p=middle[None], q=q, power=power, floor=zeros), rounding
    if variable.kind == "log" and not signed.all():
        yield under(slope(np.log(allowed)))


def _mixed(first: Series, second: Series, columns: Array) -> Series:
    """Return the first series, with these columns of the second."""
    if columns.all():
        return second

    def chosen(a: FloatArray, b: FloatArray) -> FloatArray:
        rows = max(len(a), len(b))
        a, b = (np.pad(c, ((0, rows - len(c)), (0, 0))) for c in (a, b))
        return np.where(columns, b, a)

    return replace(
        first,
        p=chosen(first.p, second.p),
        q=chosen(first.q, second.q),
        power=np.where(columns, second.power, first.power),
        floor=np.where(columns, second.floor, first.floor),
    )


def _state(values: FloatArray) -> Array:
    """Return 0 for a value that has underflowed, 2 for one that has overflowed, and else 1."""
    return np.asarray((np.abs(values) > _NOTHING).astype(int) + np.isinf(values))


def _best_part(
    span: Span, variable: Variable, t: FloatArray, values: FloatArray, allowed: FloatArray
) -> Part:
    ends = [math.isinf(end) or end == span.origin for end in (span.low, span.high)]
    open_end = -1 if ends[1] and not math.isinf(span.low) else 0 if ends[0] else None
    dead = (_state(values) != 1).all(axis=0)
    limits = np.where(np.isinf(values[0]), values[0], 0)
    if dead.all():
        return Part(span, constant(limits), t, 0 * np.sign(values) + limits, np.zeros(values.shape), 0)
    alive, allowed = np.where(dead, 0, values), np.where(dead, 1, allowed)
    # Each column takes the first form that fits it, or else the best.
    best, misses, excess = None, np.abs(alive), np.full(len(dead), np.inf)
    for piece, rounding in _forms(variable, t, alive, allowed, open_end):
        # A sum that cancels may hit these points by luck, and miss others.
        luck = times_exp(EPSILON * np.abs(piece.p[1:]).sum(axis=0), piece.log_envelope(t))
        own = np.maximum(np.abs(piece.values(t) - alive), luck)
        shares = np.nan_to_num(own / (allowed + rounding * np.abs(alive)), nan=LARGEST).max(axis=0)
        better = (excess > 1) & (shares < excess)
        if better.any():
            best = _mixed(best, piece, better) if best else piece
        misses, excess = np.where(better, own, misses), np.where(better, shares, excess)
        if excess.max() <= 1:
            break
    assert best
    return Part(span, _with_overflows(best, limits * dead), t, values, misses, float(excess.max()))


def _with_overflows(piece: Series, limits: FloatArray) -> Series:
    """Return the piece with ±inf in some columns. Only a constant p may be so; q does it here."""
    lost = np.isinf(limits)
    if not lost.any():
        return piece
    p, q = piece.p.copy(), piece.q.copy() if len(piece.q) else np.zeros((1, len(limits)))
    p[0, lost], q[0, lost] = np.sign(limits[lost]), 1000
    return replace(piece, p=p, q=q)


def _border(formula: Formula, t: FloatArray, values: FloatArray) -> float | None:
    """Return the float at which a column leaves the range of floats, if one does for good."""
    states = _state(values)
    for outer, order in ((0, slice(None)), (-1, slice(None, None, -1))):
        leaves = (states[outer] != 1) & (states != states[outer]).any(axis=0)
        if leaves.any():
            column = int(np.argmax(leaves))
            state, inward = states[outer, column], t[order]
            row = int(np.argmax(states[order, column] != state))
            return float(
                bisect(
                    lambda s, c=column, k=state: _state(formula(s)[0][:, c]) != k,  # type: ignore[misc]
                    inward[row - 1 : row],
                    inward[row : row + 1],
                )[0][0]
            )
    return None


def tabulate(formula: Formula, spans: list[Span], is_complex: bool) -> list[Part]:
    """Return pieces, from left to right, that give each value to its rounding."""
    parts, cuts_left = [], _MOST_CUTS * len(spans)
    while spans:
        tries = [[(v, span.points(v)) for v in span.variables()] for span in spans]
        everywhere = np.concatenate([t for own in tries for _, t in own])
        values, noise = formula(everywhere)
        allowed = _ROUNDING * magnitudes(values, is_complex) + noise + _NOTHING
        start, waiting = 0, []
        for span, own in zip(spans, tries, strict=True):
            best, border = None, None
            for variable, t in own:
                rows = slice(start, start := start + len(t))
                if (best and best.excess <= 1) or border is not None:
                    continue
                infinite = np.isinf(values[rows])
                if (infinite == infinite[0]).all():
                    part = _best_part(span, variable, t, values[rows], allowed[rows])
                    best = part if not best or part.excess < best.excess else best
                if not best or (best.excess > 1 and variable is own[-1][0]):
                    border = _border(formula, t, values[rows])
            few = len(own[0][1]) <= 2 or max(-span.low, span.high) <= 4 * SMALLEST or cuts_left <= 0
            if best and (best.excess <= 1 or few or span.before / 2 < best.excess < _STALLED):
                parts.append(best)
            else:
                waiting += replace(span, before=best.excess if best else math.inf).cut(border)
                cuts_left -= 1
        spans = waiting
    return sorted(parts, key=lambda part: part.span.low)
