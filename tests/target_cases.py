"""Functions of several variables for exports and frameworks: one of each kind, in small tables."""

import warnings

import numpy as np
from numpy import cos, exp, inf, sin, sqrt
from truth import shared

import nodelib

UNIT, RTOL = (0, 1), 1e-6
ODD = [np.nan, -np.nan, inf, -inf, 0.0, -0.0, 5e-324, 1e308, -1e308]


def _jump(x, y):
    return np.where(y < 1.5 * x - 0.2, exp(x * y), cos(x + y) - 1)


# name: g, its domains, and any other arguments
CASES = {
    "smooth": (lambda x, y: exp(-x * y) * cos(x + y), [(0, 3), (-1, 2)], {}),
    "tails": (lambda x, y: sqrt(y) * exp(-y) / (1 + x * x), [(-inf, inf), (0, inf)], {}),
    "decades": (lambda x, y: -exp(-x * y * y), [(1, 3), (-4, 4)], {"relative": True}),
    "floored": (lambda x, y: (x - 0.3) * exp(30 * y), [UNIT, UNIT], {"rtol": 1e-4}),
    "complex": (lambda x, y: exp(1j * x * y), [UNIT, (0, 2)], {}),
    "curve": (_jump, [UNIT, UNIT], {"curves": [lambda x: 1.5 * x - 0.2]}),
    "region": (lambda x, y: exp(x - y), [(0, 2), (lambda x: -x, lambda x: x * x)], {}),
    "solid": (lambda x, y, z: exp(-x * y * z) * cos(x + y + z), [UNIT] * 3, {}),
    "solids": (lambda x, y, z: np.stack([x * y * z, -exp(x - z), sin(y - z)], -1), [UNIT] * 3, {}),
    "failed": (lambda x, y: np.sign(sin(9 * x * y)), [UNIT, UNIT], {"max_calls": 1500}),
}
NAMES = [*CASES, "slope"]  # the derivative of a relative fit has both a factor and an exponent


@shared
def fitted(name):
    if name == "slope":
        return fitted("decades").derivative(1)
    g, domains, options = CASES[name]
    fit = nodelib.approximate2d if len(domains) == 2 else nodelib.approximate3d
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore" if name == "failed" else "error")
        return fit(g, *domains, **{"rtol": RTOL, "vectorized": True} | options)


@shared
def compiled(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if name == "failed" else "error")
        return fitted(name).compile()


def points(name, count=1000):
    """Return a vector for each variable: inside, near and on edges and curves, and outside."""
    surface, rng, vectors = compiled(name)._surface, np.random.default_rng(0), []
    for low, high in surface.domain:
        body = rng.uniform(max(low, -30), min(high, 30), count)
        sizes = 2 ** rng.uniform(-200, 200, 20)
        hard = np.r_[low, high, np.nextafter([low, high], [-inf, inf]), ODD, low + sizes, -sizes]
        vectors.append(np.where(rng.random(count) < 0.25, rng.choice(hard, count), body))
    if surface.bands:  # rounding decides the side of a curve, so they keep clear of it
        with np.errstate(all="ignore"):
            curves = surface.bands.at(vectors[0][:200])
        near = rng.choice([-1e-9, 1e-9], 200)
        vectors[1][:200] = curves[rng.integers(len(curves), size=200), np.arange(200)] + near
    return vectors


def assert_agrees(name, vectors, found):
    """Require the values of the result's own table, but for rounding."""
    surface = compiled(name)._surface
    wanted, scale = surface.with_scale(vectors)
    found = np.ascontiguousarray(found)
    assert found.shape == (len(wanted), *surface.shape) and found.dtype == surface.dtype
    found, finite = found.view(float).reshape(wanted.shape), np.isfinite(wanted)
    np.testing.assert_array_equal(found[~finite], wanted[~finite])
    assert 0.3 < finite.mean() < 1 and np.all(abs(found - wanted)[finite] <= 1e-12 * scale[finite])
    assert not np.any(found * surface.signs < 0)
