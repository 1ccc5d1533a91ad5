"""What a fit that has failed returns: its best attempt, or straight lines on a grid of samples.

A sum that has not settled can be wildly wrong between its samples, and such a grid cannot. It is
an ordinary surface, whose terms are hats and whose core holds the samples. Callers silence NumPy.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nodelib._runtime._base import FloatArray
from nodelib._runtime._evaluation import LARGEST, Pieces, Series, Variable
from nodelib._runtime._models import (
    RELATIVE_FLOOR,
    SMALLEST,
    Factor,
    Model,
    Promise,
    Sum,
    Surface,
    magnitudes,
)

from ._attempt import Attempt
from ._heights import Heights, Scaling
from ._order import Order
from ._samples import afforded
from ._sides import body, farthest
from ._verdict import Verdict
from ._witnesses import inside, lattice

# Knots on an axis, by the number of axes: enough to beat 100 and 30 even ones, also at a kink.
_KNOTS = {2: 150, 3: 44}
_TESTS = 1500  # even points, on which the errors are compared
_OF_BUDGET = 0.1  # the most calls that are kept for the grid. It also gets those that are left.
_OF_THE_REST = 0.9  # of those; the judge needs some too
_GRADED = 50  # even knots for each one that is added towards an end, where g may be singular
_INWARD = 1e-12  # of a gap: g may give anything on a face or a curve, so it is sampled beside it
_TAIL = 1e4  # widths of the body, to which the knots go on an infinite side
_SHARES = (0.5, 0.99)  # of the errors, which are compared besides the worst
_CLEARLY = 0.1  # of the errors of a grid of its own values: an attempt so good saves those calls
_NEAR, _DEEP_SLACK = 1e4, 3.0  # beyond this remoteness, an attempt may be so many times worse


def table_calls(order: Order) -> int:
    """Return the calls to keep for the grid."""
    ndim = len(order.domain)
    return int(min(_KNOTS[ndim] ** ndim + 2 * _TESTS, _OF_BUDGET * order.max_calls))


def _spaced(side: Model, shares: FloatArray) -> FloatArray:
    """Return points at shares of a finite side, or of the depths on an infinite one."""
    low, high = side.domain
    if math.isfinite(high - low):
        return np.asarray(low + (high - low) * shares).clip(low, high)
    wide = body(side, 0.25)
    first, last = wide.depth(np.array(side.domain)).clip(*np.arcsinh([-_TAIL, _TAIL]))
    return wide.t(first + (last - first) * shares).clip(low, high)


def _knots(side: Model, curves: FloatArray, count: int) -> FloatArray:
    """Return about so many: even ones, a few more towards the ends, and a pair at each curve."""
    graded = count // _GRADED
    even = np.linspace(0, 1, max(count - 2 * graded - 2 * len(curves), 2))
    near = even[1] * 0.25 ** np.arange(1, graded + 1)
    ends = np.array([_INWARD * even[1]])
    t = _spaced(side, np.concatenate([even[1:-1], near, 1 - near, ends, 1 - ends]))
    t = np.concatenate([t, curves * (1 - _INWARD), curves * (1 + _INWARD)])
    return np.unique(t.clip(*np.nextafter(side.domain, side.domain[::-1])))


def hats(knots: FloatArray, domain: tuple[float, float], promise: Promise) -> Model:
    """Return functions that are each 1 at one knot, 0 at the others, and straight between them."""
    rows, nothing = np.eye(len(knots)), np.zeros(len(knots))
    edges, values = np.array([domain[0], *knots, domain[1]]), np.vstack([rows[0], rows, rows[-1]])
    parts = []
    for low, high, left, right in zip(edges, edges[1:], values, values[1:], strict=False):
        level = (left == right).all()
        variable = Variable("linear", 0.0, 1.0)
        if not level:
            variable = Variable("linear", float(low), float(high - low), 0.5, 0.5)
        p = np.array([left + right, right - left])[: 2 - level] / 2
        parts.append(Series(variable, p, p[:0], nothing, nothing))
    return Model(
        Pieces(edges, values, tuple(parts)),
        rows.shape[1:],
        False,
        promise,
        0.0,
        True,
        0,
        knots,
        rows,
    )


def filled(table: FloatArray) -> FloatArray:
    """Return the table with each NaN replaced by the nearest number along an axis, or by 0."""
    for axis in range(table.ndim - 1):
        places = np.indices(table.shape)[axis]
        sound = np.where(np.isnan(table), np.nan, places)
        before = np.fmax.accumulate(sound, axis)
        after = np.flip(np.fmin.accumulate(np.flip(sound, axis), axis), axis)
        nearest = np.where(np.isnan(before) | (after - places < places - before), after, before)
        table = np.take_along_axis(table, np.nan_to_num(nearest).astype(int), axis)
    return np.nan_to_num(table)


def _table(
    heights: Heights, knots: list[FloatArray], g: Callable[[FloatArray], FloatArray], size: float
) -> Surface:
    points = np.reshape(np.meshgrid(*knots, indexing="ij"), (len(knots), -1))
    core = filled(heights.of(points, g(heights.for_user(points))).reshape(*map(len, knots), -1))
    promise = Promise(heights.order.rtol, False, 1.0)
    sides = [hats(*pair, promise) for pair in zip(knots, heights.domain, strict=True)]
    factors = tuple(Factor(side, np.eye(side.shape[0])) for side in sides)
    return heights.surface(Sum(factors, core), size)


def _errors(surface: Surface, points: FloatArray, values: FloatArray) -> FloatArray:
    """Return them as a table's user would measure them: absolute, or if asked for, relative."""
    errors = magnitudes(surface.at(points) - values, surface.complex)
    if surface.promise.relative:
        errors /= np.maximum(magnitudes(values, surface.complex), RELATIVE_FLOOR)
    return np.asarray(np.nan_to_num(errors, nan=LARGEST).max(axis=1))


