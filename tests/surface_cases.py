"""Functions of two variables, their fits, and a test of the promise that shares no code with it."""

import warnings

import numpy as np
from numpy import cos, exp, inf, pi, sin, sqrt
from scipy import special as sp
from truth import shared

import nodelib

UNIT = (0, 1)


def black(k, v):
    return sp.ndtr(v / 2 - k / v) - exp(k) * sp.ndtr(-v / 2 - k / v)


def kepler(mean, e):
    low, high = np.zeros(np.broadcast(mean, e).shape), pi
    for _ in range(60):
        middle = (low + high) / 2
        above = middle - e * sin(middle) > mean
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return (low + high) / 2


def distance(z, matter):
    def part(z):
        return (1 + z) * sp.hyp2f1(1 / 3, 0.5, 4 / 3, matter / (matter - 1) * (1 + z) ** 3)

    return (part(z) - part(0.0)) / sqrt(1 - matter)


def voigt(x, y):
    return sp.voigt_profile(x, 1, y)


PLAIN = {
    "product": (lambda x, y: exp(-x * y) * cos(x + y), (0, 3), (0, 3)),
    "Voigt": (voigt, (0, 50), (1e-3, 10)),
    "Bessel J": (sp.jv, (1, 10), (0, 50)),
    "distance": (distance, (0, 1100), (0.1, 0.6)),
    "Black": (black, (-3, 3), (0.01, 3)),
    "Kepler": (kepler, (0, pi), (0, 0.99)),
    "gamma cdf": (sp.gammainc, (0.5, 20), (0, inf)),
    "beta cdf": (lambda a, x: sp.betainc(a, 0.5, x), (0.5, 10), UNIT),
    "elliptic E": (sp.ellipeinc, (0, pi / 2), UNIT),
    "corner": (lambda x, y: sqrt(x + y), UNIT, UNIT),
    "whole Voigt": (voigt, (0, inf), (0, inf)),
}
RELATIVE = {
    "Bessel K": (sp.kv, (0, 5), (1e-3, 500)),
    "Planck": (lambda nu, heat: nu**3 / np.expm1(nu / heat), (1e-4, 100), (0.5, 1e4)),
    "Voigt wings": (voigt, (0, 1e4), (1e-4, 100)),
    "gamma tail": (sp.gammaincc, (0.5, 20), (1e-3, 400)),
}
CASES = PLAIN | RELATIVE


def fit(g, x_domain=UNIT, y_domain=UNIT, **options):
    with np.errstate(all="ignore"):
        return nodelib.approximate2d(g, x_domain, y_domain, **{"vectorized": True} | options)


def fit_with_warning(*arguments, **options):
    """Return the surface, and the text of its warning or ""."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        s = fit(*arguments, **options)
    texts = [str(each.message) for each in caught if each.category is nodelib.AccuracyWarning]
    assert len(texts) == (not s.converged)
    return s, "".join(texts)


@shared
def fitted(name, rtol=1e-10):
    return fit(*CASES[name], rtol=rtol, relative=name in RELATIVE)


def scattered(domain, count, rng):
    """Return points in the body of a side, and at all distances from its ends."""
    (a, b), kind, u = domain, rng.integers(0, 6, count), rng.random(count)
    if np.isfinite(b - a):
        shares = np.choose(kind, [u, u, 1e-6**u, 1 - 1e-17 ** (u * u), 1e-20**u, 1e-300 ** (u**3)])
        t = a + (b - a) * shares
    else:
        r = np.choose(kind // 2, [10 * u, 1e8**u / 1e4, 1e40**u / 1e20])
        t = a + r if a > -inf else b - r if b < inf else r * rng.choice([-1, 1], count)
    return t.clip(np.nextafter(a, b), np.nextafter(b, a))


def pairs(s, count=5000):
    rng = np.random.default_rng(0)
    return [scattered(domain, count, rng) for domain in s.domain]


def worst(s, g, relative=False, count=5000):
    """Return the largest error over max|g|, or over |g|, less what four ulps do to g."""
    x, y = pairs(s, count)
    with np.errstate(all="ignore"):
        truth = g(x, y)
        rough = sum(
            np.fmax(*(abs(g(*moved) - truth) for moved in ways))
            for ways in (
                [(np.clip(x + k * np.spacing(x), *s.domain[0]), y) for k in (-4, 4)],
                [(x, np.clip(y + k * np.spacing(y), *s.domain[1])) for k in (-4, 4)],
            )
        )
    known = np.isfinite(truth)
    errors = (abs(s(x, y) - truth) - np.nan_to_num(rough))[known]
    sizes = np.maximum(abs(truth[known]), 1e-290)
    return float((errors / (sizes if relative else sizes.max())).max())
