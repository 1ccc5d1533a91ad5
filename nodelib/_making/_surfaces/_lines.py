"""g along some parallel lines, fitted as one function with a column for each."""

import math
from typing import NamedTuple

import numpy as np

from nodelib._making._tools import ranks
from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._models import Model

from ._formulas import Refused, fit_formula
from ._order import Domain
from ._rows import Rows
from ._samples import Samples
from ._verdict import refusal

_SCOUTS = np.array([0.1373, 0.5219, 0.8861])  # of a side, and off the round numbers
_OF_ROWS = 0.1  # of the tolerance: the search must not see an inferred row's error as noise
_FEWEST_POINTS, _MOST_POINTS = 30, 2500  # on a line; the search's own time grows with them
_TRUSTED_POINTS = 600  # new ones, among which rows are inferred; few searches take half as many
_AT_ONCE = 0.75  # of the calls; the rest are for a looser attempt
_SPENT = 0.8  # of its points: a search that has failed after so many has run out
_LOOSEST = 1e-3  # tolerance from which no looser attempt is made


class Lines(NamedTuple):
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


def _failure(samples: Samples, axis: int, domain: Domain, at: FloatArray) -> FloatArray:
    """Return the point nearest the middle at which one of the lines has failed."""
    points = samples.points
    sound, elsewhere = ~np.isnan(samples.heights(samples.values)), ~np.isin(points[1 - axis], at)
    distances = np.abs(ranks(points[axis]) // 2 - ranks(scouts(domain)[1]) // 2)
    keys = distances, np.isin(points[axis], domain), elsewhere, sound
    return np.asarray(points[:, np.lexsort(keys)[0]])


def fit_lines(
    samples: Samples,
    axis: int,
    domain: Domain,
    at: FloatArray,
    *,
    known: FloatArray,
    calls: int,
    rtol: float,
    size: float,
) -> Lines:
    """Return the heights along `axis`, where the other variable is `at` these values.

    They have been sampled at the points that are `known`, and may take so many `calls` more.
    `size` is about theirs in the body.
    """

    def heights(t: FloatArray, lines: Array) -> FloatArray:
        return samples.heights(samples.take(*(t, at[lines])[:: 1 - 2 * axis]))

    known, stop, inferring, trouble = np.setdiff1d(known, domain), len(samples) + calls, True, ""
    tried: list[Model] = []
    while True:
        rows = Rows(heights, len(at), known, _OF_ROWS * rtol * inferring, size)
        points = max(len(known) + _TRUSTED_POINTS, 0 if inferring else _MOST_POINTS)
        affordable = len(known) + int(_AT_ONCE * max(stop - len(samples), 0)) // len(at)
        most = max(min(points, affordable), len(known), _FEWEST_POINTS)
        try:
            model = fit_formula(rows, domain, rtol, known, most)
        except Refused:
            raise refusal(samples, _failure(samples, axis, domain, at)) from None
        known = np.intersect1d(model.sample_t, rows.t)
        if model.converged or model.calls < _SPENT * most:
            return Lines(model, known, trouble or "noise" * (not model.converged))
        tried.append(model)
        best = min(tried, key=lambda each: each.error_estimate)
        if affordable > points and not inferring:
            return Lines(best, known, "points")
        if affordable > points:
            inferring = False  # one wrong row sends the search after a feature that is not there
        elif rtol < _LOOSEST:
            rtol, trouble = (
                math.sqrt(rtol),
                "calls",
            )  # half the digits are better than gaps
        else:
            return Lines(best, known, "calls")
