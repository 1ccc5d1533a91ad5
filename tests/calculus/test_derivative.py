"""Derivatives, against closed forms."""

import math

import numpy as np
import pytest
from functions import EXPONENTIAL, GAUSSIAN, HALF, LINE, UNIT, inf
from scipy import special

from nodelib import AccuracyWarning, InputError, approximate


@pytest.mark.parametrize(
    ("g", "slope", "domain", "options"),
    [
        (np.sqrt, lambda t: 0.5 / np.sqrt(t), (0, 4), {}),
        (np.log, lambda t: 1 / t, HALF, {}),
        (lambda t: t**-0.5, lambda t: -0.5 * t**-1.5, (0, 4), {"exponents": (-0.5, 1)}),
        (special.k0, lambda t: -special.k1(t), HALF, EXPONENTIAL),
        (np.exp, np.exp, (-inf, 4), EXPONENTIAL),
        (np.arctan, lambda t: 1 / (1 + t * t), LINE, {}),
        (lambda t: np.exp(-t * t), lambda t: -2 * t * np.exp(-t * t), LINE, GAUSSIAN),
        (lambda t: t**0.04, lambda t: 0.04 * t**-0.96, (0, 4), {}),
        (lambda t: np.exp(1j * t), lambda t: 1j * np.exp(1j * t), (0, 4), {}),
    ],
)
def test_derivatives_have_their_closed_forms(g, slope, domain, options):
    f, t = approximate(g, domain, **options), np.linspace(0.01, 3.9, 60).reshape(6, 10)
    np.testing.assert_allclose(f.derivative(t), slope(t), rtol=1e-9, atol=1e-9)
    assert f.derivative(2) == pytest.approx(slope(2.0), abs=1e-9)


def test_a_derivative_that_has_no_digits_left_says_so():
    f = approximate(lambda t: 1 + t**0.5, UNIT)
    with pytest.warns(AccuracyWarning, match="t=1e-40"):
        f.derivative([0.5, 1e-40])
    with pytest.warns(AccuracyWarning):
        assert math.isnan(f.derivative(0))
    with pytest.raises(InputError, match="outside"):
        f.derivative(2)
