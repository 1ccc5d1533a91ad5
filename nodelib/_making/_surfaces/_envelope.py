"""A smooth surface that roughly follows the amplitude of g. Callers silence NumPy.

A g that changes sign over many decades has no logarithm. But divided by this envelope it is of
one size, and a plain fit keeps the digits of its small values. The envelope may be off by a few
decades, so a polynomial of low degree for its logarithm will do.
"""

import itertools
import math

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from nodelib._runtime._base import FloatArray
from nodelib._runtime._evaluation import Pieces, Series, Variable
from nodelib._runtime._models import Factor, Model, Promise, Sum

from ._sides import body

_DEGREE = 4  # in all the variables together; a higher one would add much to the rank of the rest
_REFITS, _BELOW = 8, 0.1  # each lowers the weight of the samples under the fit, as near a zero


def _variables(side: Model, t: FloatArray) -> list[Variable]:
    """Return the maps of a side in which the logarithm may be nearly a polynomial."""
    (low, high), found = side.domain, []
    ends = np.where(np.isinf(side.domain), [t.min(), t.max()], side.domain)
    maps = [Variable("linear", 0.0, 1.0)] + [Variable("log", 0.0, 1.0)] * (low > 0 or high < 0)
    if math.isinf(high - low):
        maps = [Variable("sinh", body(side, 0.25).center, body(side, 0.25).width)]
    for each in maps:
        a, b = each.y(ends).tolist()
        found.append(Variable(each.kind, each.origin, each.unit, a / 2 + b / 2, abs(b - a) / 2))
    return found


def upper_fit(terms: FloatArray, logs: FloatArray) -> tuple[FloatArray, float]:
    """Return the weights of the terms that run along the tops of the logs, and the mean gap."""
    weights = np.ones(len(logs))
    for _ in range(_REFITS):
        found = np.linalg.lstsq(terms * weights[:, None], logs * weights, rcond=None)[0]
        gaps = terms @ found - logs
        weights = np.where(gaps > 0, _BELOW, 1.0)
    return np.asarray(found), float(gaps.mean() - gaps.min())


def _polynomials(variable: Variable, side: Model) -> Factor:
    identity, nothing = np.eye(_DEGREE + 1), np.zeros(_DEGREE + 1)
    series, ends = Series(variable, identity, identity[:0], nothing, nothing), np.array(side.domain)
    pieces, promise = (
        Pieces(ends, series.values(ends), (series,)),
        Promise(side.promise.rtol, False, 1),
    )
    t = side.sample_t
    lines = Model(pieces, nothing.shape, False, promise, 0.0, True, 0, t, series.values(t))
    return Factor(lines, identity)


def log_envelope(sides: list[Model], points: FloatArray, logs: FloatArray) -> Sum:
    """Return a polynomial for each column of the logs, which is just above them at the points."""
    shape = (_DEGREE + 1,) * len(sides)
    degrees = np.argwhere(np.indices(shape).sum(axis=0) <= _DEGREE).T
    tried = []
    for variables in itertools.product(*map(_variables, sides, points)):
        rows = zip(variables, points, degrees, strict=True)
        terms = np.prod([chebvander(v.x(t), _DEGREE)[:, own] for v, t, own in rows], axis=0)
        found, gaps = zip(*(upper_fit(terms, column) for column in logs.T), strict=True)
        weights = np.transpose(found)
        weights[0] += (logs - terms @ weights).max(axis=0)
        tried.append((max(gaps), variables, weights))
    _, variables, weights = min(tried, key=lambda each: each[0])
    core = np.zeros((*shape, logs.shape[1]))
    core[tuple(degrees)] = weights
    return Sum(tuple(map(_polynomials, variables, sides)), core)
