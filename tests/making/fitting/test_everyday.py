"""With a formula and a domain alone, the promise holds at points of every size."""

import math
from functools import cache

import mpmath as mp
import numpy as np
import pytest
from everyday_cases import CASES, points_of_every_size
from functions import HALF, LINE, UNIT, inf
from scipy import special, stats
from truth import shared

import nodelib
from nodelib import approximate

ONE_SIGN = [name for name, case in CASES.items() if case.one_sign]


@shared
def solved(name, relative=False):
    return approximate(CASES[name].g, CASES[name].domain, relative=relative)


@cache
def truth(name):
    """Return points, the true values, and what four ulps of t would change."""
    t = points_of_every_size(CASES[name].domain, solved(name).breakpoints[1:-1])
    t, exact = t[t != 1] if name == "log peak" else t, CASES[name].exact
    with mp.workdps(40):
        values = [mp.re(exact(mp.mpf(point))) for point in t]
        rough = [0] * len(t)
        if name in ("arcsine density", "100 periods"):
            rough = [exact(mp.mpf(x) * (1 - 4e-16)) - y for x, y in zip(t, values, strict=True)]
        return t, np.array([float(y) for y in values]), np.abs(np.array(rough, float))


@pytest.mark.parametrize("name", CASES)
def test_the_promise_holds_at_points_of_every_size(name):
    f, (t, exact, rough) = solved(name), truth(name)
    huge = ~(np.abs(exact) < 1e308)
    assert f.converged and np.all(np.abs(f(t[huge])) > 1e307)
    t, exact, rough = t[~huge], exact[~huge], rough[~huge]
    largest = max(np.abs(exact).max(), np.abs(f._model.sample_values).max())
    scale = largest if CASES[name].bounded else np.maximum(np.abs(exact), 3)
    assert np.max((np.abs(f(t) - exact) - rough) / scale) <= 1e-11


@pytest.mark.parametrize("name", ONE_SIGN)
def test_a_relative_fit_has_eleven_digits_of_every_value(name):
    f, (t, exact, rough) = solved(name, relative=True), truth(name)
    kept = (np.abs(exact) > 1e-290) & (np.abs(exact) < 1e290)
    assert f.converged and f.error_estimate <= 1e-12
    assert np.max((np.abs(f(t[kept]) - exact[kept]) - rough[kept]) / np.abs(exact[kept])) <= 1e-11
    assert np.all(f(t) * np.sign(exact[kept][0]) >= 0)


def test_the_median_function_takes_few_calls():
    assert np.median([solved(name).calls for name in CASES]) <= 110
    assert np.median([solved(name, relative=True).calls for name in ONE_SIGN]) <= 120


@pytest.mark.parametrize("relative", [False, True])
def test_every_result_survives_its_file(relative, tmp_path):
    for name in ONE_SIGN if relative else CASES:
        f, t = solved(name, relative=True) if relative else solved(name), truth(name)[0]
        f.save(tmp_path / "f.h5")
        np.testing.assert_array_equal(nodelib.load(tmp_path / "f.h5")(t), f(t))


@pytest.mark.parametrize(
    ("name", "hints", "t", "value"),
    [
        ("Einstein heat capacity", {}, 8e-4, 0),
        ("logistic density", {}, 3715, 0),
        ("log squared", {"exponents": (-0.25, None)}, 1e-100, math.log(1e-100) ** 2),
        ("normal quantile", {"exponents": (-0.25, -0.25)}, 1e-300, -37.0470962993612),
        ("softplus", {"exponents": (1, -1), "decay": "exponential"}, 50, 50),
    ],
)
def test_neither_an_overflow_nor_an_overstated_blow_up_spoils_a_tail(name, hints, t, value):
    f = approximate(CASES[name].g, CASES[name].domain, **hints)
    assert f.converged and f(t) == pytest.approx(value, rel=1e-11, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "place"), [("kink", 0.3), ("jump", 0.61), ("log peak", 1), ("cusp", 0)]
)
def test_a_singular_point_is_found_to_the_last_float(name, place):
    f, g = solved(name), CASES[name].g
    with np.errstate(all="ignore"):
        assert place in f.breakpoints and f(place) == g(np.float64(place))
    told = approximate(g, CASES[name].domain, points=[place])
    assert told.converged and place in told.breakpoints and told.calls < f.calls + 30


