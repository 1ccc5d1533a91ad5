"""Integrals, against closed forms."""

import math
import re
import warnings

import numpy as np
import pytest
from functions import EXPONENTIAL, GAUSSIAN, HALF, LINE, UNIT, inf
from scipy import special, stats

import nodelib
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


LOG2 = math.log(2)


def integral_and_stated_error(f):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = f.integral()
    stated = [float(re.search(r"may be (\S+):", str(each.message))[1]) for each in caught]
    return value, max(stated, default=1e-10 * abs(value))


def planned(g, domain, **options):
    plan = nodelib.plan(domain, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        return plan.fit(g(plan.points))


@pytest.mark.parametrize("relative", [False, pytest.param(True, marks=pytest.mark.sweep)])
@pytest.mark.parametrize(
    ("g", "domain", "exact", "rtol"),
    [
        (lambda t: t**-0.999999, UNIT, 1 / (1 - 0.999999), 1e-12),
        (lambda t: 1 / np.cos(1.5 * np.arccos(t)), (-1, 0), -1.32353604152, 1e-10),
        (lambda t: np.exp(-t), HALF, 1, 1e-12),
        (lambda t: 1 / (1 + t * t), (1, inf), math.pi / 4, 1e-12),
        (lambda t: abs(t - 0.3) ** -0.5, UNIT, 2 * (0.3**0.5 + 0.7**0.5), 1e-12),
        (lambda t: np.log(t) * t**-1.01, (1, inf), 1e4, 1e-11),
        (lambda t: np.log(t) * t**-0.99, UNIT, -1e4, 1e-11),  # g overflows before the last float
        (lambda t: 1 / (t * np.log(t) ** 2), (2, inf), 1 / LOG2, 1e-11),
        (lambda t: 1 / (t * (1 + np.log(t) ** 2)), HALF, math.pi, 1e-11),
        (special.j0, (0, 300), special.itj0y0(300)[0], 1e-11),
    ],
)
def test_hard_integrals_need_no_hint_and_give_no_warning(g, domain, exact, rtol, relative):
    assert approximate(g, domain, relative=relative).integral() == pytest.approx(exact, rel=rtol)


@pytest.mark.parametrize(
    ("g", "domain", "exact"),
    [
        (lambda t: 1 / (t * np.log(t) ** 1.1), (2, inf), 10 * LOG2**-0.1),
        (lambda t: 1 / (t * np.log(t) * np.log(np.log(t)) ** 2), (3, inf), 1 / np.log(np.log(3))),
        (lambda t: (1 - t) ** -0.9 + (1 - t) ** -0.85, UNIT, 10 + 1 / 0.15),
        (lambda t: t**-1.01 + t**-1.02, (1, inf), 150),
        (lambda t: t**-1.001 + t**-1.002, (1, inf), 1500),
    ],
)
def test_a_stated_error_is_not_below_the_true_one(g, domain, exact):
    value, stated = integral_and_stated_error(approximate(g, domain))
    assert abs(value - exact) <= stated < exact


@pytest.mark.parametrize(
    ("g", "domain", "where"),
    [
        (lambda t: 1 / (t * np.log(t)), (2, inf), "inf"),
        (lambda t: 1 / (t * np.log(t) * np.log(np.log(t))), (3, inf), "inf"),
        (lambda t: 1 / ((1 - t) * np.log(1 - t)), (0.5, 1), "1.0"),
        (lambda t: 1 / t + t**-1.01, (1, inf), "inf"),
        (lambda t: 1 / (t - 0.3), UNIT, "0.3"),
        (special.i0, HALF, "inf"),
        (lambda t: [np.exp(-t), 1 / (1 + t)], HALF, "inf"),
    ],
)
def test_a_divergent_integral_gets_no_number(g, domain, where):
    with pytest.raises(InputError, match=f"diverges at t={where}"):
        approximate(g, domain).integral()


def test_an_overflow_is_not_called_a_divergence():
    f = approximate(np.exp, HALF)
    assert f.integral(0, 700) == pytest.approx(math.exp(700), rel=1e-11)
    with pytest.warns(AccuracyWarning, match="overflows"):
        assert f.integral(0, 800) == inf


@pytest.mark.parametrize(
    ("g", "domain", "a", "b", "exact"),
    [
        (lambda t: np.exp(-t * t), LINE, 20, inf, math.sqrt(math.pi) / 2 * special.erfc(20)),
        (lambda t: t**-3.0, (1, inf), 1e150, inf, 5e-301),  # where f itself has underflowed
        (lambda t: 1 / (1 + t * t), LINE, 1e8, 1e8 + 1, 1 / (1 + 1e8 * (1e8 + 1))),
        (lambda t: 1 / (1 + t * t), LINE, 1e-300, 1, math.pi / 4),
        (np.exp, (-1, 1), 1e-20, 3e-20, 2e-20),
        (np.sqrt, UNIT, 0, 1e-100, 1e-150 / 1.5),
    ],
)
@pytest.mark.sweep
def test_a_part_of_a_relative_integral_is_relative(g, domain, a, b, exact):
    f = approximate(g, domain, relative=True)
    assert f.integral(a, b) == pytest.approx(exact, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    "law",
    [stats.alpha(3.57), stats.levy(), stats.logistic(), stats.t(0.3), stats.beta(0.2, 0.6)],
    ids=lambda law: law.dist.name,
)
@pytest.mark.sweep
def test_densities_integrate_to_one(law):
    f = approximate(law.pdf, law.support(), vectorized=True)
    assert f.integral() == pytest.approx(1, abs=1e-10)


def test_the_integral_of_an_unresolved_function_warns():
    with pytest.warns(AccuracyWarning):
        f = approximate(lambda t: np.sin(1e4 * t), UNIT, max_calls=100)
    with pytest.warns(AccuracyWarning, match="did not converge"):
        f.integral()


def test_plans_keep_their_slow_tails():
    assert planned(lambda t: t**-1.01, (1, inf)).integral() == pytest.approx(100, rel=1e-11)
    assert planned(lambda t: 1 / (1 + t * t), LINE).integral() == pytest.approx(math.pi, rel=1e-13)
    strong = planned(lambda t: t**-0.999999, UNIT, exponents=(-0.999999, 1))
    assert strong.integral() == pytest.approx(1 / (1 - 0.999999), rel=1e-11)
    value, stated = integral_and_stated_error(planned(lambda t: 1 / t / np.log(t) ** 2, (2, inf)))
    assert abs(value - 1 / LOG2) <= stated < 0.01
    with pytest.raises(InputError, match="diverges"):
        planned(lambda t: 1 / t / np.log(t), (2, inf)).integral()


@pytest.mark.parametrize("relative", [False, pytest.param(True, marks=pytest.mark.sweep)])
@pytest.mark.parametrize(
    ("g", "domain", "pole"),
    [
        (lambda x: 1 / (x + 1 - 0.3 / x), UNIT, "0.24161984870956"),
        (np.tan, (0, 5), "1.5707963267948"),
        (lambda t: (t * t - 2) ** -2, (0, 2), "1.4142135623730"),
    ],
)
def test_a_pole_between_two_floats_gets_no_number(g, domain, pole, relative):
    f = approximate(g, domain, relative=relative)
    for integral in f.integral, f.antiderivative:
        with pytest.raises(InputError, match=f"diverges at t={pole}"):
            integral()
    x, weights = np.polynomial.legendre.leggauss(40)
    assert f.integral(0, 0.2) == pytest.approx(0.1 * weights @ g(0.1 + 0.1 * x), rel=1e-10)


def test_an_integral_within_a_good_stretch_is_not_warned_of():
    with pytest.warns(AccuracyWarning):
        slope = approximate(lambda t: 1 + np.sqrt(t), UNIT).derivative()
    ((low, high),) = slope.converged_on
    assert 0 < low < 0.04 and high > 0.81
    assert slope.integral(0.04, 0.81) == pytest.approx(0.7, abs=1e-10)
    assert slope.derivative(0.25) == pytest.approx(-2, rel=1e-7)
    with pytest.warns(AccuracyWarning, match="did not converge"):
        slope.integral(1e-100, 0.81)
