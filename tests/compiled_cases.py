"""Functions to compile and export, with their values in mpmath, and points of every kind."""

from functools import cache

import mpmath as mp
import numpy as np
from numpy import exp, inf, log, sqrt
from scipy import special
from truth import shared

import nodelib

UNIT, HALF, LINE = (0, 1), (0, inf), (-inf, inf)
TINIEST, LARGEST = 5e-324, np.finfo(float).max


def _normal_cdf(t):
    return mp.ncdf(t) if abs(t) < 100 else mp.mpf(t > 0)


# name: g, the same in mpmath, the domain, and whether the promise is relative
CASES = {
    "smooth": (lambda t: np.cos(9 * t), lambda t: mp.cos(9 * t), (-1, 2), False),
    "two_roots": (lambda t: sqrt(t) + sqrt(1 - t), lambda t: t**0.5 + (1 - t) ** 0.5, UNIT, False),
    "blow_up": (lambda t: t**-1.5, lambda t: t**-1.5, HALF, False),
    "log_tails": (log, mp.log, HALF, False),
    "both_sides": (lambda t: 1 / (1 + t * t), lambda t: 1 / (1 + t * t), LINE, True),
    "underflow": (special.ndtr, _normal_cdf, LINE, True),
    "overflow": (exp, mp.exp, (-1000, 1000), True),
    "jumps": (lambda t: np.floor(t) + t * t, lambda t: mp.floor(t) + t * t, (-1.5, 2.5), False),
    "many_zones": (
        lambda t: np.floor(t) * t * t,
        lambda t: mp.floor(t) * t * t,
        (0.5, 12.5),
        False,
    ),
    "falling": (lambda t: -exp(-1 / t), lambda t: -mp.exp(-min(1 / t, 999)), UNIT, False),
    "cusp": (lambda t: sqrt(abs(t - 0.25)), lambda t: abs(t - 0.25) ** 0.5, UNIT, False),
    "far_from_0": (lambda t: exp(1e9 - t), lambda t: mp.exp(1e9 - t), (1e9, 1e9 + 3), False),
    "bell": (lambda t: exp(-t * t), lambda t: mp.exp(-min(t * t, 999)), LINE, False),
    "one_value": (lambda t: 5.0, lambda t: mp.mpf(5), LINE, False),
    "wave": (lambda t: sqrt(t) * exp(3j * t), lambda t: t**0.5 * mp.expj(3 * t), (0, 2), False),
    "matrix": (
        lambda t: np.array([[1, t, sqrt(t)], [exp(-t), 1 / (1 + t), -t * t]]),
        lambda t: [[1, t, t**0.5], [mp.exp(-t), 1 / (1 + t), -t * t]],
        (0, 3),
        True,
    ),
    "complex_row": (
        lambda t: np.array([1j * t, 1 / (t + 2j)]),
        lambda t: [1j * t, 1 / (t + 2j)],
        (-1, 1),
        False,
    ),
}


@shared
def fitted(name, rtol=1e-12):
    g, _, domain, relative = CASES[name]
    with np.errstate(all="ignore"):
        return nodelib.approximate(g, domain, relative=relative, rtol=rtol)


@shared
def compiled(name):
    return fitted(name).compile()


def hard_points(f, count=100):
    """Return points strictly inside the domain: at every seam, of every size, and in the body."""
    rng, (low, high) = np.random.default_rng(0), f.domain
    seams = np.r_[f.breakpoints, f._model.compiled.table.axes[0].zones["start"]]
    sizes = np.r_[2 ** rng.uniform(-1074, 1023, count), 2 ** rng.uniform(-50, 10, count)]
    sizes = np.r_[sizes, TINIEST, 2.0**-1022, 2.0**-30, 0.5, 2.0**30, LARGEST]
    with np.errstate(all="ignore"):
        near = [
            np.nextafter(seams, -inf),
            seams,
            np.nextafter(seams, inf),
            low + sizes,
            high - sizes,
        ]
    body = rng.uniform(low if low > -inf else -40, high if high < inf else 40, count)
    t = np.unique(np.concatenate([*near, sizes, -sizes, body]))
    return t[(low < t) & (t < high)]


def columns(values):
    return np.ascontiguousarray(values).view(float).reshape(len(values), -1)


@cache
def truth(name):
    """Return hard points, the true values as real columns, and the error that is allowed."""
    f, exact = compiled(name), CASES[name][1]
    t = hard_points(f)
    with mp.workdps(40), np.errstate(all="ignore"):
        # Never more than the effect of four ulps of t, which the promise has.
        values, nearby = (
            columns(np.array([exact(mp.mpf(x) * factor) for x in t.tolist()], f._model.dtype))
            for factor in (1, 1 - mp.mpf(2) ** -51)
        )
        scale = f._model.scale(t, values)
        rough = np.nan_to_num(abs(nearby - values), posinf=0)
        return t, values, 1e-12 * scale + np.minimum(rough, 1e-12 * scale)


def assert_true(name, found):
    t, values, allowed = truth(name)
    with np.errstate(all="ignore"):
        error = abs(found.clip(-LARGEST, LARGEST) - values.clip(-LARGEST, LARGEST))
    wrong = ~(error <= np.minimum(allowed, 2e-12 * LARGEST)).all(axis=1)
    assert not wrong.any(), t[wrong]
