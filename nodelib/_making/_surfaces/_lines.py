"""g along some parallel lines, fitted as one function with a column for each."""

import math
from typing import NamedTuple

import numpy as np

from nodelib._runtime._base import Array, FloatArray, ranks
from nodelib._runtime._models import Model

from ._formulas import Refused, fit_formula
from ._heights import Heights
from ._order import Domain
from ._rows import Rows
from ._verdict import refusal

_SCOUTS = np.array([0.1373, 0.5219, 0.8861])  # of a side, and off the round numbers
_OF_ROWS = 0.1  # of the tolerance: the search must not see an inferred row's error as noise
_FEWEST_POINTS, _MOST_POINTS = 30, 2500  # on a line; the search's own time grows with them
_TRUSTED_POINTS = 600  # new ones, among which rows are inferred; few searches take half as many
_AT_ONCE = 0.75  # of the calls; the rest are for a looser attempt
_WORTH_IT = 1.25  # times the points that a search had: it is run again if it can have so many
_SPENT = 0.8  # of its points: a search that has failed after so many has run out
_LOOSEST = 1e-3  # tolerance from which no looser attempt is made


class Side(NamedTuple):
    model: Model
    whole: FloatArray  # the points at which all of them were sampled
    trouble: str  # "", "noise", or what the search ran out of: "calls" or "points"


def scouts(domain: Domain) -> FloatArray:
    """Return three places on a side, for the first lines."""
    low, high = domain
    if math.isfinite(high - low):
        return np.asarray(low + (high - low) * _SCOUTS)
    if math.isinf(low) and math.isinf(high):
        return np.asarray(np.tan(np.pi * (_SCOUTS - 0.5)))
    end, way = (low, 1) if math.isfinite(low) else (high, -1)
    return np.asarray(end + way * max(abs(end), 1) * _SCOUTS / (1 - _SCOUTS))


def on_lines(at: FloatArray, axis: int, t: FloatArray) -> list[FloatArray]:
    """Return the points at t on lines along an axis, which go through the points `at`."""
    return [t if each == axis else own for each, own in enumerate(at)]


def _failure(heights: Heights, axis: int, at: FloatArray, t: FloatArray) -> FloatArray:
    """Return the user's point nearest the middle at which one of the lines has failed."""
    domain, points = heights.domain[axis], on_lines(at, axis, t[:, None])
    sound = np.asarray(~np.isnan(heights(points)).any(axis=-1))
    distances = np.abs(ranks(t) // 2 - ranks(scouts(domain)[1]) // 2)
    row = np.lexsort([distances, np.isin(t, domain), sound.all(axis=1)])[0]
    return np.asarray(heights.for_user(points)[:, row, np.argmin(sound[row])])


def fit_lines(
    heights: Heights,
    axis: int,
    at: FloatArray,
    columns: Array,
    *,
    known: FloatArray,
    calls: int,
    rtol: float,
    size: float,
) -> Side:
    """Return one of the `columns` of the heights on each line along `axis` through the points `at`.

    They have been sampled at the points that are `known`, and may take so many `calls` more.
    `size` is about theirs in the body.
    """
    samples, domain, failed = heights.samples, heights.domain[axis], [np.empty(0)]
    count = np.unique(np.delete(at, axis, 0), axis=1).shape[1]  # columns may share their calls

    def entries(t: FloatArray, lines: Array) -> FloatArray:
        t, lines = np.broadcast_arrays(t, lines)
        found = heights(on_lines(at[:, lines], axis, t))
        if t.ndim > 1:
            failed.append(t[np.isnan(found).any(axis=(1, 2)), 0])
        return np.asarray(np.take_along_axis(found, columns[lines][..., None], -1)[..., 0])

    known, stop, inferring, trouble = np.setdiff1d(known, domain), len(samples) + calls, True, ""
    tried: list[Model] = []

    def affordable_points() -> int:
        paid = max([len(known), *(each.calls for each in tried[-1:] if inferring)])
        return int(paid + _AT_ONCE * max(stop - len(samples), 0) // count)

    while True:
        rows = Rows(entries, len(columns), known, _OF_ROWS * rtol * inferring, size)
        points = max(len(known) + _TRUSTED_POINTS, 0 if inferring else _MOST_POINTS)
        affordable = affordable_points()
        most = max(min(points, affordable), len(known), _FEWEST_POINTS)
        try:
            model = fit_formula(rows, domain, rtol, known, most, points=heights.breakpoints(axis))
        except Refused:
            if not len(t := np.concatenate(failed)):
                raise
            raise refusal(heights, _failure(heights, axis, at, t)) from None
        known = np.intersect1d(model.sample_t, rows.t)
        if model.converged or model.calls < _SPENT * most:
            return Side(model, known, trouble or "noise" * (not model.converged))
        tried.append(model)
        best = min(tried, key=lambda each: each.error_estimate)
        if affordable > points and not inferring:
            return Side(best, known, "points")
        if affordable > points:
            inferring = False  # one wrong row sends the search after a feature that is not there
        elif affordable_points() > _WORTH_IT * most:
            continue  # inferred rows have cost less than was allowed for
        elif rtol < _LOOSEST:
            # Half the digits are better than gaps.
            rtol, trouble = math.sqrt(rtol), "calls"
        else:
            return Side(best, known, "calls")
