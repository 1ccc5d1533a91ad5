"""Derivatives, against closed forms."""

import math
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
from functions import EXPONENTIAL, GAUSSIAN, HALF, LINE, UNIT, inf
from scipy import special
from truth import shared

import nodelib
from nodelib import AccuracyWarning, InputError, approximate
from nodelib._making._calculus._derived import overlaid
from nodelib._runtime._evaluation import constant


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
@pytest.mark.sweep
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


@pytest.mark.parametrize("compiled", [False, True])
def test_only_the_points_without_digits_are_warned_of(backend, compiled):
    f = fitted("1 + sqrt").compile() if compiled else fitted("1 + sqrt")
    t = np.geomspace(1e-12, 0.9, 300)
    for _ in range(2):  # the first call prepares the later ones
        np.testing.assert_allclose(f.derivative(t), 0.5 / np.sqrt(t), rtol=1e-5)
        assert f.derivative(0.25) == pytest.approx(1, rel=1e-9)
        with pytest.warns(AccuracyWarning, match="t=1e-40: f changes too little") as caught:
            assert f.derivative(np.array([[0.25, 1e-40, 0.0]]).T)[0, 0] == f.derivative(0.25)
        assert caught[0].filename == __file__
        with pytest.raises(InputError, match="outside the domain"):
            f.derivative(-0.5)
        with pytest.raises(InputError, match="outside must"):
            f.derivative(0.5, outside="clip")
        with pytest.raises(InputError, match="t must"):
            f.derivative(None)


def test_a_loose_fit_has_no_digits_in_the_slope_at_a_peak():
    f = approximate(lambda t: np.sin(60 * t), UNIT, rtol=1e-3)
    f = type(f)(replace(f._model, error_estimate=1e-5))
    assert f.derivative(np.pi / 6) == pytest.approx(60, rel=1e-3)
    with pytest.warns(AccuracyWarning, match="too little"):
        f.derivative(10.5 * np.pi / 60)


# g, its derivative, and the domain.
CASES = {
    "sqrt": (np.sqrt, lambda t: 0.5 / np.sqrt(t), UNIT),
    "log": (np.log, lambda t: 1 / t, HALF),
    "waves": (lambda t: np.sin(300 * t), lambda t: 300 * np.cos(300 * t), (-1, 1)),
    "gaussian": (lambda t: np.exp(-t * t), lambda t: -2 * t * np.exp(-t * t), LINE),
    "tanh": (np.tanh, lambda t: np.cosh(t) ** -2, LINE),
    "E_1": (special.exp1, lambda t: -np.exp(-t) / t, HALF),
    "log gamma": (special.gammaln, special.psi, HALF),
    "mirrored": (lambda t: (-t) ** 1.5, lambda t: -1.5 * np.sqrt(-t), (-inf, 0)),
    "cube root": (np.cbrt, lambda t: np.abs(t) ** (-2 / 3) / 3, (-1, 1)),
    "1 + sqrt": (lambda t: 1 + np.sqrt(t), lambda t: 0.5 / np.sqrt(t), UNIT),
    "two powers": (lambda t: t**0.2 + t**0.3, lambda t: 0.2 * t**-0.8 + 0.3 * t**-0.7, UNIT),
}


@shared
def fitted(name, relative=False):
    return approximate(CASES[name][0], CASES[name][2], relative=relative)


@pytest.mark.parametrize("relative", [False, pytest.param(True, marks=pytest.mark.sweep)])
@pytest.mark.parametrize("name", CASES)
def test_the_derivative_keeps_its_promise_or_warns(name, relative):
    g, slope, (low, high) = CASES[name]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        d = fitted(name, relative).derivative()
    assert d.converged == (not caught) and d.domain == (low, high)
    t = np.concatenate([np.logspace(-280, 280, 281), np.linspace(0.003, 25, 1500)])
    t = np.array([s for s in (*t, *-t) if low < s < high])
    with np.errstate(all="ignore"):
        t = t[(np.abs(g(t)) > 1e-290) & np.isfinite(g(t))]
        truth, promise = slope(t), d._model.promise
    shares = np.abs(d(t) - truth) / d._model.scale(t, truth[:, None])[:, 0]
    assert shares.max() <= d.error_estimate / (1 if relative else promise.size)
    assert d.error_estimate < 1e-7 or not d.converged
    assert shares[(np.abs(t) > 0.01) & (np.abs(t) < 20)].max() < 1e-9


def test_a_relative_derivative_is_relative_twice_over():
    f = approximate(lambda t: special.kv(0.3, t), HALF, relative=True)
    t, first = np.append(np.geomspace(1e-100, 300, 2000), np.linspace(1, 300, 500)), f.derivative()
    second = first.derivative()
    assert first.converged and second.converged and "relative" in repr(second)
    for d, order, rtol in (first, 1, 1e-9), (second, 2, 1e-7), (first.compile(), 1, 1e-9):
        np.testing.assert_allclose(d(t), special.kvp(0.3, t, order), rtol=rtol)


