"""Functions of several variables, their fits, and an independent test of the promise."""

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


def call_price(spot, years, vol):
    d = (np.log(spot) + vol * vol * years / 2) / (vol * sqrt(years))
    return spot * sp.ndtr(d) - sp.ndtr(d - vol * sqrt(years))


# The values span many decades, or blow up along an edge.
WIDE = {
    "Bessel K": (sp.kv, (0, 5), (1e-3, 20)),
    "Bessel Y": (sp.yv, (0, 5), (1e-6, 20)),
    "gamma density": (lambda k, t: t ** (k - 1) * exp(-t) / sp.gamma(k), (0.2, 5), (0, inf)),
    "Student quantile": (sp.stdtrit, (1, 100), (1e-10, 1 - 1e-10)),
    "waves": (lambda x, y: exp(x) * cos(y), (0, 50), (0, 3)),
    "Kummer": (lambda a, x: sp.hyp1f1(a, 2.5, x), (-3, 3), (0, 60)),
    "tall peak": (lambda x, y: 1e15 * exp(-x * x - y * y), (-inf, inf), (-inf, inf)),
}
VALUES = {
    "Hankel": (sp.hankel1, (0, 3), (0.5, 20)),
    "elliptic": (lambda u, m: np.stack(sp.ellipj(u, m)[:3], -1), (0, 5), (0, 0.99)),
    "moments": (
        lambda s, a: np.stack([s**k * sp.gamma(1 + k / a) for k in (1, 2, 3)], -1),
        (0.5, 2),
        (1, 5),
    ),
}
THREE = {
    "product": (lambda x, y, z: exp(-x * y * z) * cos(x + y + z), UNIT, UNIT, UNIT),
    "call price": (call_price, (0.5, 2), (0.05, 2), (0.1, 0.6)),
    "beta cdf": (sp.betainc, (0.5, 5), (0.5, 5), UNIT),
    "noncentral t": (sp.nctdtr, (2, 30), (-3, 3), (-8, 8)),
    "gamma cdf": (lambda k, p, t: sp.gammainc(k, t**p), (1, 5), (0.7, 2), (0, inf)),
    "corner": (lambda x, y, z: sqrt(x + y + z), UNIT, UNIT, UNIT),
}
THREE_RELATIVE = {
    "Carlson F": (sp.elliprf, (0.01, 10), (0.01, 10), (0.01, 10)),
    "Kummer": (sp.hyp1f1, (0.5, 3), (3.5, 6), (-50, 20)),
}


def fit(g, x_domain=UNIT, y_domain=UNIT, z_domain=None, **options):
    options = {"vectorized": True} | options
    with np.errstate(all="ignore"):
        if z_domain is None:
            return nodelib.approximate2d(g, x_domain, y_domain, **options)
        return nodelib.approximate3d(g, x_domain, y_domain, z_domain, **options)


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
    return fit(*CASES[name], rtol=rtol, relative=name in RELATIVE or None)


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


def errors_at(s, g, points):
    """Return |s - g| less what four ulps of each variable do to g, and |g|, where g has values."""
    with np.errstate(all="ignore"):
        truth, rough = g(*points), 0
        for axis, t in enumerate(points):
            moved = [np.clip(t + k * np.spacing(t), *s.domain[axis]) for k in (-4, 4)]
            changes = [abs(g(*points[:axis], t, *points[axis + 1 :]) - truth) for t in moved]
            rough = rough + np.nan_to_num(np.fmax(*changes))
        known = np.isfinite(truth)
        return (abs(s(*points) - truth) - rough)[known], abs(truth[known])


def worst(s, g, relative=False, count=5000):
    """Return the largest error over max|g|, or over |g|."""
    errors, sizes = errors_at(s, g, pairs(s, count))
    sizes = np.maximum(sizes, 1e-290)
    return float((errors / (sizes if relative else sizes.max())).max())
