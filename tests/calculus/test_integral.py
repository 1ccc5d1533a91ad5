"""Integrals, against closed forms."""

import math

import numpy as np
import pytest
from functions import EXPONENTIAL, GAUSSIAN, HALF, LINE, UNIT, inf
from scipy import special

from nodelib import AccuracyWarning, InputError, approximate


@pytest.mark.parametrize(
    ("g", "domain", "options", "exact"),
    [
        (lambda t: math.sqrt(1 - t * t), (-1, 1), {}, math.pi / 2),
        (np.log, UNIT, {}, -1),
        (special.ellipk, UNIT, {}, 2),
        (lambda t: (t * (1 - t)) ** -0.5, UNIT, {"exponents": (-0.5, -0.5)}, math.pi),
        (lambda t: t**-0.99, UNIT, {"exponents": (-0.99, 1)}, 100),
        (lambda t: t**3 / math.expm1(t), HALF, EXPONENTIAL, math.pi**4 / 15),
        (lambda t: t**3 / math.expm1(t), HALF, {}, math.pi**4 / 15),
        (special.k0, HALF, EXPONENTIAL, math.pi / 2),
        (lambda t: 1 / (1 + t * t), LINE, {}, math.pi),
        (lambda t: 1 / (1 + t * t), (-inf, 1), {}, 3 * math.pi / 4),
        (lambda t: t**-1.25, (1, inf), {}, 4),
        (lambda t: 1 / (1 + t**4), LINE, {}, math.pi / math.sqrt(2)),
        (lambda t: t**-0.5 / (1 + t), HALF, {"exponents": (-0.5, 1.5)}, math.pi),
        (lambda t: math.exp(-t * t), LINE, GAUSSIAN, math.sqrt(math.pi)),
        (lambda t: math.exp(-t / 1e9), HALF, EXPONENTIAL, 1e9),
        (lambda t: [t**0.5, 1j * t], UNIT, {}, [2 / 3, 0.5j]),
    ],
)
def test_integrals_have_their_closed_forms(g, domain, options, exact):
    np.testing.assert_allclose(approximate(g, domain, **options).integral(), exact, rtol=1e-11)


@pytest.mark.parametrize(
    ("a", "b"), [(0, 1), (3, -2), (5, 5), (-inf, -40), (1e3, 1e9), (9, inf), (-inf, 70)]
)
def test_integrals_over_parts(a, b):
    f = approximate(lambda t: 1 / (1 + t * t), LINE)
    assert f.integral(a, b) == pytest.approx(math.atan(b) - math.atan(a), abs=1e-11)


@pytest.mark.parametrize(
    ("g", "domain", "options"),
    [
        (lambda t: 1 / (1 + t), HALF, {}),
        (np.arctan, HALF, {}),
        (np.tanh, HALF, EXPONENTIAL),
        (lambda t: 1 / t, (0, 9), {"exponents": (-1, 1)}),
    ],
)
def test_a_divergent_integral_is_an_error_and_its_parts_are_not(g, domain, options):
    f = approximate(g, domain, **options)
    with pytest.raises(InputError, match="diverges"):
        f.integral()
    x, weights = np.polynomial.legendre.leggauss(60)
    assert f.integral(1, 9) == pytest.approx(4 * weights @ g(5 + 4 * x), rel=1e-11)
    with pytest.raises(InputError, match="outside"):
        f.integral(-1, 1)


def test_an_integral_that_the_samples_cannot_give_says_so():
    f = approximate(lambda t: (1 - t) ** -0.9 + (1 - t) ** -0.7, UNIT, exponents=(1, -0.9))
    with pytest.warns(AccuracyWarning, match="integral"):
        f.integral()
