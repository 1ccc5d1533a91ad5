"""Functions that people need: each as a user would write it, and its truth in mpmath."""

import math
from typing import NamedTuple

import mpmath as mp
import numpy as np
from scipy import special

inf = math.inf
UNIT, HALF, LINE = (0, 1), (0, inf), (-inf, inf)
EXPONENTIAL, GAUSSIAN = {"decay": "exponential"}, {"decay": "gaussian"}


class Case(NamedTuple):
    g: object
    exact: object
    domain: tuple
    options: dict = {}  # noqa: RUF012


def both(formula, domain, options=None):
    """Return the case of a formula that takes its functions from NumPy or from mpmath."""
    return Case(lambda t: formula(t, np), lambda t: formula(t, mp), domain, options or {})


def beta(a, b):
    return Case(
        lambda t: special.betainc(a, b, t), lambda t: mp.betainc(a, b, 0, t, regularized=True), UNIT
    )


def planck(t, m):
    return t**3 / m.expm1(t)


CASES = {
    "g0": both(lambda t, m: 1 / m.sqrt(1 + t * t), LINE),
    "g1": both(lambda t, m: m.sqrt(1 - t * t) * (1 + t * t), (-1, 1)),
    "g2": both(lambda t, m: (1 - t) ** 0.5 * (1 + t) ** 1.5 * (1 + t * t), (-1, 1)),
    "beta(1/2, 3/2)": beta(0.5, 1.5),
    "beta(5/2, 0.3)": beta(2.5, 0.3),
    "P(1/2, t)": Case(
        lambda t: special.gammainc(0.5, t), lambda t: mp.erf(mp.sqrt(t)), HALF, EXPONENTIAL
    ),
    "Q(3.7, t)": Case(
        lambda t: special.gammaincc(3.7, t),
        lambda t: mp.gammainc(3.7, t, regularized=True),
        HALF,
        EXPONENTIAL,
    ),
    "E(m)": Case(special.ellipe, mp.ellipe, UNIT),
    "K(m)": Case(special.ellipk, mp.ellipk, UNIT),
    "K(m < 0)": Case(special.ellipk, mp.ellipk, (-inf, 0)),
    "J_1/3(10t)": Case(
        lambda t: special.jv(1 / 3, 10 * t), lambda t: mp.besselj(1 / 3, 10 * t), UNIT
    ),
    "I_1/4": Case(lambda t: special.iv(0.25, t), lambda t: mp.besseli(0.25, t), (0, 3)),
    "K_1/3": Case(
        lambda t: special.kv(1 / 3, t),
        lambda t: mp.besselk(1 / 3, t),
        HALF,
        EXPONENTIAL | {"exponents": (-1 / 3, 1)},
    ),
    "E_1": Case(special.exp1, mp.e1, HALF, EXPONENTIAL),
    "Airy": Case(lambda t: special.airy(t)[0], mp.airyai, HALF, EXPONENTIAL),
    "Planck": Case(lambda t: planck(t, math), lambda t: planck(t, mp), HALF, EXPONENTIAL),
    "Planck in metres": both(lambda t, m: 1.19e-16 / t**5 / m.expm1(2.49e-6 / t), HALF),
    "dilogarithm": Case(lambda t: special.spence(1 - t), lambda t: mp.polylog(2, t), (-1, 0.5)),
    "entropy": both(lambda t, m: -t * m.log(t) - (1 - t) * m.log1p(-t), UNIT),
    "exp(sqrt t)": both(lambda t, m: m.exp(m.sqrt(t)), UNIT),
    "arccos": Case(math.acos, mp.acos, (-1, 1)),
    "arcsine density": both(
        lambda t, m: m.exp(t) / m.sqrt(t * (1 - t)), UNIT, {"exponents": (-0.5, -0.5)}
    ),
    "(1-t)^0.1": both(lambda t, m: (1 - t) ** 0.1, UNIT),
    "t^0.03": both(lambda t, m: t**0.03 * m.exp(t), UNIT),
    "sqrt(1-t) log(1-t)": both(lambda t, m: m.sqrt(1 - t) * m.log(1 - t), UNIT),
    "mixed powers": both(lambda t, m: (t - 2) ** 0.2 + (t - 2) ** 0.3 * (5 - t) ** 0.4, (2, 5)),
    "far from 0": both(lambda t, m: m.sqrt(t - 1e6) * m.cos(t - 1e6), (1e6, 1e6 + 1)),
    "Runge": both(lambda t, m: m.sqrt(t) / (1 + 25 * (t - 0.5) ** 2), UNIT),
    "erf": Case(special.erf, mp.erf, LINE, GAUSSIAN),
    "wave packet": both(lambda t, m: m.exp(-t * t) * m.cos(3 * t), LINE, GAUSSIAN),
    "shifted normal": both(lambda t, m: m.exp(-((t - 100) ** 2) / 2), LINE, GAUSSIAN),
    "Maxwell": both(lambda t, m: t * t * m.exp(-t * t), HALF, GAUSSIAN),
    "sech": Case(lambda t: 1 / math.cosh(t), mp.sech, LINE, EXPONENTIAL),
    "arctan": Case(np.arctan, mp.atan, LINE),
    "Lorentz line": both(lambda t, m: 1 / (1 + 100 * (t - 50) ** 2), LINE),
    "narrow pulse": both(lambda t, m: m.cosh(t / 1.5e-4 - 25) ** -2, LINE, EXPONENTIAL),
    "Student": both(lambda t, m: (1 + 100 * t * t) ** -0.6, LINE),
    "mirrored": both(lambda t, m: m.sqrt(2 - t) * m.exp(t), (-inf, 2), EXPONENTIAL),
    "growing": both(lambda t, m: m.sqrt(t + 2), HALF, {"exponents": (1, -0.5)}),
}


def hard_points(domain, count=60):
    """Return points that reach 1e-25 from an end at 0, and the last floats before any other."""
    (a, b), rng = domain, np.random.default_rng(0)
    small = 10 ** np.concatenate([np.linspace(-25, -3, count // 2), rng.uniform(-3, 0, count)])
    length, parts = (b - a if math.isfinite(b - a) else 1), []
    for end, other, inward in (a, b, 1), (b, a, -1):
        if math.isinf(end):
            parts.append((other if math.isfinite(other) else 0) - inward / small)
        else:
            parts.append(end + inward * length * small)
        if end and math.isfinite(end):
            parts.append(end + (math.nextafter(end, other) - end) * np.arange(1, 13))
    t = np.unique(np.concatenate(parts))
    return t[(a < t) & (t < b)]
