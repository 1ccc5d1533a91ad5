"""Roots: all of them, and no others."""

import numpy as np
import pytest
from functions import HALF, LINE, UNIT, inf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from nodelib import AccuracyWarning, InputError, approximate

pi = np.pi


@pytest.mark.parametrize(
    ("g", "domain", "exact"),
    [
        (special.j0, (0, 700), special.jn_zeros(0, 223)),
        (np.sin, (0, 20 * pi), pi * np.arange(21)),
        (lambda t: np.sin(t) ** 2, (0, 10), pi * np.arange(4)),
        (lambda t: (t - 0.3) ** 2 - 1e-8, UNIT, [0.2999, 0.3001]),
        (lambda t: (t - 0.3) ** 2 + 1e-9, UNIT, []),
        (lambda t: (t - 0.3) ** 3 - 1e-6 * (t - 0.3), UNIT, [0.299, 0.3, 0.301]),
        (lambda t: abs(t - 0.3), UNIT, [0.3]),
        (lambda t: np.cbrt(t - 0.3), UNIT, [0.3]),
        (lambda t: np.sign(t - 0.61) + t - 0.5, UNIT, []),
        (np.tan, (0, 7), [0, pi, 2 * pi]),
        (lambda t: t * np.log(t), UNIT, [0, 1]),
        (lambda t: t**0.01, UNIT, [0]),
        (lambda t: t**20, UNIT, [0]),
        (special.gammaln, HALF, [1, 2]),
        (lambda t: np.log(t) - 100, HALF, [np.exp(100)]),
        (lambda t: special.airy(min(t, 200))[0], (-30, inf), special.ai_zeros(35)[0][::-1]),
        (lambda t: t * np.exp(-t * t), LINE, [0]),
    ],
)
def test_simple_double_and_end_zeros_count_and_poles_and_jumps_do_not(g, domain, exact):
    roots = approximate(g, domain).roots()
    assert roots.shape == (len(exact),)
    np.testing.assert_allclose(roots, exact, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize(
    ("g", "domain"),
    [
        (lambda t: np.exp(-t * t), LINE),
        (lambda t: np.exp(-t * t), (-inf, 38)),
        (lambda t: np.exp(-t * t), (0, 5.6)),
        (lambda t: np.exp(-t), (0, 40)),
        (lambda t: np.exp(-t * t) + np.exp(-((t - 20) ** 2)), LINE),
        (lambda t: 1 / (1 + t * t), LINE),
    ],
)
@pytest.mark.parametrize("relative", [False, pytest.param(True, marks=pytest.mark.sweep)])
def test_tails_and_valleys_below_the_tolerance_have_none(g, domain, relative):
    assert approximate(g, domain, relative=relative).roots().size == 0


def test_a_change_of_sign_across_a_valley_is_vague_unless_f_keeps_its_small_values():
    def g(t):
        return np.exp(-t * t) - np.exp(-((t - 20) ** 2))

    with pytest.warns(AccuracyWarning, match="vague"):
        assert approximate(g, LINE, relative=False).roots() == pytest.approx([10], abs=4)
    assert approximate(g, LINE).roots() == pytest.approx([10], abs=1e-6)
    assert approximate(g, LINE, relative=True).roots() == pytest.approx([10], abs=1e-12)


def test_a_relative_function_has_its_double_zeros_between_floats():
    f = approximate(lambda t: np.sin(t) ** 2, (1, 4), relative=True)
    assert f.roots() == pytest.approx([pi], rel=1e-14)


def test_what_has_no_list_of_roots_says_so():
    with pytest.warns(AccuracyWarning, match="0 everywhere"):
        assert approximate(lambda t: 0.0, UNIT).roots().size == 0
    with pytest.warns(AccuracyWarning):
        unresolved = approximate(lambda t: np.sin(1e4 * t), UNIT, max_calls=100)
    with pytest.warns(AccuracyWarning, match="did not converge"):
        unresolved.roots()
    with pytest.raises(InputError, match="one real value"):
        approximate(lambda t: 1j * t, UNIT).roots()


@pytest.mark.sweep
@settings(max_examples=15)
@given(st.dictionaries(st.integers(0, 10), st.integers(1, 2), min_size=1, max_size=4))
def test_each_zero_of_a_polynomial_appears_once(orders):
    f = approximate(lambda t: np.prod([(t - k / 10) ** n for k, n in orders.items()]), UNIT)
    assert f.roots() == pytest.approx(np.sort(list(orders)) / 10, abs=1e-7)


@pytest.mark.sweep
def test_every_zero_of_a_rectified_sine_is_found():
    f = approximate(lambda t: abs(np.sin(2 * np.pi * 50 * t)), (0, 0.1), relative=True)
    np.testing.assert_allclose(f.roots(), np.arange(11) / 100, rtol=1e-13)


@pytest.mark.parametrize("relative", [False, pytest.param(True, marks=pytest.mark.sweep)])
@pytest.mark.parametrize(
    ("g", "domain", "value", "exact"),
    [
        (np.sin, (0, 7), 0.5, [pi / 6, 5 * pi / 6, 13 * pi / 6]),
        (np.cos, (-1, 7), 1, [0, 2 * pi]),
        (np.sqrt, UNIT, 1, [1]),
        (np.sqrt, UNIT, 2, []),
        (np.tanh, LINE, 1, []),
        (np.log, HALF, -50, [np.exp(-50)]),
        (lambda t: 1 / t, (-1, 1), 1e100, [1e-100]),
        (lambda t: abs(t - 0.3) - 2, UNIT, -2, [0.3]),
        (lambda t: t + (t > 0.5), UNIT, 1, []),
    ],
)
def test_any_value_can_be_solved_for(g, domain, value, exact, relative):
    roots = approximate(g, domain, relative=relative).roots(value)
    assert roots.shape == (len(exact),)
    np.testing.assert_allclose(roots, exact, rtol=1e-9, atol=1e-11 * (0 in exact))


def test_a_relative_function_is_solved_far_out_in_its_tails():
    f = approximate(lambda t: np.exp(-t * t), LINE, relative=True)
    assert f.roots(value=np.exp(-400)) == pytest.approx([-20, 20], rel=1e-13)
    for value in inf, np.nan, 1j, [1, 2]:
        with pytest.raises(InputError, match="value must"):
            f.roots(value)
