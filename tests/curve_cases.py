"""Functions with curves, their fits, and a test of the promise that shares no code with it."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy import arccos, cos, exp, pi, sin, sqrt
from scipy import special as sp
from truth import shared

import nodelib

UNIT, BOTH = (0, 1), (-1, 1)


def plus(t):
    return np.maximum(t, 0)


def transit(p, z):
    """The part of a unit disc that a disc of radius p hides from the distance z."""
    near = arccos(np.clip((p * p + z * z - 1) / (2 * p * z), -1, 1))
    far = arccos(np.clip((1 - p * p + z * z) / (2 * z), -1, 1))
    lens = p * p * near + far - sqrt(plus(4 * z * z - (1 + z * z - p * p) ** 2)) / 2
    return np.where(z >= 1 + p, 0, np.where(z <= 1 - p, p * p, lens / pi))


def wave(x):
    return 0.5 + 0.3 * sin(3 * x)


def threshold(m, s):
    return sqrt(plus(1 - 4 * m * m / s)) / s


class Case(NamedTuple):
    g: object
    x_domain: tuple
    y_domain: tuple
    curves: tuple = ()  # functions of x, which are NaN where there is no curve
    rtol: float = 1e-8


CURVES = {
    "Huber": Case(sp.huber, (0.1, 2), (-3, 3), (np.negative, np.positive)),
    "larger": Case(lambda x, y: np.maximum(sin(x), y) * exp(x * y), UNIT, UNIT, (sin,)),
    "jump": Case(lambda x, y: np.where(y < wave(x), exp(x * y), cos(x + y)), UNIT, UNIT, (wave,)),
    "steep line": Case(
        lambda x, y: abs(y - 3 * x + 1) * exp(x * y), UNIT, UNIT, (lambda x: 3 * x - 1,)
    ),
    "dome": Case(
        lambda x, y: sqrt(plus(1 - x * x - y * y)),
        (-1.2, 1.2),
        (-1.2, 1.2),
        (lambda x: -sqrt(1 - x * x), lambda x: sqrt(1 - x * x)),
    ),
    "threshold": Case(threshold, (0.1, 1), (0.01, 20), (lambda m: 4 * m * m,)),
    "front": Case(lambda x, y: np.tanh(200 * (y - x * x)), (0.1, 0.9), UNIT, (np.square,)),
    "gamma cdf": Case(sp.gammainc, (0.5, 1000), (0, 2000), (np.positive,)),
    "transit": Case(transit, (0.01, 0.5), (0.001, 2), (lambda p: 1 - p, lambda p: 1 + p), 1e-6),
}


def fit(case, **options):
    """Return its approximation, which must warn just if it has not converged."""
    with warnings.catch_warnings(record=True) as said, np.errstate(all="ignore"):
        warnings.simplefilter("always")
        s = nodelib.approximate2d(*case[:3], case.rtol, vectorized=True, **options)
    assert [each.category for each in said] == [nodelib.AccuracyWarning] * (not s.converged)
    return s


@shared
def fitted(name):
    return fit(CURVES[name])


def points(case, count=3000):
    """Return x and y all over the region, and on both sides of each curve at all distances."""
    rng = np.random.default_rng(0)
    x = rng.uniform(*np.clip(case.x_domain, -1e3, 1e3), count)
    low, high = (end(x) if callable(end) else np.full(count, float(end)) for end in case.y_domain)
    high = np.where(np.isinf(high), low + 50, high)
    ys = [low + (high - low) * rng.random(count)]
    for curve in case.curves:
        away = (high - low) * 10 ** rng.uniform(-12, -1, count) * rng.choice(BOTH, count)
        ys.append(curve(x) + away)
    kept = (low < ys) & (ys < high)
    return np.broadcast_to(x, kept.shape)[kept], np.array(ys)[kept]


@np.errstate(all="ignore")
def worst_miss(s, case, relative=False):
    """Return the largest error over the tolerance, less what the shift of a curve does to g."""
    x, y = points(case)
    exact = np.transpose(case.g(x, y))
    shift_x, shift_y = (128 * np.spacing(np.abs(t).max()) for t in (x, y))
    moved = [np.transpose(case.g(x + a * shift_x, y + b * shift_y)) for a in BOTH for b in BOTH]
    errors = np.abs(s(x, y) - exact) - np.fmax.reduce(np.abs(moved - exact), initial=0)
    scale = np.maximum(np.abs(exact), 1e-290) if relative else np.abs(exact).max()
    return (errors / scale).max() / case.rtol


KINDS = {
    "kink": np.abs,
    "jump": lambda d: 1.0 * (d > 0),
    "root": lambda d: sqrt(plus(d)),
    "power": lambda d: plus(d) ** 1.5,
    "square": lambda d: plus(d) ** 2,
    "front": lambda d: np.tanh(150 * d),
}
SHAPES = "across", "leaving", "ellipse", "two", "meeting"


def _shape(name, rng):
    """Return a function that changes sign on each of some curves, and those as functions of x."""
    a, b, c = rng.uniform(-1, 1, 3)
    if name == "ellipse":
        wide, high, slant = 0.5 + 0.2 * c, rng.uniform(0.3, 0.5), rng.uniform(-0.4, 0.4)

        def rim(x, way):
            return 0.2 * b + slant * x + way * high * sqrt(1 - ((x - 0.2 * a) / wide) ** 2)

        def inside(x, y):
            return 1 - ((x - 0.2 * a) / wide) ** 2 - ((y - 0.2 * b - slant * x) / high) ** 2

        return [lambda x, y: inside(x, y) / 4], (lambda x: rim(x, -1), lambda x: rim(x, 1))

    def first(x):
        return 0.3 * a + (2.5 if name == "leaving" else 0.3) * b * x + 0.2 * sin((2 + c) * x + a)

    def second(x):
        return first(x) + (0.3 + 0.1 * c * x if name == "two" else 0.6 * (0.4 * c - x))

    if name == "meeting":  # the second ends on the first
        return [lambda x, y: np.minimum(y - first(x), second(x) - y)], (first, second)
    curves = (first, second) if name == "two" else (first,)
    return [lambda x, y, curve=curve: y - curve(x) for curve in curves], curves


def random_case(seed):
    """Return a name and a case. Thirty seeds in a row have each kind of trouble on each shape."""
    rng = np.random.default_rng(seed)
    kind, shape = list(KINDS)[seed % len(KINDS)], SHAPES[seed % len(SHAPES)]
    sides, curves = _shape(shape, rng)
    a, b, c, d = rng.uniform(-1, 1, 4)
    height, rtol = 10 ** rng.uniform(-3, 0), 10.0 ** -rng.integers(5, 11)

    def g(x, y):
        rough = sum(KINDS[kind](side(x, y)) for side in sides)
        return cos(2 * a * x + b * y) + height * exp(c * x + d * x * y) * rough

    return f"{kind}, {shape}", Case(g, BOTH, BOTH, curves, rtol)
