"""Compiled functions of two variables: one of each kind, with small tables."""

import warnings

import numpy as np
from numpy import exp, inf, sqrt
from scipy import special as sp
from surface_cases import UNIT, fit, pairs
from truth import shared

RTOL = 1e-8
CASES = {
    "smooth": (lambda x, y: exp(-x * y) * np.cos(x + y), (0, 3), (-1, 2)),
    "corner": (lambda x, y: sqrt(x + y), UNIT, UNIT),
    "tails": (lambda x, y: 1 / (1 + x * x + y), (-inf, inf), (0, inf)),
    "kinks": (lambda x, y: abs(x - 0.3) * exp(x * y) + (y > 0.6), UNIT, UNIT),
    "edges": (lambda a, x: sp.betainc(a, 0.5, x), (0.5, 4), UNIT),
    "decades": (lambda a, x: -(x**a) * exp(-x), (0.3, 0.9), (0, 200)),
}
RELATIVE = {"decades"}
# The derivative of a relative fit has both a factor and an exponent.
NAMES = [*CASES, "slope"]
ODD = [np.nan, -np.nan, inf, -inf, 0.0, -0.0, 5e-324, 1e308, -1e308]


@shared
def fitted(name):
    if name == "slope":
        return fit(
            lambda x, y: exp(-x * y * y), (1, 3), (-4, 4), rtol=RTOL, relative=True
        ).derivative(1)
    return fit(*CASES[name], rtol=RTOL, relative=name in RELATIVE)


@shared
def compiled(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return fitted(name).compile()


def points(name, count=3001):
    """Return pairs all over the rectangle, on its edges and corners, and outside it."""
    s = fitted(name)
    x, y = pairs(s, count)
    own = (
        [*ends, *np.nextafter(ends, [-inf, inf]), *t[:9], *ODD]
        for ends, t in zip(s.domain, (x, y), strict=True)
    )
    more = np.meshgrid(*own)
    return np.append(more[0], x), np.append(more[1], y)


def assert_agrees(name, x, y, found, share=1e-12):
    """Require the values of the surface's own table, but for rounding."""
    wanted, scale = compiled(name)._surface.with_scale(x, y)
    found, finite = np.asarray(found), np.isfinite(wanted)
    np.testing.assert_array_equal(found[~finite], wanted[~finite])
    assert finite.any() and np.all(abs(found - wanted)[finite] <= share * scale[finite])
