"""Functions as people bring them, with no hints, each with its truth in mpmath."""

from typing import NamedTuple

import mpmath as mp
import numpy as np
from functions import HALF, LINE, UNIT, inf
from scipy import special, stats


class Case(NamedTuple):
    g: object
    exact: object
    domain: tuple
    bounded: bool = True
    one_sign: bool = True


def both(formula, domain, **facts):
    return Case(lambda t: formula(t, np), lambda t: formula(t, mp), domain, **facts)


def _within(exact, reach, beyond=0):
    """Return a truth that mpmath need not compute far out, where it is slow and known."""
    return lambda t: exact(t) if abs(t) < reach else beyond


def _polished(guess, cdf, pdf):
    """Return a quantile function, by Newton's method from SciPy's value."""

    def quantile(p):
        x = mp.mpf(float(guess(float(p))))
        for _ in range(3):
            x -= (cdf(x) - p) / pdf(x)
        return x

    return quantile


def _voigt(t):
    z = (t + mp.mpf(0.01) * 1j) / mp.sqrt(2)
    if abs(t) > 1e4:
        return mp.re(1j / z * (1 + 1 / (2 * z**2) + 3 / (4 * z**4))) / mp.pi / mp.sqrt(2)
    return mp.re(mp.exp(-z * z) * mp.erfc(-1j * z)) / mp.sqrt(2 * mp.pi)


def _scaled_i0(t):
    return mp.besseli(0, t) * mp.exp(-t) if t < 1e20 else 1 / mp.sqrt(2 * mp.pi * t)


SIGNED, UNBOUNDED = {"one_sign": False}, {"bounded": False}

