"""Slices, calculus and solving on rectangles and boxes, for each form of surface."""

import subprocess
import sys

import mpmath as mp
import numpy as np
import pytest
from derived_cases import assert_honest, quietly
from numpy import cos, exp, expm1, inf, nan, sin
from scipy import special as sp
from surface_cases import UNIT, fit, fit_with_warning, fitted, voigt
from truth import ROOT, shared

import nodelib
from nodelib import AccuracyWarning, InputError

both = pytest.mark.parametrize("relative", [False, True])


@shared
def decay(relative):
    return fit(lambda x, y: -exp(-x * y), (0, 20), (0.5, 3), relative=relative)


@both
def test_a_slice_has_the_error_of_the_whole(relative):
    s = decay(relative)
    assert_honest(s.fix(x=15), lambda y: -exp(-15 * y), 1e-9, relative)
    assert_honest(s.fix(y=3), lambda x: -exp(-3 * x), 1e-9, relative)


def test_a_slice_of_next_to_nothing_claims_no_digits():
    assert_honest(fitted("beta cdf").fix(y=1e-30), lambda a: sp.betainc(a, 0.5, 1e-30), 1e-9)


@both
def test_integrals_match_closed_forms(relative):
    s = decay(relative)
    assert_honest(s.integral(0), lambda y: expm1(-20 * y) / y, 1e-8, relative)
    assert_honest(s.antiderivative(0), lambda x, y: expm1(-x * y) / y, 1e-8, relative)
    assert abs(s.antiderivative(1)(2, 0.5)) < 1e-12
    assert s.integral() == pytest.approx(sp.exp1(10) - sp.exp1(60) - np.log(6), abs=1e-9)


def test_a_relative_integral_keeps_its_digits_over_many_decades():
    s = fit(lambda a, x: x ** (a - 1) * exp(-x), (0.3, 30), (1e-9, 200), relative=True)
    whole = s.integral(axis=1)
    assert_honest(whole, lambda a: sp.gamma(a) * sp.gammaincc(a, 1e-9), 1e-9, relative=True)


@both
def test_an_integral_reaches_infinity(relative):
    s = fit(voigt, (0, inf), (0.5, 2), relative=relative, rtol=1e-8)
    assert_honest(s.integral(0), lambda y: 0.5 + 0 * y, 1e-4, relative)


@both
def test_a_divergent_integral_is_refused(relative):
    with pytest.raises(InputError, match="diverges"):
        fit(lambda x, y: y / (1 + x), (0, inf), (1, 2), relative=relative).integral(0)


def test_an_integral_that_the_promise_does_not_cover_warns():
    # Each line has the area 1/2, but far out they are lower than the tolerance.
    with pytest.warns(AccuracyWarning, match="adds up over a long tail"):
        assert not fitted("whole Voigt", 1e-4).integral(0).converged


def test_derivatives_of_a_plain_fit_are_within_their_estimates():
    slope = decay(False).derivative(0)
    assert_honest(slope, lambda x, y: y * exp(-x * y), 1e-6)
    assert_honest(slope.derivative(1), lambda x, y: (1 - x * y) * exp(-x * y), 1e-4)


def test_derivatives_of_a_relative_fit_keep_their_digits_in_the_tail():
    slope = decay(True).derivative(0)
    assert_honest(slope, lambda x, y: y * exp(-x * y), 1e-9, relative=True)
    mixed = slope.derivative(1)
    assert mixed(20, 3) == pytest.approx(-59 * exp(-60), rel=1e-8)
    assert mixed.fix(y=1)(18) == pytest.approx(-17 * exp(-18), rel=1e-8)
    assert_honest(mixed.integral(0), lambda y: 20 * exp(-20 * y), 1e-7)


def test_a_derivative_says_where_it_has_lost_its_digits():
    with pytest.warns(AccuracyWarning, match="few or no correct digits in places with x from"):
        density = fitted("beta cdf").derivative(1)
    assert not density.converged
    assert density(2, 0.5) == pytest.approx(0.5**0.5 / sp.beta(2, 0.5), rel=1e-6)


def test_what_comes_from_a_failed_fit_has_not_converged():
    s, _ = fit_with_warning(lambda x, y: np.float32(exp(-x * y)))
    for derive in (lambda: s.fix(x=0.5), lambda: s.derivative(0), lambda: s.integral(1)):
        with pytest.warns(AccuracyWarning, match="s did not converge"):
            assert not derive().converged


@both
def test_solve_inverts_along_either_axis(relative):
    s, (x, y) = decay(relative), np.random.default_rng(0).uniform(1, 3, (2, 500))
    assert s.solve(-exp(-x * y), x=x) == pytest.approx(y, abs=1e-6)
    assert s.solve(-exp(-x * y), y=y) == pytest.approx(x, abs=1e-6)
    found = s.solve([[-1], [-2], [0.1], [nan], [inf]], y=[1, nan])
    assert found.shape == (5, 2) and found[0, 0] < 1e-9 and np.isnan(found).sum() == 9