def test_points_show_a_peak_that_no_sample_would():
    def g(t):
        return math.cos(t) + math.exp(-(((t - 0.4321) / 1e-7) ** 2))

    assert approximate(g, UNIT, points=[0.4321])(0.4321001) == pytest.approx(g(0.4321001), abs=1e-8)


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize(
    ("g", "exact", "domain"),
    [
        (lambda t: np.exp(t) / (1 + np.exp(t)) ** 2, lambda t: mp.sech(t / 2) ** 2 / 4, (-3, 1e4)),
        (
            lambda t: np.exp(t) / (1 + np.exp(t)) ** 2,
            lambda t: mp.sech(t / 2) ** 2 / 4,
            (-inf, 1e4),
        ),
        (lambda t: np.log(1 + np.exp(t)), lambda t: mp.log1p(mp.exp(t)), (0, 1e4)),
        (lambda t: t**50 * np.exp(-t), lambda t: t**50 * mp.exp(-t), (0, 1e5)),
        (lambda t: np.exp(-t * t), lambda t: mp.exp(-t * t), (-1e6, 1e6)),
        (lambda t: t**30, lambda t: t**30, HALF),
        (lambda t: max(1 - t, 0) ** 4, lambda t: max(1 - t, 0) ** 4, HALF),
        (lambda t: t + t**1.6, lambda t: t + t ** mp.mpf(1.6), UNIT),
        (lambda t: t / np.sqrt(1 + t * t), lambda t: t / mp.sqrt(1 + t * t), LINE),
    ],
)
def test_the_range_of_floats_does_not_limit_a_formula(g, exact, domain, relative):
    f, t = approximate(g, domain, relative=relative), points_of_every_size(domain)
    values = np.array([float(exact(mp.mpf(point))) for point in t])
    t, values = (x[np.abs(values) < 1e300] for x in (t, values))
    floor = 1e-290 if relative else min(np.abs(values).max(), 1e64)
    assert f.converged and np.max(np.abs(f(t) - values) / np.maximum(np.abs(values), floor)) < 1e-11


def test_a_tail_that_is_a_difference_converges():
    f, t = approximate(lambda t: np.pi / 2 - np.arctan(t), HALF), points_of_every_size(HALF)
    assert f.converged and np.abs(f(t) - np.arctan(1 / t)).max() < 2e-12


def test_each_component_has_its_own_relative_accuracy():
    def g(t):
        return np.stack([np.exp(-t), 1e-200 / (1 + t) ** 2, np.sqrt(t)], axis=-1)

    f, t = approximate(g, (0, 600), relative=True), points_of_every_size((0, 600))
    np.testing.assert_allclose(f(t), g(t), rtol=1e-11)


def test_zeros_at_an_end_and_at_0_keep_their_relative_accuracy():
    f = approximate(lambda t: np.sin(t) * (2 - t), (-1, 2), relative=True)
    t = np.array([-1e-280, 1e-100, 1e-9, 2 - 1e-9, 2 - 2.0**-52])
    np.testing.assert_allclose(f(t), np.sin(t) * (2 - t), rtol=1e-11)
    assert f(0.0) == 0 == f(2.0)


@pytest.mark.parametrize(
    "density",
    [
        stats.beta(0.4, 2.3),
        stats.burr(10.5, 4.3),
        stats.cauchy(),
        stats.dweibull(2.07),
        stats.gumbel_r(),
        stats.invgamma(4.07),
        stats.laplace(),
        stats.levy(),
        stats.pareto(2.62),
        stats.trapezoid(0.2, 0.8),
    ],
    ids=lambda density: density.dist.name,
)
def test_a_density_converges_on_its_support_and_integrates_to_one(density):
    f = approximate(density.pdf, density.support(), vectorized=True)
    assert f.converged and f.integral() == pytest.approx(1, abs=1e-11)


