"""Inverses, against closed forms."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from functions import HALF, LINE, UNIT, inf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from nodelib import AccuracyWarning, InputError, approximate

TINY, HUGE = np.logspace(-290, -1, 600), np.logspace(1, 290, 600)


def lossy_inverse(f):
    """Return the inverse of an f whose tail has no digits."""
    with pytest.warns(AccuracyWarning, match="few or no correct digits.*relative=True"):
        inverse = f.inverse()
    assert not inverse.converged
    return inverse


def test_the_normal_quantile_comes_from_the_density_alone():
    f = approximate(lambda t: np.exp(-t * t / 2) / np.sqrt(2 * np.pi), LINE, relative=True)
    quantile, p = f.antiderivative().inverse(), np.geomspace(1e-250, 0.4, 5000)
    assert quantile.converged and quantile.calls < 300
    np.testing.assert_allclose(quantile(p), special.ndtri(p), rtol=0, atol=1e-11)
    np.testing.assert_allclose(quantile(p), special.ndtri(p), rtol=1e-11)
    assert quantile(0) == -inf and quantile(1) > 7
    upper = f.antiderivative(inf).inverse()
    np.testing.assert_allclose(upper(-p), -special.ndtri(p), rtol=1e-11)


@pytest.mark.parametrize(
    ("g", "domain", "exact", "y"),
    [
        (np.exp, LINE, np.log, [*TINY, *HUGE]),
        (lambda t: t * t, (0, 2), np.sqrt, [*TINY, 4]),
        (lambda t: t**3, LINE, np.cbrt, [*-HUGE, *-TINY, *TINY, *HUGE]),
        (np.log, HALF, np.exp, np.linspace(-600, 600, 51)),
        (np.sinh, LINE, np.arcsinh, [*-HUGE, *TINY]),
        (special.erfc, HALF, special.erfcinv, TINY),
        (lambda t: 1 / t, HALF, lambda y: 1 / y, [*TINY, *HUGE]),
        (lambda t: t * np.exp(t), HALF, lambda y: special.lambertw(y).real, [*TINY, *HUGE]),
        (lambda t: np.arcsin(np.sqrt(t)), UNIT, lambda y: np.sin(y) ** 2, TINY[TINY > 1e-140]),
    ],
)
@pytest.mark.sweep
def test_that_of_a_relative_function_is_relative(g, domain, exact, y):
    inverse, y = approximate(g, domain, relative=True).inverse(), np.array(y)
    assert inverse.converged
    np.testing.assert_allclose(inverse(y), exact(y), rtol=1e-11)


@pytest.mark.parametrize(
    ("g", "domain", "exact"),
    [
        (lambda t: t + (t > 0.5), UNIT, lambda y: np.where(y < 0.5, y, np.maximum(y - 1, 0.5))),
        (lambda t: min(t, 1) + max(t - 2, 0), (0, 3), lambda y: np.where(y <= 1, y, y + 1)),
        (lambda t: min(max(-t, 0), 1), (-2, 1), lambda y: -y),
        (np.floor, (0, 3.5), np.ceil),
    ],
)
def test_a_jump_becomes_a_plateau_and_a_plateau_a_jump(g, domain, exact):
    inverse = approximate(g, domain).inverse()
    y = np.linspace(*inverse.domain, 200)[1:-1]
    np.testing.assert_allclose(inverse(y), exact(y), atol=1e-12)


@pytest.mark.parametrize(
    ("g", "domain"), [(special.exp1, HALF), (lambda p: special.betaincinv(2, 5, p), UNIT)]
)
@pytest.mark.sweep
def test_every_value_of_f_is_served_and_its_rounding_is_not_fitted(g, domain):
    f, t = (
        approximate(g, domain),
        np.concatenate([TINY, np.linspace(0.1, 1, 500) * min(domain[1], 90)]),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        inverse = f.inverse()
    np.testing.assert_allclose(f(inverse(f(t))), f(t), rtol=1e-12, atol=1e-12)
    assert len(inverse.breakpoints) < 100


def test_the_ends_of_the_range_give_the_ends_of_the_domain():
    assert approximate(np.arctan, LINE).inverse()([-np.pi / 2, np.pi / 2]).tolist() == [-inf, inf]
    assert approximate(np.cos, (0, np.pi)).inverse()([1, -1]) == pytest.approx([0, np.pi], abs=1e-6)
    exp = approximate(np.log, HALF).inverse()
    assert exp([-inf, 800, inf]).tolist() == [0, inf, inf]


def test_the_estimate_shows_what_an_absolute_error_does_at_a_flat_end():
    root, y = approximate(lambda t: np.sin(t) ** 2, UNIT, rtol=1e-8).inverse(), np.append(TINY, 0.7)
    assert np.abs(root(y) - np.arcsin(np.sqrt(y))).max() <= 3 * root.error_estimate < 1e-2


def option_price(s):
    d = np.log(2 / 3) / s
    return 100 * special.ndtr(d + s / 2) - 150 * special.ndtr(d - s / 2)


@pytest.mark.parametrize(
    ("g", "domain", "t"),
    [
        (special.ndtr, LINE, -9.26),
        (option_price, (0, 5), 0.02),
        (option_price, (0, 100), 0.02),
        (lambda t: np.exp(-1 / t), UNIT, 0.002),
        (lambda t: -np.exp(-t), (0, 50), 49),
        (lambda t: t**8, (-1, 0), -1e-5),
    ],
)
def test_a_tail_without_digits_is_warned_of_and_is_in_the_estimate(g, domain, t):
    inverse = lossy_inverse(approximate(g, domain, relative=False))
    assert abs(inverse(g(t)) - t) <= inverse.error_estimate * max(abs(t), 1)


@pytest.mark.parametrize(
    ("g", "domain", "t"), [(special.ndtr, LINE, -9.26), (lambda t: t**8, (-1, 0), -1e-5)]
)
def test_by_default_a_tail_that_dies_away_is_warned_of_too(g, domain, t):
    inverse = lossy_inverse(approximate(g, domain))
    assert abs(inverse(g(t)) - t) <= inverse.error_estimate * max(abs(t), 1)


def test_the_quantile_from_a_density_that_is_not_relative_warns():
    lossy_inverse(approximate(lambda t: np.exp(-t * t / 2), LINE).antiderivative())


@pytest.mark.parametrize("relative", [False, pytest.param(True, marks=pytest.mark.sweep)])
def test_poles_at_both_ends_take_few_pieces(relative):
    arctan = approximate(np.tan, (-np.pi / 2, np.pi / 2), relative=relative).inverse()
    y = np.concatenate([-HUGE, -TINY, np.linspace(-9, 9, 100), TINY, HUGE])
    np.testing.assert_allclose(arctan(y), np.arctan(y), rtol=1e-11, atol=1e-12 * (not relative))
    assert len(arctan.breakpoints) < 50


def test_an_unconverged_f_is_not_called_constant():
    with pytest.warns(AccuracyWarning):
        f = approximate(lambda t: np.tanh(50 * (t - 0.3)) + t, UNIT, max_calls=30)
    with (
        warnings.catch_warnings(),
        pytest.raises((InputError, AccuracyWarning), match="not converge"),
    ):
        warnings.simplefilter("error")
        f.inverse()


def test_a_dip_of_thirty_errors_is_a_turn_and_one_of_a_third_is_not():
    exact = approximate(lambda t: t**3 - 1e-4 * t, (-1, 1))
    depth = 4 * (1e-4 / 3) ** 1.5

    def with_error(error):
        return type(exact)(replace(exact._model, error_estimate=error))

    with pytest.raises(InputError, match=r"turns at t=-0\.00577"):
        with_error(depth / 30).inverse()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        assert with_error(3 * depth).inverse()(0.125) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("g", "domain", "message"),
    [
        (np.cos, (0, 4), "turns at t=3.14159265"),
        (lambda t: abs(t - 0.3), UNIT, "turns at t=0.3"),
        (lambda t: 1 / t, (-1, 1), r"turns at t=0\."),
        (lambda t: t - 1e-3 * np.tanh(2e3 * (t - 0.5)), UNIT, "turns at t=0.499"),
        (lambda t: 2.0, UNIT, "constant"),
        (lambda t: 1j * t, UNIT, "complex"),
        (lambda t: [t, t], UNIT, r"shape \(2,\)"),
    ],
)
def test_what_has_no_inverse_says_why(g, domain, message):
    with pytest.raises(InputError, match=message):
        approximate(g, domain).inverse()


@pytest.mark.sweep
@settings(max_examples=5)
@given(st.floats(0.2, 30))
def test_gamma_quantiles_are_never_negative_and_have_their_digits(shape):
    f = approximate(lambda t: np.exp((shape - 1) * np.log(t) - t), HALF, relative=True)
    quantile, p = f.antiderivative().inverse(), np.geomspace(1e-50, 0.9, 200)
    y = p * special.gamma(shape)
    np.testing.assert_allclose(quantile(y), special.gammaincinv(shape, p), rtol=1e-10)
    assert quantile(TINY).min() >= 0


@pytest.mark.parametrize(
    "density",
    [
        lambda t: np.exp(-5e-5 / 0.09 * (np.exp(0.09 * t) - 1)),
        lambda t: t * np.exp(-7.669 * (t**0.25 - 1)),
        lambda t: t * t * np.exp(-t * t / 178064),
    ],
)
@pytest.mark.sweep
def test_a_quantile_and_its_distribution_take_each_others_values(density):
    below = approximate(density, (0, np.inf)).antiderivative()
    quantile, small = below.inverse(), np.geomspace(1e-300, 0.01, 20_000)
    assert quantile(small).min() >= 0
    assert quantile(below(small)).min() >= 0


def test_values_that_crowd_at_an_end_stay_in_the_domain():
    logistic = approximate(lambda t: np.log(t / (1 - t)), (0, 1)).inverse()
    y = np.linspace(20, 50, 20_000)
    assert logistic(y).max() <= 1
    np.testing.assert_allclose(logistic(y), 1 / (1 + np.exp(-y)), rtol=1e-12)


def test_implied_volatility_is_as_good_as_the_slope_allows():
    def price(v):
        d = np.log(100 / 120) / v + v / 2
        return 100 * special.ndtr(d) - 120 * special.ndtr(d - v)

    v = np.linspace(0.035, 0.06, 50)
    vega = 100 * np.exp(-((np.log(100 / 120) / v + v / 2) ** 2) / 2) / np.sqrt(2 * np.pi)
    implied = lossy_inverse(approximate(price, (0, np.inf)))
    assert np.max(np.abs(implied(price(v)) - v) * vega) < 1e-9


def test_rounding_beside_a_double_zero_is_not_chased():
    f = approximate(lambda t: special.sici(t)[0], (0, 100))
    assert len(f.antiderivative().inverse().breakpoints) < 100


def test_a_tail_below_the_error_of_f_leaves_the_rest_of_the_inverse_alone():
    def band(t):
        return np.exp(-t / 300) / t if t < 390 else 390**1.3 * np.exp(-1.3) * t**-2.3

    inverse, t = lossy_inverse(approximate(band, (1, inf))), [1.5, 20, 300, 2000]
    np.testing.assert_allclose(inverse([band(s) for s in t]), t, rtol=1e-7)
    assert inverse(np.geomspace(1e-200, 1e-13, 500)).min() > 1e5