def test_solve_reaches_a_singular_end():
    a, u = np.array([[0.5], [2], [10]]), np.array([0, 1e-6, 0.3, 1 - 1e-6, 1])
    x = fitted("beta cdf").solve(u, x=a)
    assert sp.betainc(a, 0.5, x) == pytest.approx(u + 0 * a, abs=1e-9)


def test_solve_refuses_only_the_lines_that_turn():
    s = fit(lambda x, y: (y - x) ** 2, (-1, 2), UNIT)
    assert s.solve(1, x=[-0.5, 1.75]) == pytest.approx([0.5, 0.75])
    for x in 0.3, np.linspace(-1, 0.3, 5000):
        with pytest.raises(InputError, match="not monotone in y at x="):
            s.solve(0.2, x=x)


def test_solve_finds_no_root_in_a_jump():
    s = fit(lambda x, y: x * y + (y > 0.5), (1, 2), UNIT)
    assert s.solve([0.25, 1, 1.75], x=1) == pytest.approx([0.25, nan, 0.75], nan_ok=True)


def test_the_example_draws_from_its_distribution():
    printed = subprocess.check_output([sys.executable, ROOT / "examples" / "shaped_draws.py"])
    norm, mean = (float(line.split()[-1]) for line in printed.splitlines()[1:3])
    assert norm < 1e-9 and abs(mean - 1) < 0.01  # four standard errors


def random_waves(seed):
    """Return a box, and a sum of exponentials with the result of any operation on it.

    It has two or three variables, and one value or two, real or complex.
    """
    rng = np.random.default_rng(seed)
    ndim, is_complex, shape = 2 + seed % 2, seed % 3 == 1, (2,) * (seed % 5 > 2)
    lows = rng.uniform(-2, 2, ndim)
    box = list(zip(lows, lows + rng.uniform(0.5, 2, ndim), strict=True))
    rates = rng.uniform(-1, 1, (ndim, 3)) + 1j * rng.uniform(0.5, 3, (ndim, 3))
    weights = rng.normal(size=(3, *shape)) * 10 ** rng.uniform(-5, 5)

    def truth(*points, slope=None, area=None):
        terms = 1
        for axis, (t, rate) in enumerate(zip(points, rates, strict=True)):
            own = exp(np.multiply.outer(t, rate)) * (rate if axis == slope else 1)
            terms = terms * (
                (own - exp(lows[axis] * rate)) / rate if area in (axis, "all") else own
            )
        return terms @ weights if is_complex else (terms @ weights).real

    return box, truth, abs(weights).sum() * exp(abs(rates.real).T @ np.abs(box).max(axis=1)).max()


@pytest.mark.parametrize("seed", range(10))
def test_every_operation_on_random_waves(seed):
    box, g, size = random_waves(seed)
    approximate = nodelib.approximate2d if len(box) == 2 else nodelib.approximate3d
    s, most = approximate(g, *box, rtol=1e-9, vectorized=True), 1e-7 * size
    for axis, (low, high) in enumerate(box):
        at = 0.3 * low + 0.7 * high

        def on(t, axis=axis, **how):
            return lambda *others: g(*others[:axis], t, *others[axis:], **how)

        assert_honest(s.fix(**{"xyz"[axis]: at}), on(at), most)
        assert_honest(s.integral(axis), on(high, area=axis), most)
        assert_honest(s.antiderivative(axis), lambda *p, a=axis: g(*p, area=a), most)
        assert_honest(s.derivative(axis), lambda *p, a=axis: g(*p, slope=a), 100 * most)
    assert s.integral() == pytest.approx(g(*np.max(box, axis=1), area="all"), abs=most)


def test_three_variables_with_a_relative_promise():
    s = nodelib.approximate3d(
        lambda x, y, z: z * exp(-x * y), (0, 20), (1, 3), (1, 2), relative=True, vectorized=True
    )
    assert_honest(s.fix(y=2), lambda x, z: z * exp(-2 * x), 1e-6, True)
    assert_honest(s.fix(x=9, z=2), lambda y: 2 * exp(-9 * y), 1e-6, True)
    assert_honest(s.integral(2), lambda x, y: 1.5 * exp(-x * y), 1e-5, True)
    assert_honest(s.antiderivative(0), lambda x, y, z: -z * expm1(-x * y) / y, 1e-5, True)
    assert s.derivative(0).derivative(2)(20, 3, 1) == pytest.approx(-3 * exp(-60), rel=1e-6)
    assert s.integral() == pytest.approx(1.5 * (np.log(3) - sp.exp1(20)), rel=1e-6)
    assert s.solve(exp(-30), y=[2, 1], z=1) == pytest.approx([15, nan], nan_ok=True)