def _marks(surface: Surface, heights: Heights, sides: list[Model], tests: FloatArray) -> FloatArray:
    """Return the shares of the errors at the tests, the worst in the body, and the worst of all."""
    samples = heights.samples
    own = heights.for_fit(samples.points)
    kept = inside(sides, own) & np.isfinite(samples.values).all(axis=1)
    errors = _errors(surface, samples.points[:, kept], samples.values[kept])
    near = errors[farthest(sides, own[:, kept]) < _NEAR]
    values = samples.take(*tests)
    even = _errors(surface, tests, values)[np.isfinite(values).all(axis=1)]
    shares = np.quantile(even if len(even) else errors, _SHARES)
    return np.append(shares, [near.max(initial=0), errors.max()])


def safest(attempts: list[Attempt]) -> tuple[Verdict, bool]:
    """Return the verdict on the best attempt that is as good as the grid, or else on the grid.

    Say also whether it is the grid. That has the coordinates of the first attempt.
    """
    first, size = attempts[0], attempts[0].surface.promise.size
    heights, samples = first.heights, first.heights.samples
    scaling = Scaling("plain", floors=first.surface.floors)
    heights = replace(
        heights, scaling=Scaling("log", zeros=True) if heights.order.relative else scaling
    )
    sides = first.surface.sides
    count = min(_TESTS, samples.calls_left // 4)
    shares = (np.arange(count) + math.sqrt(0.5)) / max(count, 1)
    tests = afforded(
        samples, heights.for_user(lattice([_spaced(s, shares) for s in sides], count, 0))
    )
    drafts = [
        (replace(draft, floors=each.surface.floors), each)
        for each in attempts
        for draft in each.drafts or [each.surface]
    ]
    marks = np.array([_marks(draft, heights, sides, tests) for draft, _ in drafts])

    def knots(count: int) -> list[FloatArray]:
        return [_knots(side, heights.breakpoints(a), count) for a, side in enumerate(sides)]

    def best_beside(table: Surface, margin: float) -> int | None:
        limits = _marks(table, heights, sides, tests) * [margin, margin, margin, _DEEP_SLACK]
        good = np.flatnonzero((marks <= limits).all(axis=1))
        return int(good[np.argmin(scores[good])]) if len(good) else None

    scores = np.log(marks.clip(SMALLEST)).sum(axis=1)
    count, likeliest = _KNOTS[len(sides)], int(np.argmin(scores))
    chosen = best_beside(_table(heights, knots(count), drafts[likeliest][0].at, size), _CLEARLY)
    affordable = knots(min(count, int((_OF_THE_REST * samples.calls_left) ** (1 / len(sides)))))
    if chosen is None and math.prod(map(len, affordable)) <= samples.calls_left:
        drafts.append((_table(heights, affordable, lambda at: samples.take(*at), size), first))
        marks = np.array([_marks(draft, heights, sides, tests) for draft, _ in drafts[:-1]])
        chosen = best_beside(drafts[-1][0], 1.0)
        chosen = -1 if chosen is None else chosen
    surface, attempt = drafts[likeliest if chosen is None else chosen]
    attempt = replace(attempt, witnesses=np.hstack([attempt.witnesses, tests]))
    return attempt.judge(surface), chosen == -1
