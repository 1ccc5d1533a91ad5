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


@pytest.mark.parametrize(
    ("g", "slope", "domain", "t"),
    [
        (
            lambda t: t**2.5 * np.exp(-t),
            lambda t: (2.5 - t) * t**1.5 * np.exp(-t),
            HALF,
            [1e-200, 600],
        ),
        (special.k1, lambda t: special.kvp(1, t), HALF, [1e-150, 1e-10, 600]),
        (special.erfc, lambda t: -2 / np.sqrt(np.pi) * np.exp(-t * t), LINE, [0, 10, 26]),
        (lambda t: 1 / (1 + t * t), lambda t: -2 * t / (1 + t * t) ** 2, LINE, [-1e50, 1e5]),
        (lambda t: (1 - t) ** 1.5, lambda t: -1.5 * np.sqrt(1 - t), UNIT, [0, 1 - 1e-16]),
    ],
)
def test_a_relative_derivative_keeps_its_digits_towards_the_ends(g, slope, domain, t):
    f, t = approximate(g, domain, relative=True), np.array(t)
    np.testing.assert_allclose(f.derivative(t), slope(t), rtol=1e-9)


def test_smooth_breakpoints_and_ends_have_a_derivative():
    f = approximate(lambda t: np.sin(300 * t), (-1, 1))
    t = f.breakpoints
    assert len(t) > 2
    np.testing.assert_allclose(f.derivative(t), 300 * np.cos(300 * t), atol=1e-7)


@pytest.mark.parametrize("g", [abs, lambda t: t + (t > 0), lambda t: abs(t) ** 0.5])
def test_a_kink_a_jump_and_a_cusp_have_none(g):
    f = approximate(g, (-1, 1), points=[0])
    with pytest.warns(AccuracyWarning, match="kink"):
        assert math.isnan(f.derivative(0))
    assert f.derivative(0.25) == pytest.approx(1)


def test_any_shape_of_points_and_values():
    f = approximate(lambda t: [t * t, 1j * t], UNIT)
    assert f.derivative(np.empty((0, 3))).shape == (0, 3, 2)
    slopes = f.derivative([0.5, 2, np.nan], outside="nan")
    np.testing.assert_allclose(slopes[0], [1, 1j], atol=1e-12)
    assert np.isnan(slopes[1:]).all()