@pytest.mark.parametrize(
    ("g", "domain", "zero"),
    [
        (lambda t: (special.j1(t) / t) ** 2, (1, 30), 3.8317059702075125),
        (lambda t: (t * (27 - 18 * t + 2 * t * t) * np.exp(-t / 3)) ** 2, HALF, 1.901923788646684),
        (lambda t: -(np.sin(t) ** 2), (0, 10), math.pi),
    ],
)
def test_a_square_keeps_its_sign_at_its_zeros_and_its_digits_between(g, domain, zero):
    f, t = approximate(g, domain, relative=True), np.linspace(1, 10, 2000)
    near = zero + np.outer([-1, 1], np.geomspace(1e-16, 1e-3, 200)).ravel()
    around = np.abs([g(t + step) for step in (-0.5, 0, 0.5)]).max(axis=0)
    assert f.converged and f.calls < 400 and np.all(f(near) * g(1.5) >= 0)
    assert np.max(np.abs(f(t) - g(t)) / around) < 1e-11


@pytest.mark.parametrize(
    "g", [lambda t: (t - 0.3) ** 2 + 1e-12, lambda t: 1e-4 + np.sin(4 * (t - 0.3)) ** 2]
)
def test_a_dip_that_is_no_zero_keeps_its_digits(g):
    f, t = approximate(g, UNIT, relative=True), 0.3 + np.linspace(-0.1, 0.1, 20001) ** 3 * 100
    np.testing.assert_allclose(f(t), g(t), rtol=1e-11)


@pytest.mark.parametrize(
    ("g", "domain", "t", "size"),
    [
        (lambda t: 6.6e-21 * ((3.4e-10 / t) ** 12 - (3.4e-10 / t) ** 6), HALF, 1e-9, 1.65e-21),
        (lambda t: np.exp(-t / 1.4e-15) / t, HALF, 1e-14, 1e14),
        (lambda t: np.log(np.tanh(9.89 * t)), HALF, 0.1, 0.1),
        (lambda t: math.prod(t - k for k in range(1, 9)), LINE, 4.5, 1e4),
        (lambda t: 1.5e-50 * t**3 / np.expm1(t / 5.7e10), HALF, 1.6e11, 4e-18),
    ],
)
def test_the_body_is_found_in_physical_units(g, domain, t, size):
    f = approximate(g, domain)
    assert f.converged and f.calls < 800 and abs(f(t) - g(t)) < 1e-11 * size


@pytest.mark.parametrize(
    "g",
    [
        lambda t, left, right: np.exp(t) / np.sqrt(left * right),
        lambda t, left, right: left**0.1 * np.exp(-t),
        lambda t, left, right: right**-0.5 + np.log(right),
    ],
)
def test_with_distances_the_floats_before_an_end_are_as_good_as_any(g):
    f, away = approximate(g, (-1, 1), distances=True), np.geomspace(2e-16, 1, 300)
    t = np.concatenate([away - 1, 1 - away])
    np.testing.assert_allclose(f(t), g(t, t + 1, 1 - t), rtol=1e-11, atol=1e-11)


def test_the_kinks_of_an_interpolated_table_are_not_taken_for_noise():
    x, t = np.linspace(0, 10, 21), np.linspace(0, 10, 999)
    f = approximate(lambda t: np.interp(t, x, np.sin(x)), (0, 10), vectorized=True)
    assert f.converged and np.abs(f(t) - np.interp(t, x, np.sin(x))).max() < 1e-12


def test_a_screened_potential_has_its_digits_until_its_exponential_underflows():
    f = approximate(lambda t: np.exp(-t / 1.4e-15) / t, HALF, relative=True)
    t = np.geomspace(1e-280, 9e-13, 500)
    assert f.converged and f.calls < 300
    np.testing.assert_allclose(f(t), np.exp(-t / 1.4e-15) / t, rtol=1e-11)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
@pytest.mark.parametrize(
    ("g", "domain", "t", "relative"),
    [
        (special.gammaln, HALF, 1e-305, True),
        (lambda t: 1 / (1e-8 + (t - 0.3) ** 2), UNIT, 0.29998, False),
    ],
)
def test_a_loose_tolerance_misses_neither_an_end_nor_a_peak(g, domain, t, relative, rtol):
    f = approximate(g, domain, rtol=rtol, relative=relative)
    assert f.converged and f(t) == pytest.approx(g(t), rel=2 * rtol)