@pytest.mark.parametrize(
    ("g", "domain", "limits"),
    [
        (np.sqrt, HALF, [inf, 0]),
        (lambda t: t**1.5, HALF, [0, inf]),
        (np.arccos, (-1, 1), [-inf, -inf]),
        (lambda t: np.hypot(1, t), LINE, [-1, 1]),
        (np.exp, (-inf, 0), [0, 1]),
    ],
)
@pytest.mark.sweep
def test_the_ends_give_the_limits_of_the_slope(g, domain, limits):
    d = approximate(g, domain, relative=True).derivative()
    np.testing.assert_allclose(d(domain), limits, rtol=1e-9)


def test_a_kink_becomes_a_jump():
    d = approximate(lambda t: abs(t - 0.3), UNIT).derivative()
    t = [0, np.nextafter(0.3, 0), 0.3, np.nextafter(0.3, 1), 1]
    np.testing.assert_allclose(d(t), [-1, -1, 0, 1, 1], atol=1e-12)


def test_the_slope_of_a_fits_error_does_not_run_wild_at_an_end():
    plan = nodelib.plan(UNIT)
    f = plan.fit(np.sqrt(plan.points) * np.exp(plan.points))
    with pytest.warns(AccuracyWarning, match=r"few or no correct digits.*relative=True"):
        d = f.derivative()
    assert not d.converged and d(0) == inf
    assert d(1e-200) == pytest.approx(0.5e100, rel=0.1)
    assert d.compile()(0.25) == pytest.approx(1.5 * np.exp(0.25), rel=1e-9)


def test_extrema_are_the_roots_of_a_derivative_even_if_an_end_has_no_digits():
    f = approximate(lambda t: 1 + np.sqrt(t) - t, UNIT)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        assert np.abs(f.derivative().roots() - 0.25).min() < 1e-10


def test_it_is_an_approximation_like_any_other(backend, tmp_path):
    k = np.arange(1, 51)
    d = approximate(lambda t: np.exp(1j * k * t / 9), (0, 2)).derivative()
    d.save(tmp_path / "d.h5")
    t = np.linspace(0, 2, 30)
    truth = 1j * k / 9 * np.exp(1j * k * t[:, None] / 9)
    for copy in d, nodelib.load(tmp_path / "d.h5"), pickle.loads(pickle.dumps(d)), d.compile():
        assert np.abs(copy(t) - truth).max() <= copy.error_estimate < 1e-8
    np.testing.assert_allclose(d.integral(), np.exp(2j * k / 9) - 1, atol=1e-11)
    fitted("sqrt").derivative().export(tmp_path / "slope.h")
    assert "slope" in (tmp_path / "slope.h").read_text()


def test_a_smooth_end_is_not_lost_because_the_fit_crowds_its_nodes_there():
    plan = nodelib.plan(UNIT)
    d, t = plan.fit(np.log1p(plan.points)).derivative(), np.array([0, 1e-200, 1e-9, 0.5, 1])
    assert np.abs(d(t) - 1 / (1 + t)).max() <= d.error_estimate < 1e-8


def test_a_lost_end_is_named_and_the_rest_is_called_good():
    plan = nodelib.plan(UNIT)
    f = plan.fit(plan.points * np.log(plan.points))
    with pytest.warns(AccuracyWarning, match=r"digits within \S+ of t=0: "):
        d = f.derivative()
    ((low, high),) = d.converged_on
    t = np.linspace(low, high, 1000)
    assert low < 0.01 and high == 1 and np.abs(d(t) - np.log(t) - 1).max() < 1e-9
    assert d(0) == -inf and d(1e-100) == pytest.approx(1 + np.log(1e-100), rel=1e-6)


def test_a_blow_up_in_the_body_does_not_cost_the_table_its_digits():
    assert fitted("cube root").derivative().compile()(0.125) == pytest.approx(4 / 3, rel=1e-10)


@pytest.mark.parametrize("relative", [False, pytest.param(True, marks=pytest.mark.sweep)])
def test_many_columns_that_overflow_in_different_places_take_few_pieces(relative):
    orders, t = np.linspace(0.05, 1, 12), np.geomspace(1e-3, 1, 50)[:, None]
    f = approximate(lambda t: special.kv(orders, t), (0, 2), relative=relative)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        d = f.derivative()
    np.testing.assert_allclose(d(t[:, 0]), special.kvp(orders, t), rtol=1e-6)
    assert len(d.breakpoints) <= 3 * len(f.breakpoints)


def test_a_short_level_piece_is_not_taken_for_a_slope_of_zero():
    f = approximate(np.exp, UNIT)
    pieces = overlaid(f._model.pieces, {(0, 1e-20): constant(np.ones(1))})
    f = type(f)(replace(f._model, pieces=pieces))
    with pytest.warns(AccuracyWarning, match="too little"):
        f.derivative(1e-30)
    assert f.derivative()(1e-30) == pytest.approx(1, rel=1e-9)
