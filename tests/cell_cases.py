"""Compiled functions of two and three variables: one of each kind, with small tables."""

import warnings
from dataclasses import replace

import numpy as np
from numpy import cos, exp, inf, sin, sqrt
from scipy import special as sp
from surface_cases import UNIT, scattered
from truth import shared

import nodelib
from nodelib._making._surfaces._fallback import hats
from nodelib._runtime._models import Bands, Factor, Promise, Sum

RTOL = {2: 1e-8, 3: 1e-5}
CASES = {
    "smooth": (lambda x, y: exp(-x * y) * cos(x + y), (0, 3), (-1, 2)),
    "corner": (lambda x, y: sqrt(x + y), UNIT, UNIT),
    "tails": (lambda x, y: 1 / (1 + x * x) + exp(-x * x - y), (-inf, inf), (0, inf)),
    "kinks": (lambda x, y: abs(x - 0.3) * exp(x * y) + (y > 0.6), UNIT, UNIT),
    "edges": (lambda a, x: sp.betainc(a, 0.5, x), (0.5, 4), UNIT),
    "decades": (lambda a, x: -(x**a) * exp(-x), (0.3, 0.9), (0, 200)),  # only q
    "mirror": (lambda x, y: 2 * np.sinh(9 * sin(x * y)), (-1, 1), (0.5, 1)),
    "swings": (lambda x, y: exp(x) * cos(y), (0, 50), (0, 3)),  # p and q, and not relative
    "complex": (lambda x, y: exp(3j * x * y) / (1 + x), UNIT, UNIT),
    "array": (lambda x, y: np.stack([x * y, cos(x + y), exp(x - y)], axis=-1), UNIT, (-1, 1)),
    "three": (lambda x, y, z: sqrt(z) * exp(-x * y * z) + cos(x + 2 * y), UNIT, (-1, 1), UNIT),
    "three_values": (
        lambda x, y, z: np.stack([x * y + z, exp(1j * (x - y) * z)], axis=-1),
        UNIT,
        UNIT,
        (1, 2),
    ),
}
RELATIVE = {"decades"}
# "slope" has both p and q; "curves" and "region" have bands; the two "hats" are multilinear.
NAMES = [*CASES, "slope", "curves", "region", "hats", "three_hats"]
QUICK = [name for name in NAMES if name != "corner"]
ODD = [np.nan, -np.nan, inf, -inf, 0.0, -0.0, 5e-324, 1e308, -1e308]


def fit(g, *domains, **options):
    options = {"rtol": RTOL[len(domains)], "vectorized": True} | options
    with np.errstate(all="ignore"):
        return (nodelib.approximate3d if domains[2:] else nodelib.approximate2d)(
            g, *domains, **options
        )


def in_bands(curves, y_range):
    """Return a surface on 0 < x < 1 that jumps at its curves, but for the first and the last."""
    count = len(curves) - 1
    straight = fit(lambda x, u: cos(x * u) + np.minimum(np.floor(u), count - 1), UNIT, (0, count))
    models = tuple(nodelib.approximate(c, UNIT, rtol=1e-14, relative=False)._model for c in curves)
    return nodelib.Approximation2D(
        replace(straight._surface, bands=Bands(models, tuple(map(float, y_range)), 1.0))
    )


def of_hats(knots, table):
    """Return the multilinear interpolant of a table, as a fit that has failed gives it."""
    like = fitted("three" if knots[2:] else "smooth")
    promise = replace(like._surface.promise, size=1.0)
    sides = [hats(t, (t[0] - 0.1, t[-1] + 0.1), promise) for t in knots]
    p = Sum(tuple(Factor(side, np.eye(side.shape[0])) for side in sides), table[..., None])
    return type(like)(replace(like._surface, p=p, signs=np.zeros(1), promise=promise))


@shared
def fitted(name):
    if name == "slope":
        return fit(lambda x, y: exp(-x * y * y), (1, 3), (-4, 4), relative=True).derivative(1)
    if name == "mirror":  # q is an inverse sinh
        s = fit(lambda x, y: 9 * sin(x * y), *CASES[name][1:], rtol=1e-10)._surface
        own = {
            "p": None,
            "q": s.p,
            "mirror": -np.ones(1),
            "units": np.ones(1),
            "floors": np.ones(1),
        }
        return nodelib.Approximation2D(replace(s, **own, promise=Promise(1e-8, False, 1945.0)))
    if name == "curves":  # the second leaves through the upper side
        curves = np.zeros_like, lambda x: sin(x) / 2, lambda x: np.minimum(0.5 + x, 1), np.ones_like
        return in_bands(curves, UNIT)
    if name == "region":
        return in_bands((lambda x: -sqrt(x), lambda x: x * x), (-1, 1))
    if name.endswith("hats"):
        rng, sizes = np.random.default_rng(0), (7, 5) if name == "hats" else (4, 5, 3)
        return of_hats([np.sort(rng.uniform(-1, 2, n)) for n in sizes], rng.uniform(-1, 1, sizes))
    return fit(*CASES[name], relative=True if name in RELATIVE else None)


@shared
def compiled(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return fitted(name).compile()


def inner_points(s, count=5000):
    """Return a vector for each axis: points all over the box, and at all distances from faces."""
    rng = np.random.default_rng(0)
    return [scattered(side, count, rng) for side in s.domain]


def points(name, count=3001):
    """Return the same, and also points on the faces, edges and corners, and outside."""
    s = fitted(name)
    inner, plane = inner_points(s, count), len(s.domain) == 2
    own = (
        [
            *ends,
            *np.nextafter(ends, [-inf, inf]),
            *t[: 9 if plane else 2],
            *ODD[:: 1 if plane else 3],
        ]
        for ends, t in zip(s.domain, inner, strict=True)
    )
    return [np.append(more, t) for more, t in zip(np.meshgrid(*own), inner, strict=True)]


def assert_agrees(name, points, found, share=1e-12):
    """Require the values of the surface's own table, but for rounding.

    `found` has values as g gives them, or rows of real columns.
    """
    wanted, scale = compiled(name)._surface.with_scale(points)
    found = np.ascontiguousarray(found).view(np.float64).reshape(wanted.shape)
    finite = np.isfinite(wanted)
    np.testing.assert_array_equal(found[~finite], wanted[~finite])
    assert finite.any() and np.all(abs(found[finite] - wanted[finite]) <= share * scale[finite])
