"""Pieces with made-up numbers, and their values in high precision."""

from itertools import pairwise

import mpmath as mp
import numpy as np

from nodelib import DoubleExp, SingleExp, lookup
from nodelib._runtime._evaluation import (
    LARGEST,
    Chart,
    Domain,
    Frame,
    Pieces,
    RulePiece,
    Series,
    Trend,
    Variable,
    constant,
    pieces_kernel,
)


def series(variable, p, q=(), power=0.0):
    p = np.array(p, float).reshape(len(p), -1)
    width = p.shape[1]
    q = np.array(q, float).reshape(len(q), width)
    return Series(variable, p=p, q=q, power=np.zeros(width) + power, floor=np.zeros(width))


def falling(rng, n, width=1):
    """Return coefficients that fall to rounding, as a fit's do, of a sum that stays near 3."""
    c = rng.uniform(-1, 1, (n, width)) * np.geomspace(0.3, 1e-16, n)[:, None]
    c[0] += 3
    return c


def rule(chart, limits, growth=(0, 0), signs=None, remainder=0.0):
    limits = np.array(limits, float).reshape(2, -1)
    weight = (SingleExp if "half-exp" in chart.kind else DoubleExp)(0.5, 0.5)
    found = lookup(weight, 1.4, n=41)
    domain = Domain(chart, Frame(weight, found.d), Trend(growth, limits, np.zeros_like(limits)))
    remainders = np.outer(found.weight(found.nodes) * remainder, np.ones(limits.shape[1]))
    return RulePiece(domain, np.array(found.nodes), remainders, signs)


def mixed(count, width, seed=0):
    """Return pieces of all kinds on (-1, 3). There is an edge at 0 if there are several."""
    rng = np.random.default_rng(seed)
    edges = np.sort([-1, 3, *[0.0, *rng.uniform(-1, 3, count)][: count - 1]])
    parts = []
    for i, (low, high) in enumerate(pairwise(edges)):
        middle, half = (low + high) / 2, (high - low) / 2
        p, q = falling(rng, rng.integers(2, 40), width), falling(rng, 7, width)
        if i % 5 == 0:
            parts.append(series(Variable("linear", middle, half), p))
        elif i % 5 == 1 and i < 20:
            chart = Chart("finite", low - 1, high + 1, 0.0, high - low + 2)
            parts.append(rule(chart, rng.uniform(1, 2, (2, width)), remainder=1.0))
        elif i % 5 == 2:
            parts.append(constant(rng.uniform(1, 2, width)))
        elif i % 5 == 3:
            parts.append(series(Variable("log", -2.0, 2.0, 0.1, 0.9), p, q, rng.normal(size=width)))
        else:
            parts.append(series(Variable("sinh", middle, half / 9, 0.0, 2.0, 0.8), p))
    return Pieces(edges, rng.normal(size=(count + 1, width)), tuple(parts))


def evaluate(pieces, t):
    t = np.array(t, float)
    out = np.empty((len(t), pieces.width))
    with np.errstate(all="ignore"):
        kernel = pieces_kernel(pieces)
    kernel.many(t, out)
    return out


def alone(part, t, low=-np.inf, high=np.inf):
    width = len(part.power) if isinstance(part, Series) else part.remainders.shape[1]
    return evaluate(Pieces(np.array([low, high]), np.zeros((2, width)), (part,)), t)


def exact(part, t):
    """Return the first component of a series at one float, correctly rounded."""
    v = part.variable
    with mp.workdps(60):
        r = (mp.mpf(t) - v.origin) / v.unit
        kept = max(-LARGEST, min(r, LARGEST))
        y = mp.log(abs(r)) if v.kind == "log" else mp.asinh(kept) if v.kind == "sinh" else kept
        y = mp.asinh(y / v.bend) if v.bend else y
        x = mp.mpf(max(-1, min((y - v.middle) / v.half, 1)))
        polynomials = [1, x]
        while len(polynomials) < part.n:
            polynomials.append(2 * x * polynomials[-1] - polynomials[-2])
        p, q = (mp.fdot(c[:, 0].tolist(), polynomials[: len(c)]) for c in (part.p, part.q))
        return float(mp.nstr(p * mp.exp(q) * abs(r) ** float(part.power[0]), 30))
