"""How samples are carried on, on made-up numbers."""

import math

import numpy as np
import pytest

from nodelib._making._extrapolation import (
    fit_asymptote,
    geometric_limit,
    last_power,
    overflow_asymptote,
    polynomial_guesses,
    slow_limit,
    spaced,
    straight_line,
    tidy,
)
from nodelib._making._extrapolation._asymptotes import steadiest
from nodelib._making._extrapolation._laws import is_simple, settled_value, steady_slope
from nodelib._making._extrapolation._limits import rest_of

DEPTHS = np.array([0.5, 1.4, 2.7, 4.0, 7.0, 17.0, 40.0, 110.0, 690.0])
V = 700 * np.cos(np.linspace(1.3, 0, 14))


@pytest.fixture(autouse=True)
def _quiet_numpy():
    with np.errstate(all="ignore"):
        yield


def test_an_exponent_is_rounded_only_as_far_as_its_doubt_allows():
    assert tidy(1 / 3 + 1e-9, 1e-8) == 1 / 3 and tidy(2.7 + 1e-7, 1e-6) == 2.7
    assert tidy(math.pi, 1e-12) == pytest.approx(math.pi, abs=1e-12)
    assert is_simple(5 / 3) and not is_simple(math.pi)


def test_a_limit_is_read_from_samples_that_are_well_apart():
    z, slack = 3 + np.exp(-DEPTHS)[:, None], np.full((9, 1), 1e-14)
    assert spaced(DEPTHS, 30, 3) == [6, 7, 8] and settled_value(DEPTHS, z, slack, 1) == 3
    assert settled_value(DEPTHS[:6], z[:6], slack[:6], 1) is None


def test_the_rest_of_a_decay_is_guessed_but_not_that_of_a_logarithm():
    v = np.array([10.0, 26, 36])
    assert rest_of(v, np.exp(-0.3 * v)[:, None], 2) == pytest.approx(-math.exp(-10.8), rel=1e-2)
    assert rest_of(v, np.log(v)[:, None], 2) is None


def test_a_power_has_a_steady_slope_and_one_with_a_logarithm_has_none():
    smooth = np.zeros(9, bool)
    found = steady_slope(DEPTHS, (0.5 * DEPTHS + np.exp(-DEPTHS))[:, None], smooth)
    assert found.value == pytest.approx(0.5, abs=1e-15)
    assert steady_slope(DEPTHS, (0.5 * DEPTHS + np.log(DEPTHS))[:, None], smooth) is None


@pytest.mark.parametrize(
    ("g", "limit"), [(lambda v: 2 + 1 / v, 2), (lambda v: -1 / v**2, 0), (np.log, math.inf)]
)
def test_the_limit_of_a_power_of_a_logarithm(g, limit):
    v = np.array([40.0, 110, 250, 690])
    assert slow_limit(v, g(v)[:, None]) == pytest.approx(limit, abs=1e-3)


def test_a_sum_of_powers_is_extrapolated_to_its_limit():
    s = 16.0 ** -np.arange(7)
    assert geometric_limit(5 + s**0.1 - 3 * s**0.3)[0] == pytest.approx(5, abs=1e-10)


def test_a_straight_line_must_be_straight_to_rounding():
    s = np.array([400.0, 500, 600, 700])
    np.testing.assert_allclose(straight_line(s, (2 * s - 1)[:, None]), [[2], [-1]])
    assert straight_line(s, np.hypot(s, 1)[:, None]) is None


def test_a_law_past_an_overflow_must_fit_all_the_last_samples():
    t = np.linspace(50, 350, 20)
    law, confirmed = overflow_asymptote(np.log(t), 2 * np.log(t) - t)
    assert confirmed and law(np.log([2.0])) == pytest.approx(2 * math.log(700) - 700, abs=1e-10)
    assert not overflow_asymptote(np.log(t), np.sin(t) - t)[1]


@pytest.mark.parametrize(
    ("logs", "rest"),
    [
        (-2 * np.log(V + 5), 705),
        (-0.01 * V + np.log(V), 100 + 1e4 / 700),
        (-np.log(V) - 2 * np.log(np.log(V)), 700 * np.log(700)),
        (-np.log(V + 5), np.inf),
        (-np.log(V) - np.log(np.log(V)), np.inf),
        (0.001 * V - 3 * np.log(V), np.inf),
        (0 * V, np.inf),
    ],
)
def test_extrapolation_tells_slow_convergence_from_slow_divergence(logs, rest):
    assert fit_asymptote(V, logs).integral(700) == pytest.approx(rest, rel=1e-6)


def test_the_steadiest_value_agrees_with_both_neighbours():
    assert steadiest([9, 9, 3, 2.5, 2.25, 7]) == (3, 0.5)


def test_a_power_is_read_from_samples_far_enough_apart_and_of_one_sign():
    v = np.array([1.0, 4, 4.999, 5])
    values = np.exp(-0.5 * v)[:, None] * [[1, 1], [1, -1], [1.001, 1], [1, 1]]
    np.testing.assert_allclose(last_power(v, values, 0.5), [-0.5, np.nan])
    assert last_power(v, values)[0] < -1


def test_each_column_has_a_limit_of_its_own():
    s = 16.0 ** -np.arange(7)
    limits, doubts = geometric_limit(np.column_stack([5 + s**0.2 * np.log(s), 0 * s + 3]))
    assert limits == pytest.approx([5, 3], abs=1e-10) and doubts.max() < 1e-9


def test_polynomials_carry_the_logarithm_of_gamma_to_its_overflow():
    def logs(w):
        return np.array([math.lgamma(t) for t in 171 * np.exp(w)])

    w = np.log([171.6 / 171])
    for guess in polynomial_guesses(logs, 2.0):
        assert guess(w) == pytest.approx(logs(w), abs=1e-11)
