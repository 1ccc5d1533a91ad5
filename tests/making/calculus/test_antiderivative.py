"""Antiderivatives, against closed forms, at points of every size."""

import pickle

import numpy as np
import pytest
from functions import HALF, LINE, UNIT, inf
from scipy import special, stats

import nodelib
from nodelib import AccuracyWarning, InputError, approximate

SIZES = np.concatenate([np.logspace(-300, 300, 301), np.linspace(0.01, 37, 400)])


def points(low, high):
    t = np.concatenate([SIZES, -SIZES, low + SIZES, high - SIZES])
    return t[(low < t) & (t < high)]


def normal(t):
    return np.exp(-t * t / 2) / np.sqrt(2 * np.pi)


@pytest.mark.parametrize(
    ("g", "domain", "start", "exact"),
    [
        (normal, LINE, None, special.ndtr),
        (normal, LINE, inf, lambda t: -special.ndtr(-t)),
        (normal, LINE, 0, lambda t: special.erf(t / np.sqrt(2)) / 2),
        (lambda t: 1 / (1 + t * t), LINE, None, lambda t: np.arctan2(1, -t)),
        (lambda t: 1 / t, HALF, 1, np.log),
        (np.log, UNIT, None, lambda t: t * np.log(t) - t),
        (np.exp, LINE, None, np.exp),
        (lambda t: t**-3.0, (1, inf), inf, lambda t: -0.5 / t / t),
        (lambda t: ((1 - t) * (1 + t)) ** -0.5, (-1, 1), None, lambda t: np.arccos(-t)),
        (lambda t: 1 / (t * np.log(t) ** 2), (2, inf), inf, lambda t: -1 / np.log(t)),
        (lambda t: 1 / (t * np.log(t) ** 2), (0, 0.5), None, lambda t: -1 / np.log(t)),
    ],
)
def test_that_of_a_relative_function_of_one_sign_is_relative(g, domain, start, exact):
    primitive, t = approximate(g, domain, relative=True).antiderivative(start), points(*domain)
    with np.errstate(all="ignore"):
        values, truth = primitive(t), exact(t)
    kept = (np.abs(truth) > 1e-290) & (np.abs(truth) < 1e290)
    error = np.abs(values[kept] / truth[kept] - 1).max()
    assert primitive.converged and error < 5 * primitive.error_estimate < 2e-11
    assert np.all(np.sign(values) * np.sign(truth) >= 0)
    assert primitive(domain[0] if start is None else start) == 0


@pytest.mark.parametrize("rtol", [1e-12, pytest.param(1e-5, marks=pytest.mark.sweep)])
@pytest.mark.parametrize(
    ("g", "domain", "exact"),
    [
        (np.cos, (0, 100), np.sin),
        (lambda t: np.sign(t - 0.3), UNIT, lambda t: abs(t - 0.3) - 0.3),
        (lambda t: abs(t) ** -0.5, (-1, 1), lambda t: 2 + 2 * np.sign(t) * np.sqrt(abs(t))),
        (lambda t: 1 / (t + 1j) ** 2, LINE, lambda t: -1 / (t + 1j)),
        (lambda t: np.cos(t - 1e6), (1e6, 1e6 + 1), lambda t: np.sin(t - 1e6)),
        (lambda t: 0.25 / np.cosh(t / 2) ** 2, LINE, special.expit),
        (
            lambda t: [t**0.5, 0, np.cos(t), t**-0.5],
            (0, 4),
            lambda t: np.column_stack([t**1.5 / 1.5, 0 * t, np.sin(t), 2 * t**0.5]),
        ),
    ],
)
def test_the_estimate_includes_the_error_of_f(g, domain, exact, rtol):
    primitive, t = approximate(g, domain, rtol=rtol).antiderivative(), points(*domain)
    assert np.abs(primitive(t) - exact(t)).max() <= primitive.error_estimate < 300 * rtol
    assert primitive.converged and len(primitive.breakpoints) < 150


def test_where_the_integral_cancels_it_is_not_called_relative():
    f = approximate(lambda t: t - 0.01, UNIT, relative=True)
    assert "relative" in repr(f) and "relative" not in repr(f.antiderivative())


def test_a_divergence_is_refused_at_the_start_and_inside_and_is_the_limit_elsewhere():
    f = approximate(lambda t: 1 / t, HALF)
    for start in None, inf:
        with pytest.raises(InputError, match=r"diverges.*choose another start"):
            f.antiderivative(start)
    assert f.antiderivative(1)([0, inf]).tolist() == [-inf, inf]
    with pytest.raises(InputError, match=r"diverges at t=0\.0.*each side"):
        approximate(lambda t: 1 / t, (-1, 1)).antiderivative()
    with pytest.raises(InputError, match="overflows"):
        approximate(np.exp, HALF).antiderivative(800)


def test_it_has_not_converged_if_f_has_not_or_its_end_is_in_doubt():
    with pytest.warns(AccuracyWarning):
        f = approximate(lambda t: np.float32(np.cos(t)), UNIT)
    with pytest.warns(AccuracyWarning, match="f did not converge"):
        assert not f.antiderivative().converged
    f = approximate(lambda t: (1 - t) ** -0.9 + (1 - t) ** -0.7, UNIT)
    with pytest.warns(AccuracyWarning, match="antiderivative's error"):
        primitive = f.antiderivative()
    assert not primitive.converged and abs(primitive(1) - 40 / 3) < primitive.error_estimate


def test_a_plans_result_has_one():
    plan, t = nodelib.plan(LINE), points(*LINE)
    primitive = plan.fit(stats.cauchy.pdf(plan.points)).antiderivative()
    np.testing.assert_allclose(primitive(t), stats.cauchy.cdf(t), rtol=0, atol=1e-13)


def test_derived_results_call_no_g_and_are_like_any_other(backend, tmp_path):
    calls = []
    f = approximate(lambda t: calls.append(t) or np.exp(t), (-inf, 0), relative=True)
    count, t = len(calls), np.array([-600, -5, -0.1])
    twice, log = f.antiderivative().antiderivative(), f.inverse()
    assert f.roots().size == 0 and len(calls) == count
    for result, x, truth in (twice, t, np.exp(t)), (log, np.exp(t), t):
        result.save(tmp_path / "f.h5")
        for copy in nodelib.load(tmp_path / "f.h5"), pickle.loads(pickle.dumps(result)):
            assert repr(copy) == repr(result)
            np.testing.assert_allclose(copy(x), truth, rtol=1e-10)
    assert log.integral() == pytest.approx(-1, rel=1e-10)
    assert log.derivative(1e-100) == pytest.approx(1e100, rel=1e-8)
