"""A function whose samples are all of one sign never has the other, unless g truly has."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy import cos, exp, inf, sin, sqrt
from scipy import special

import nodelib

# name: g, which is never negative, its domain, and whether the promise is relative
CASES = {
    "bell": (lambda t: exp(-t * t), (-inf, inf), False),
    "step": (special.ndtr, (-inf, inf), False),
    "flat_end": (lambda t: exp(-1 / t), (0, 1), False),
    "high_zero": (lambda t: (t - 0.25) ** 8, (0, 1), False),
    "ramp": (lambda t: max(t - 0.25, 0) ** 3, (0, 1), False),
    "double_zeros": (lambda t: sin(4 * np.pi * t) ** 2 * exp(-20 * t), (0, 1), True),
    "swamped": (lambda t: np.array([cos(t) / sqrt(t), t * t * exp(-1 / t)]), (0, 1), False),
    "noisy": (lambda t: np.float32(exp(-t * t)), (-9, 9), False),
}


@cache
def models(name, sign):
    g, domain, relative = CASES[name]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", nodelib.AccuracyWarning)
        f = nodelib.approximate(lambda t: sign * g(t), domain, relative=relative)
        return f._model, f.compile(rtol=1e-9)._model


def points(low, high):
    rng = np.random.default_rng(0)
    small = 10 ** rng.uniform(-17, 2, 2001) * rng.choice([-1, 1], 2001)
    t = np.r_[rng.uniform(-40, 40, 2000), rng.random(2000), small, 0.25 + small, low, high]
    return t[(low <= t) & (t <= high)]


@pytest.mark.parametrize(("name", "sign"), [*((name, 1) for name in CASES), ("bell", -1)])
def test_no_value_has_a_sign_that_no_sample_has(name, sign, backend):
    for model in models(name, sign):
        f, t = nodelib.Approximation(model), points(*model.domain)
        assert (sign * f(t)).min() >= 0
        assert min(np.min(sign * f(x)) for x in t[::40].tolist()) >= 0


def test_each_real_component_keeps_its_own_sign(backend):
    f = nodelib.approximate(
        lambda t: exp(-t * t) * np.array([1 - 1j, sin(t)]), (-9, 9), relative=False
    )
    t = np.linspace(-9, 9, 5001)
    for values in f(t), f.compile()(t):
        assert values[:, 0].real.min() == values[:, 0].imag.max() == 0
        np.testing.assert_allclose(values[:, 1], exp(-t * t) * sin(t), rtol=0, atol=2e-12)


@pytest.mark.parametrize("depth", [1e-8, 1e-12])
def test_a_true_dip_that_no_sample_shows_is_kept(depth, backend):
    model = nodelib.approximate(lambda t: (t - 0.3) ** 2 - depth, (0, 1))._model
    kept = model.sample_values[:, 0] > 0
    model = replace(model, sample_t=model.sample_t[kept], sample_values=model.sample_values[kept])
    assert nodelib.Approximation(model)(0.3) == pytest.approx(-depth, abs=1e-14)
