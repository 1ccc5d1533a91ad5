"""The paper's formulas written plainly in mpmath. Nothing here comes from the package."""

import functools
import json
import os
from pathlib import Path
from unittest import mock

import mpmath as mp

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
REFERENCE = json.loads((DATA / "seven-spaces.json").read_text())


def _de(x):
    return mp.pi * mp.sinh(x)


def _uneven(u):
    return (1 + mp.exp(u)) ** -0.5 * (1 + mp.exp(-u)) ** -1.5


WEIGHTS = {
    "w1": lambda x: mp.sech(2 * x),
    "w2": lambda x: mp.exp(-(x**2)),
    "w3": lambda x: mp.sech(_de(2 * x) / 2),
    "w4": lambda x: mp.sech(x / 2),
    "w5": lambda x: mp.sech(_de(x) / 2),
    "w6": _uneven,
    "w7": lambda x: _uneven(_de(x)),
}
_FACTORS = {
    "w1": lambda x: 1,
    "w2": lambda x: x**2 / ((mp.pi / 4) ** 2 + x**2),
    "w3": lambda x: 1,
    "w4": lambda x: 1 + mp.tanh(x / 2) ** 2,
    "w5": lambda x: 1 + mp.tanh(_de(x) / 2) ** 2,
    "w6": lambda x: 4 + 4 * mp.tanh(x / 2) ** 2,
    "w7": lambda x: 4 + 4 * mp.tanh(_de(x) / 2) ** 2,
}
SPANS = dict(
    zip(
        WEIGHTS,
        [(-25, 25), (-10, 10), (-3, 3), (-100, 100), (-6, 6), (-40, 100), (-4.5, 5.5)],
        strict=True,
    )
)


def function(name):
    return lambda x: WEIGHTS[name](x) * _FACTORS[name](x)


def blaschke(x, nodes, d):
    return mp.fprod(mp.tanh(mp.pi * (x - a) / (4 * d)) for a in nodes)


def lambdas(nodes, d):
    nodes = [mp.mpf(a) for a in nodes]
    return [1 / blaschke(a, nodes[:k] + nodes[k + 1 :], d) for k, a in enumerate(nodes)]


def barycentric(x, nodes, d, weight, values, form):
    """Return forms I and II exactly as the paper prints them."""
    terms = [
        2 * value / mp.sinh(mp.pi * (x - a) / (2 * d))
        for a, value in zip(nodes, lambdas(nodes, d), strict=True)
    ]
    total = mp.fsum(t * f / weight(a) for t, f, a in zip(terms, values, nodes, strict=True))
    return weight(x) * total * (blaschke(x, nodes, d) if form == 1 else 1 / mp.fsum(terms))


def peaks(nodes, d, weight):
    """Return the n + 1 local maxima of |B w|."""
    nodes = [mp.mpf(a) for a in nodes]
    rate = mp.pi / (2 * d)

    def slope(x):
        pull = mp.diff(lambda y: mp.log(weight(y)), x)
        return pull + mp.fsum(rate / mp.sinh(rate * (x - a)) for a in nodes)

    edges = [nodes[0] - 8 * (nodes[1] - nodes[0]), *nodes, nodes[-1] + 8 * (nodes[-1] - nodes[-2])]
    heights = []
    for i in range(len(nodes) + 1):
        low, high = edges[i : i + 2]
        for _ in range(12):
            middle = (low + high) / 2
            low, high = (middle, high) if slope(middle) > 0 else (low, middle)
        x = mp.findroot(slope, (low, high))
        heights.append(abs(blaschke(x, nodes, d) * weight(x)))
    return heights


def shared(make):
    """Cache a fit between tests. It is made on the default back end, whichever test asks first."""

    @functools.cache
    @functools.wraps(make)
    def made(*arguments, **options):
        with mock.patch.dict(os.environ, NODELIB_BACKEND=""):
            return make(*arguments, **options)

    return made