def test_solve_names_the_line_of_three_variables_that_turns():
    s = nodelib.approximate3d(lambda x, y, z: (y - x * z) ** 2, (-1, 1), UNIT, UNIT)
    assert s.solve(1, x=-1, z=[0.25, 0.5]) == pytest.approx([0.75, 0.5])
    with pytest.raises(InputError, match=r"in y at x=1.0, z=0.5: .* s.fix\(x=..., z=...\)"):
        s.solve(0.1, x=[-1, 1], z=0.5)


def test_solve_refuses_several_values():
    with pytest.raises(InputError, match="one real value, but this has complex"):
        fit(lambda x, y: x + 1j * y).solve(1, x=0.5)


def digits(value):
    return pytest.approx(float(value), rel=1e-6)


def test_the_default_keeps_digits_far_below_the_largest_value():
    s = fit(sp.kv, (0, 5), (1e-3, 20))  # up to 4e17
    assert s.fix(x=5)(3) == digits(mp.besselk(5, 3)) and s.fix(y=9)(2) == digits(mp.besselk(2, 9))
    slope = s.derivative(1)
    assert slope(2, 1) == digits(sp.kvp(2, 1)) and slope.compile()(2, 1) == digits(sp.kvp(2, 1))
    assert quietly(slope.derivative, 1)(2, 1) == digits(sp.kvp(2, 1, 2))
    assert s.integral(1)(1) == digits(mp.besselk(0, 1e-3) - mp.besselk(0, 20))
    assert s.antiderivative(1)(1, 2) == digits(mp.besselk(0, 1e-3) - mp.besselk(0, 2))


def test_so_it_does_where_the_sign_changes():
    s = fit(lambda x, y: exp(x) * cos(y), (0, 50), (0, 3))
    assert s.fix(y=1)(0.5) == digits(exp(0.5) * cos(1))
    assert s.derivative(1)(0.5, 1) == digits(-exp(0.5) * sin(1))
    assert s.integral(1)(0.5) == digits(exp(0.5) * sin(3))
    assert s.antiderivative(0)(0.5, 1) == digits(expm1(0.5) * cos(1))


def test_a_quantile_that_blows_up_both_ways():
    s = fit(lambda a, p: a * (2 * p - 1) / (p * (1 - p)), (1, 2), (1e-10, 1 - 1e-10), rtol=1e-8)
    assert s._surface.mirror.any()
    assert s.fix(x=2)(0.25) == digits(-16 / 3) and s.solve(-16 / 3, x=2) == digits(0.25)
    assert s.derivative(0)(1.5, 0.25) == digits(-8 / 3) and s.integral(0)(0.25) == digits(-4)
    mixed = quietly(s.derivative(0).derivative, 1)
    assert mixed(1.5, 0.25) == pytest.approx(16 + 16 / 9, rel=1e-4)


def test_a_density_that_blows_up_integrates_to_its_distribution():
    s = fit(lambda k, t: t ** (k - 1) * exp(-t) / sp.gamma(k), (0.2, 5), (0, inf), rtol=1e-8)
    assert_honest(s.integral(1), lambda k: 1 + 0 * k, 1e-6)
    assert_honest(s.antiderivative(1), sp.gammainc, 1e-6)


def test_a_blow_up_without_an_integral_is_refused():
    with pytest.raises(InputError, match=r"diverges at y=0.0"):
        fit(lambda x, y: y**-x, (0.5, 1.5), UNIT, rtol=1e-6).integral(1)


def test_a_complex_relative_fit():
    s = fit(lambda x, y: exp((1j - 1) * x * y), (0, 15), (1, 2), relative=True, rtol=1e-8)
    rate = 1j - 1
    assert_honest(s.fix(y=2), lambda x: exp(2 * rate * x), 1e-7, True)
    assert_honest(s.integral(0), lambda y: expm1(15 * rate * y) / (rate * y), 1e-6, True)
    assert s.derivative(0)(15, 2) == pytest.approx(2 * rate * exp(30 * rate), rel=1e-5)


@pytest.mark.parametrize("relative", [None, pytest.param(True, marks=pytest.mark.exhaustive)])
def test_the_grid_of_a_failed_fit_has_a_calculus_too(relative):
    def g(x, y):
        return 1 + abs(x - y) + abs(x + y - 1)

    s = quietly(fit, g, max_calls=8000, relative=relative)
    for f, at, truth in [
        (quietly(s.fix, y=0.3), [0.5], 1.4),
        (quietly(s.derivative, 0), [0.8, 0.5], 2),
        (quietly(s.integral, 1), [0.5], 1.5),
        (quietly(s.antiderivative, 0), [0.5, 0.5], 0.75),
    ]:
        assert not f.converged and abs(f(*at) - truth) < min(
            1 / 45, f.error_estimate
        )  # its spacing
