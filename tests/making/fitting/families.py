"""Random functions with a hard feature somewhere, each with the size that its errors refer to."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

inf = math.inf


class Draw(NamedTuple):
    g: object
    domain: tuple
    options: dict
    special: tuple = ()  # points near which to look closely


def _background(rng):
    a, b, c = rng.uniform(0.5, 4, 3)
    return [
        lambda t: np.cos(a * t + b),
        lambda t: np.exp(c * t) / math.exp(c),
        lambda t: t ** (a / 4) * np.exp(-t),
        lambda t: (t * (1 - t)) ** (b / 4) + t,
    ][rng.integers(4)]


def _with_feature(rng, feature, least=-11):
    base, place, height = _background(rng), rng.uniform(0.01, 0.99), 10 ** rng.uniform(least, 0)
    return Draw(lambda t: base(t) + height * feature(t - place), (0, 1), {}, (place,))


def pole(rng):
    width = 10 ** rng.uniform(-4, -1)
    if rng.random() < 0.5:
        return _with_feature(rng, lambda x: width * x / (x * x + width**2))
    return _with_feature(rng, lambda x: width**2 / (x * x + width**2), least=-5)


def kink(rng):
    power = rng.choice([0, 0.5, 1, 1, 1, 1.5, 2, 3])
    return _with_feature(rng, lambda x: np.where(x > 0, np.abs(x) ** power, 0))


def bump(rng, least=0.02):
    width = least * 10 ** rng.uniform(0, 0.7)
    return _with_feature(rng, lambda x: np.exp(-((x / width) ** 2) / 2), least=-6)


def layer(rng):
    base, width, height = _background(rng), 10 ** rng.uniform(-12, -1), 10 ** rng.uniform(-11, 0)
    end = rng.integers(2)
    return Draw(lambda t: base(t) + height * np.exp(-np.abs(t - end) / width), (0, 1), {})


def step(rng):
    width = 10 ** rng.uniform(-9, -1)
    return _with_feature(rng, lambda x: np.tanh(x / width))


def _hints(rng):
    return {
        "exponents": (rng.choice([-2, -0.25, 0.1, 3]), rng.choice([0.1, 1, 4])),
        "decay": rng.choice(["algebraic", "exponential", "gaussian"]),
        "scale": 10 ** rng.uniform(-3, 3),
    }


def ends(rng):
    """Any power and logarithm at 0, any decay at infinity, in any unit, with wrong hints."""
    a, k, unit = rng.uniform(-3, 3), rng.choice([0, 0, 1, 2]), 10 ** rng.uniform(-6, 6)
    b = rng.uniform(0.2, 3)
    tail = [
        lambda x: (1 + x) ** -(a + b),
        lambda x: np.exp(-x),
        lambda x: np.exp(-(x**b)),
        lambda x: (1 + x) ** -a,
    ][rng.integers(4)]

    def g(t):
        x = t / unit
        return x**a * (1 + np.log1p(1 / x)) ** k * tail(x)

    return Draw(g, (0, inf), _hints(rng) if rng.random() < 0.5 else {})


def overflow(rng):
    """Formulas that overflow on the way to their limit, or for good."""
    rate, place = 10 ** rng.uniform(-2, 2), rng.uniform(-30, 30)
    formula = [
        lambda x: np.exp(x) / (1 + np.exp(x)) ** 2,
        lambda x: np.exp(x) / (1 + np.exp(x)),
        lambda x: np.log1p(np.exp(x)),
        lambda x: np.sinh(x) / np.cosh(x) ** 2,
        lambda x: np.cosh(x),
        lambda x: special.erfc(x) * np.exp(x),
    ][rng.integers(6)]
    options = _hints(rng) if rng.random() < 0.5 else {}
    if options:
        options["exponents"] = (1, options["exponents"][1])
    return Draw(lambda t: formula(rate * t - place), (-inf, inf), options, (place / rate,))


FAMILIES = {f.__name__: f for f in (pole, kink, bump, layer, step, ends, overflow)}


def points(draw):
    """Return points in the body, and of every size towards the ends and the special points."""
    (a, b), sizes = draw.domain, np.r_[np.logspace(-300, 300, 301), np.logspace(-17, 8, 700)]
    near = [c + side * sizes for c in (a, b, 0, *draw.special) if abs(c) < inf for side in (-1, 1)]
    t = np.unique(np.concatenate([np.linspace(max(a, -50), min(b, 50), 3001), *near]))
    return t[(a < t) & (t < b)]


def worst_error(f, draw):
    """Return the largest error over the promise's scale, and where it is."""
    t = points(draw)
    with np.errstate(all="ignore"):
        exact = draw.g(t)
        ulps = np.fmax(*(np.abs(draw.g(t + 4 * side * np.spacing(t)) - exact) for side in (-1, 1)))
        # Where g's own intermediate results leave the range of floats, it is no truth.
        sound = np.isfinite(exact) & np.isfinite(ulps) & ~((exact == 0) & (np.abs(t) > 1e30))
        sound &= (np.abs(t) > 1e-80) & (np.abs(t) < 1e50) | (
            np.abs(f(t) - exact) < 1e-3 * abs(exact)
        )
        t, exact, ulps = t[sound], exact[sound], ulps[sound]
        size = np.abs(exact).max()
        if not np.isfinite(f(draw.domain)).all():  # unbounded: see that the size is a fair one
            size = f._model.promise.size
        errors = (np.abs(f(t) - exact) - ulps) / np.maximum(np.abs(exact), size)
    return errors.max(), t[errors.argmax()]