CASES = {
    "exp": both(lambda t, m: m.exp(t), (-1, 1)),
    "cos": both(lambda t, m: m.cos(t), (0, 10), **SIGNED),
    "Runge": both(lambda t, m: 1 / (1 + 25 * t * t), (-1, 1)),
    "J0 to 100": Case(special.j0, mp.j0, (0, 100), **SIGNED),
    "sin 50t": both(lambda t, m: m.sin(50 * t), (-1, 1), **SIGNED),
    "0/0 in the middle": Case(lambda t: np.sin(t) / t, mp.sinc, (-1, 1)),
    "normal cdf": Case(special.ndtr, lambda t: mp.ncdf(max(min(t, 50), -50)), LINE),
    "erfc": Case(special.erfc, _within(mp.erfc, 50), HALF),
    "I0 scaled": Case(special.i0e, _scaled_i0, HALF),
    "Planck": both(lambda t, m: t**3 / m.expm1(t), HALF),
    "sech": both(lambda t, m: 1 / m.cosh(t), LINE),
    "Dawson": Case(
        special.dawsn,
        lambda t: t * mp.hyp1f1(1, 1.5, -t * t) if abs(t) < 1e10 else 0.5 / t,
        LINE,
        **SIGNED,
    ),
    "Voigt": Case(lambda t: special.voigt_profile(t, 1, 0.01), _voigt, LINE),
    "lognormal density": Case(
        lambda t: stats.lognorm.pdf(t, 0.25, scale=100),
        lambda t: mp.npdf(mp.log(t / 100), 0, 0.25) / t,
        HALF,
    ),
    "normal density at 1000": Case(
        lambda t: stats.norm.pdf(t, 1000, 3), lambda t: mp.npdf(t, 1000, 3), LINE
    ),
    "chi-squared density": Case(
        lambda t: stats.chi2.pdf(t, 200),
        lambda t: (t / 2) ** 99 * mp.exp(-t / 2) / 2 / mp.gamma(100),
        HALF,
    ),
    "beta quantile": Case(
        lambda p: special.betaincinv(2, 5, p),
        _polished(
            lambda p: special.betaincinv(2, 5, p) if p > 1e-40 else (p / 15) ** 0.5,
            lambda x: x * x * (15 - 40 * x + 45 * x**2 - 24 * x**3 + 5 * x**4),
            lambda x: 30 * x * (1 - x) ** 4,
        ),
        UNIT,
    ),
    "tiny power": both(lambda t, m: t**0.01, UNIT),
    "Einstein heat capacity": both(lambda t, m: m.exp(1 / t) / (t * m.expm1(1 / t)) ** 2, UNIT),
    "logistic density": both(lambda t, m: m.exp(t) / (1 + m.exp(t)) ** 2, HALF),
    "normal quantile": Case(
        special.ndtri, _polished(special.ndtri, mp.ncdf, mp.npdf), UNIT, **UNBOUNDED, **SIGNED
    ),
    "gamma quantile": Case(
        lambda p: special.gammaincinv(2.5, p),
        _polished(
            lambda p: special.gammaincinv(2.5, p),
            lambda x: mp.gammainc(2.5, 0, x, regularized=True),
            lambda x: x**1.5 * mp.exp(-x) / mp.gamma(2.5),
        ),
        UNIT,
        **UNBOUNDED,
    ),
    "E1": Case(special.exp1, _within(mp.e1, 800), HALF, **UNBOUNDED),
    "K1": Case(special.k1, _within(lambda t: mp.besselk(1, t), 800), HALF, **UNBOUNDED),
    "I0": Case(special.i0, _within(lambda t: mp.besseli(0, t), 800, inf), HALF, **UNBOUNDED),
    "gamma": Case(special.gamma, mp.gamma, (0, 10), **UNBOUNDED),
    "log gamma": Case(special.gammaln, mp.loggamma, HALF, **UNBOUNDED, **SIGNED),
    "digamma": Case(special.digamma, mp.digamma, HALF, **UNBOUNDED, **SIGNED),
    "zeta": Case(special.zeta, _within(mp.zeta, 100, 1), (1, inf), **UNBOUNDED),
    "Lambert W": Case(lambda t: special.lambertw(t).real, mp.lambertw, HALF, **UNBOUNDED),
    "softplus": Case(
        lambda t: np.logaddexp(0, t),
        lambda t: max(t, 0) + mp.log1p(mp.exp(-min(abs(t), 800))),
        LINE,
        **UNBOUNDED,
    ),
    "log squared": both(lambda t, m: m.log(t) ** 2, UNIT, **UNBOUNDED),
    "log over root": both(lambda t, m: m.log(t) / m.sqrt(t), UNIT, **UNBOUNDED),
    "arcsine density": both(lambda t, m: 1 / m.sqrt(1 - t * t), (-1, 1), **UNBOUNDED),
    "near pole": both(lambda t, m: 1 / (1 + 1000 * t * t), (-1, 1)),
    "steep step": both(lambda t, m: m.tanh(50 * t), (-1, 1), **SIGNED),
    "kink": both(lambda t, m: abs(t - 0.3), UNIT, **SIGNED),
    "jump": both(lambda t, m: m.sign(t - 0.61) + t, UNIT, **SIGNED),
    "cusp": both(lambda t, m: m.sqrt(abs(t)), (-1, 2)),
    "log peak": both(lambda t, m: m.cos(t) * m.log(abs(t - 1)), (0, 3), **UNBOUNDED, **SIGNED),
    "two bumps": both(lambda t, m: m.exp(-t * t) + m.exp(-((t - 20) ** 2)), LINE),
    "Airy": Case(
        lambda t: special.airy(min(t, 200))[0], _within(mp.airyai, 200), (-30, inf), **SIGNED
    ),
    "100 periods": both(lambda t, m: 1 / (2 + m.sin(t)), (0, 200 * np.pi)),
    "nine decades": both(lambda t, m: t**-2.7 * m.exp(-t / 1e4), (1e-3, 1e6)),
    "cut-off line": both(lambda t, m: m.exp(-t * t), (-inf, 38)),
}


def points_of_every_size(domain, breakpoints=()):
    """Return points in the body, and at distances from 1e-300 to 1e300 from each special one."""
    (a, b), rng = domain, np.random.default_rng(0)
    sizes = (
        10 ** np.r_[np.linspace(-300, 300, 49), rng.uniform(-17, 8, 25), rng.uniform(-2, 3.2, 40)]
    )
    special_points = {c for c in (a, b, 0.0) if abs(c) < inf}
    near = [c + side * sizes for c in special_points for side in (-1, 1)]
    edges = [
        c * (1 + side * np.array([3e-16, 1e-9, 0.01])) for c in breakpoints[:6] for side in (-1, 1)
    ]
    t = np.unique(np.concatenate([rng.uniform(max(a, -40), min(b, 40), 60), *near, *edges]))
    return t[(a < t) & (t < b)]