@pytest.mark.parametrize("g", [special.logit, lambda t: np.floor(3 * t), lambda t: 1 / np.log(t)])
def test_a_function_may_ignore_the_distances_that_it_is_given(g):
    f, t = approximate(lambda t, *_: g(t), UNIT, distances=True), points_of_every_size(UNIT)
    np.testing.assert_allclose(f(t), g(t), rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize(
    ("g", "domain", "poles"),
    [
        (lambda t: 1 / (t + 1 - 0.3 / t), UNIT, [(math.sqrt(2.2) - 1) / 2]),
        (lambda t: np.cos(1.19 * t + 1) ** -2, (0, 2), [(math.pi / 2 - 1) / 1.19]),
        (lambda t: 1 / (np.exp(t) - 1.36), (0, 2), [math.log(1.36)]),
        (np.tan, (0, 5), [math.pi / 2, 3 * math.pi / 2]),
        (lambda t: 1 / (t * t - 2) ** 2, (0, 3), [math.sqrt(2)]),
        (lambda t: 1 / (0.7 * t - 0.3 * t * t - 0.11), (1, 3), [(0.7 + math.sqrt(0.358)) / 0.6]),
    ],
)
def test_a_pole_between_two_floats_is_one_breakpoint(g, domain, poles):
    f, t = approximate(g, domain), np.linspace(*domain, 100)[1:]
    near = np.abs(f.breakpoints[:, None] - poles)
    assert f.converged and len(f.breakpoints) <= 2 + 3 * len(poles)
    assert np.sum(near < 1e-14) == np.sum(near < 1e-9) == len(poles)
    np.testing.assert_allclose(f(t), g(t), rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("size", [1e-305, 1e305, 1.7e308])
@pytest.mark.parametrize("g", [np.cos, lambda t: np.sqrt(t) * np.exp(-t), lambda t: abs(t - 3) / 7])
def test_values_at_the_ends_of_the_range_of_floats_are_not_noisy(g, size):
    f, t = approximate(lambda t: size * g(t), (0, 10)), np.linspace(0, 10, 99)
    assert f.converged and np.abs(f(t) / size - g(t)).max() < 1e-11


def test_the_zero_of_a_logarithm_is_known_to_its_tail():
    f = approximate(np.log, (0, 1e12), relative=True, rtol=1e-9)
    assert f.check(np.log) and f._model.scale(np.ones(1), np.zeros((1, 1))) > 1e-3


def test_the_model_keeps_the_law_of_each_end(tmp_path):
    approximate(lambda t: 3 * t**-0.7 / (1 + t), HALF).save(tmp_path / "f.h5")
    left, right = sorted(nodelib.load(tmp_path / "f.h5")._model.laws, key=lambda end: end.at)
    assert (left.at, left.law.power, right.at, right.law.power) == (0, -0.7, inf, -1.7)
    assert left.law.limit * left.unit**0.7 == pytest.approx(3, rel=1e-12)


def test_each_decision_is_logged(caplog):
    with caplog.at_level("DEBUG", "nodelib"):
        approximate(CASES["kink"].g, UNIT)
    assert all(words in caplog.text for words in ("cut_at_trouble", "0.3 plain", "the judge"))


def test_a_power_that_was_only_measured_is_not_carried_far_from_near_samples():
    def g(t):
        return np.tanh(0.19 * t * t) / (t + 0.12) ** 2

    t = np.array([-1e144, -1e20, 1e60])
    np.testing.assert_allclose(approximate(g, LINE, relative=True)(t), g(t), rtol=2e-12)


@pytest.mark.parametrize(
    ("g", "domain"),
    [
        (lambda t: np.exp(-7.67 * t**0.25), HALF),
        (lambda t: np.cos(np.arctan(np.exp(-((t - 1.18) ** 2)))), (-3, 10)),
    ],
)
def test_rounding_in_a_relative_fit_is_not_chased(g, domain):
    f = approximate(g, domain, relative=True)
    assert f.converged and f.calls < 450
