"""Calculus under the default promise, and on the straight lines of a fit that has failed."""

import pickle
from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest
from scipy import special

from nodelib import AccuracyWarning, approximate
from nodelib._making._calculus import derivative
from nodelib._making._calculus._derived import floor_levels, overlaid
from nodelib._runtime._evaluation import constant

T = np.array([0.02, 0.5, 0.9, 2.5, 7.0])
# g, its truth, and a domain on which it is over 1e18 times as large as at some of T.
WIDE = {
    "gamma": (special.gamma, mp.gamma, (1e-3, 30)),
    "K3": (lambda t: special.kv(3, t), lambda t: mp.besselk(3, t), (1e-6, 20)),
    "power": (lambda t: t**-0.8 * np.exp(-t), lambda t: t**-0.8 * mp.exp(-t), (1e-30, np.inf)),
}
CASES = ["gamma", "power", pytest.param("K3", marks=pytest.mark.sweep)]


def assert_keeps_digits(h, t, true):
    """Check the values, the promise, and that a cell table and a pickle keep them too."""
    true = np.array(true, float)
    assert h.converged
    allowed = h._model.promise.rtol * h._model.scale(t, true[:, None])[:, 0]
    assert np.all(np.abs(h(t) - true) <= allowed)
    np.testing.assert_allclose(h(t), true, rtol=1e-6)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(h)).compile()(t), true, rtol=1e-4)


@pytest.mark.parametrize("name", CASES)
def test_a_derivative_keeps_its_small_values(name):
    g, exact, domain = WIDE[name]
    f, true = approximate(g, domain), [float(mp.diff(exact, t)) for t in T]
    assert_keeps_digits(f.derivative(), T, true)
    np.testing.assert_allclose(f.derivative(T), true, rtol=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_an_integral_keeps_its_small_values_with_no_warning(name):
    g, exact, domain = WIDE[name]
    f, true = approximate(g, domain), [float(mp.quad(exact, np.geomspace(1, t, 4))) for t in T]
    assert_keeps_digits(f.antiderivative(1), T, true)
    np.testing.assert_allclose([f.integral(1, t) for t in T], true, rtol=1e-6)


def test_the_estimate_of_an_antiderivative_covers_what_the_small_values_add():
    whole = approximate(lambda t: np.cos(t) / t, (1e-30, 1)).antiderivative()
    t = np.geomspace(1e-29, 1, 200)
    error = np.abs(whole(t) - (special.sici(t)[1] - special.sici(1e-30)[1])).max()
    assert whole.converged and error < whole.error_estimate < 1e-4


def test_an_inverse_and_roots_are_found_among_small_values():
    t = np.array([2.1, 3, 5, 12, 29])
    assert_keeps_digits(approximate(special.gamma, (2, 30)).inverse(), special.gamma(t), t)
    np.testing.assert_allclose(approximate(special.gamma, (1e-3, 30)).roots(1), [1, 2], rtol=1e-6)


def test_a_floor_is_needed_only_beside_a_zero_or_where_values_are_too_small():
    values = np.array([[-9.0], [-5], [5], [9], [1e-3], [0], [0]])
    needed = np.array([[1.0], [1], [1], [1], [1], [0], [0]])
    with np.errstate(all="ignore"):
        levels = floor_levels(values, abs(values), needed)
    assert levels[:, 0].tolist() == [0, 16, 0, 16, 16, np.inf]


def test_the_calculus_of_straight_lines_is_that_of_the_lines_and_is_warned_of():
    def g(t):
        return t - 0.5 + 0.002 * np.abs(np.sin(300 * t))

    with pytest.warns(AccuracyWarning):
        f = approximate(g, (0, 1), max_calls=120)
    assert sum(piece.n == 2 for piece in f._model.pieces.parts) > 50
    t = np.union1d(np.linspace(0, 1, 200_001), f._model.pieces.edges)
    area = np.cumsum(f(t[:-1] / 2 + t[1:] / 2) * np.diff(t))

    def warned(method, *arguments):
        with pytest.warns(AccuracyWarning):
            return method(*arguments)

    assert warned(f.integral) == pytest.approx(area[-1], abs=1e-9)
    np.testing.assert_allclose(warned(f.antiderivative)(t[1:]), area, atol=1e-9)
    assert warned(f.derivative)(0.45) == pytest.approx((f(0.45 + 1e-7) - f(0.45)) / 1e-7, rel=1e-6)
    assert f(warned(f.roots)) == pytest.approx([0], abs=3 * f.error_estimate)
    inverse = warned(f.inverse)
    misses = np.abs(inverse(f(t)) - t)  # where a line meets a series, f may step back a little
    assert np.median(misses) < 1e-12 and misses.max() < inverse.error_estimate < 0.1


def test_a_piece_with_no_float_inside_does_not_spoil_a_derivative():
    model = approximate(np.exp, (0, 1))._model
    sliver = {(0.3, np.nextafter(0.3, 1)): constant(np.exp([0.3]))}
    slope, warning = derivative(replace(model, pieces=overlaid(model.pieces, sliver)))
    t = np.array([0.2, 0.3, np.nextafter(0.3, 1)])
    assert warning is None
    np.testing.assert_allclose(slope.columns(t)[:, 0], np.exp(t), rtol=1e-10)


def test_an_antiderivative_near_overflow_has_a_finite_estimate():
    whole = approximate(lambda t: np.exp(t) * (2 + t), (-30, 700)).antiderivative(0)
    t = np.array([-3, 1, 300, 700.0])
    assert_keeps_digits(whole, t, np.exp(t) * (1 + t) - 1)
