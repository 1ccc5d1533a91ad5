"""A *branch* is a part of a curve that is a function of x. Callers silence NumPy."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import Chebyshev

from nodelib._runtime._base import Array, FloatArray, bisect

from ._arcs import Arc
from ._given import Given
from ._plane import Plane
from ._region import Formula

SHARES = (1 - np.cos(np.linspace(0.002, 3.14, 257))) / 2  # dense towards both ends, and not round
_LEAST_FLOATS = 2**17  # between two ends: the search for one variable needs half as many
_SLACK, _MOST_SLACK = 4, 1e-3  # in blurs and in scales: by so much an end may move to meet another
_STILL = 1e-3  # of the slope at the ends of an arc: y of x is then as good as upright
_NEWTON_STEPS = 4  # from a table of logarithms that has two digits or more
_TESTS = (0.37, 2e-3), (0.71, 1e-6), (0.18, 2e-3)  # of a hint: a share of it, and a step in scales


@dataclass(frozen=True, eq=False)
class Branch:
    edges: tuple[float, ...]  # rising
    formulas: tuple[Formula, ...]  # one between each two edges
    slack: float  # in y: what is this near to it is on it

    def __call__(self, x: FloatArray) -> FloatArray:
        index = np.searchsorted(self.edges[1:-1], x, "right")
        return np.piecewise(x, [index == i for i in range(len(self.formulas))], [*self.formulas])


def stretched(polynomial: Chebyshev, t: Sequence[float], x: Sequence[float]) -> Formula:
    """Return y of x, with the arguments t moved to the two x."""
    return lambda at: np.asarray(polynomial(t[0] + (at - x[0]) * ((t[1] - t[0]) / (x[1] - x[0]))))


def inverse(polynomial: Chebyshev, y: Sequence[float], x: Sequence[float]) -> Formula:
    """Return y of x, given x of y, which goes one way between two y. Those are moved to the two x.

    Each half is solved from its own end, with the constant divided out. So y keeps its digits
    right up to a fold, where x has lost them.
    """
    polynomial = polynomial * ((x[1] - x[0]) / (polynomial(y[1]) - polynomial(y[0])))
    slope = polynomial.deriv()

    def half(end: int) -> Formula:
        quotient = polynomial // (Chebyshev.identity(polynomial.domain) - y[end])
        whole = y[1 - end] - y[end]
        shares = np.union1d(SHARES, np.geomspace(1e-18, 1, 60))
        runs = np.log(np.abs(whole * shares * quotient(y[end] + whole * shares)))
        runs = np.minimum.accumulate(runs[::-1])[::-1]

        def solved(at: FloatArray) -> FloatArray:
            move = whole * np.exp(np.interp(np.log(np.abs(at - x[end])), runs, np.log(shares)))
            for _ in range(_NEWTON_STEPS):
                miss = move * quotient(y[end] + move) - (at - x[end])
                change = np.nan_to_num(miss / slope(y[end] + move))
                move = move - change.clip(-np.abs(move) / 2, np.abs(move) / 2)
            return np.asarray(y[end] + move)

        return solved

    halves = [half(0), half(1)]
    return lambda at: np.piecewise(at, [np.abs(at - x[0]) < np.abs(at - x[1])], halves)


def _zeros(polynomial: Chebyshev, ends: tuple[float, float]) -> FloatArray:
    t = np.array([ends[0], *(ends[0] + (ends[1] - ends[0]) * SHARES), ends[1]])
    above = polynomial(t) > 0
    turns = np.flatnonzero(above[1:] != above[:-1])
    return bisect(lambda at: (polynomial(at) > 0) != above[turns], t[turns], t[turns + 1])[0]


def _folds(arc: Arc) -> list[float]:
    """Return the ends of an arc, and between them, the y at which x turns back or stands still."""
    if not arc.axis:
        return list(arc.ends)
    slope, (first, last) = arc.polynomial.deriv(), arc.ends
    bends = _zeros(slope.deriv(), arc.ends)
    still = bends[np.abs(slope(bends)) < _STILL * np.abs(slope(np.array(arc.ends))).max()]
    return [first, *sorted([*_zeros(slope, arc.ends), *still], reverse=last < first), last]


def _snapped(known: list[float], x: float, slack: float = 0.0) -> float:
    """Return the first known x that cannot be told from this one, or else make it known.

    The first two are the ends of the domain.
    """
    slack = max(slack, _LEAST_FLOATS * math.ulp(x))
    x = next((old for old in known if abs(x - old) <= slack), x)
    known.append(min(max(x, known[0]), known[1]))
    return known[-1]


def _parts(plane: Plane, curve: list[Arc], known: list[float]) -> list[Branch]:
    """Return a branch for each arc, or for each side of a fold. Their edges run with the curve."""
    parts, last = [], None
    for arc in curve:
        ends, scales = _folds(arc), plane.scales(arc.tip(0))
        slacks = scales * min(_SLACK * arc.blur / scales[1 - arc.axis], _MOST_SLACK)
        x = [float(arc.polynomial(t) if arc.axis else t) for t in ends]
        if arc.axis:
            x = [_snapped(known, each, slacks[0]) for each in x]
        else:  # a steep arc must not be moved further than its blur
            slope = np.abs(arc.polynomial.deriv()(np.array(ends))).max()
            x = [_snapped(known, each, min(slacks[0], slacks[1] / slope)) for each in x]
        x[0] = x[0] if last is None else last
        last = x[-1]
        for t, own in zip(itertools.pairwise(ends), itertools.pairwise(x), strict=True):
            if own[0] != own[1]:
                formula = (inverse if arc.axis else stretched)(arc.polynomial, t, own)
                parts.append(Branch(own, (formula,), slacks[1]))
    return parts


def _is_rising(part: Branch) -> bool:
    return part.edges[0] < part.edges[1]


def branches_of(plane: Plane, curves: list[list[Arc]]) -> list[Branch]:
    """Return them. An upright line has none."""
    found, known = [], [*plane.region.box[0], 0.0]
    for curve in curves:
        parts = _parts(plane, curve, known)
        ways = list(map(_is_rising, parts))
        first, last = curve[0].tip(0), curve[-1].tip(1)
        closed = abs(first - last)[curve[0].axis] < curve[0].gap(plane, 0) and curve[0].holds(
            last, math.inf
        )
        if closed and len(set(ways)) > 1:
            start = ways.index(not ways[0])  # a fold
            parts = parts[start:] + parts[:start]
        for rising, run in itertools.groupby(parts, _is_rising):
            own = list(run)[:: 1 if rising else -1]
            edges = min(own[0].edges), *(max(part.edges) for part in own)
            formulas = tuple(part.formulas[0] for part in own)
            found.append(Branch(edges, formulas, max(part.slack for part in own)))
    return found


def _is_confirmed(plane: Plane, branch: Branch) -> bool:
    """Say whether g is seen not to be smooth at some point of it."""
    for share, step in _TESTS:
        x = plane.spread(0, branch.edges, np.array([share]))
        y = branch(x)
        mark = plane.marks(1, x, y, step * plane.scales(np.append(x, y))[1:])[0]
        if abs(mark[1] - y[0]) <= 2 * _SLACK * mark[3]:
            return True
    return False


def hinted(plane: Plane, hints: list[Given]) -> list[Branch]:
    """Return the parts of the hints that are in the region, and that g confirms."""
    domain, found = plane.region.box[0], []
    x, known = plane.spread(0, domain, SHARES), [*domain, 0.0]

    def is_in(hint: Given, at: FloatArray) -> Array:
        low, high = plane.region.ends(at)
        return np.asarray((low < (y := hint(at))) & (y < high))

    for hint in hints:
        inside = is_in(hint, x)
        turns = np.flatnonzero(inside[1:] != inside[:-1])
        outer, inner = x[turns + inside[turns]], x[turns + ~inside[turns]]
        ends = [*domain[:1] * int(inside[0]), *bisect(partial(is_in, hint), outer, inner)[1]]
        for own in np.reshape([*ends, *domain[1:] * int(inside[-1])], (-1, 2)).tolist():
            edges = tuple(t if math.isinf(t) else _snapped(known, t) for t in own)
            size = np.nanmax(np.abs(hint(x)), where=inside, initial=0)
            formula = partial(lambda hint, own, at: hint(at.clip(*own)), hint, own)
            found.append(Branch(edges, (formula,), _LEAST_FLOATS * math.ulp(size)))
    return [each for each in found if each.edges[0] < each.edges[1] and _is_confirmed(plane, each)]
