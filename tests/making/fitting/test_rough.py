"""Noise, cancellation, and what is out of reach: the result is usable, and the warning says why."""

import math
import re
import warnings

import mpmath as mp
import numpy as np
import pytest
from everyday_cases import points_of_every_size
from functions import HALF, UNIT, inf
from scipy.integrate import quad, solve_ivp
from scipy.special import erf

from nodelib import AccuracyWarning, InputError, approximate, load


def warned(g, domain, match, **options):
    with pytest.warns(AccuracyWarning, match=match) as caught:
        f = approximate(g, domain, **options)
    assert not f.converged
    return f, str(caught[0].message)


def jitter(t):
    return np.random.default_rng(abs(hash(float(t)))).uniform(-1, 1)


@pytest.mark.parametrize(
    ("g", "exact", "noise"),
    [
        (lambda t: np.float32(np.sqrt(t) * np.exp(-t)), lambda t: np.sqrt(t) * np.exp(-t), 1e-7),
        (lambda t: round(math.sqrt(t), 6), np.sqrt, 5e-7),
        (lambda t: float(f"{math.exp(t):.8g}"), np.exp, 5e-8),
        (lambda t: math.sin(t) + 1e-4 * jitter(t), np.sin, 1e-4),
        (
            lambda t: solve_ivp(lambda _, y: -t * y * y, (0, 3), [1], rtol=1e-6).y[0, -1],
            lambda t: 1 / (1 + 3 * t),
            1e-6,
        ),
        (
            lambda t: quad(lambda s: abs(s - t) ** 0.5, -1, 5)[0],
            lambda t: ((t + 1) ** 1.5 + (5 - t) ** 1.5) / 1.5,
            1e-7,
        ),
    ],
)
def test_noise_is_recognised_early_and_the_advice_works(g, exact, noise):
    f, message = warned(g, (0, 4), "noise")
    t, rtol = np.linspace(0, 4, 401), float(re.search(r"pass rtol=(\S+)\.", message)[1])
    assert f.calls <= 500 and rtol <= 100 * noise
    assert np.abs(f(t) - exact(t)).max() <= 10 * noise * np.abs(exact(t)).max()
    assert approximate(g, (0, 4), rtol=rtol).converged


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize(
    ("formula", "domain"),
    [
        (lambda t, m: t / (m.exp(t) - 1), (0, 600)),
        (lambda t, m: (1 - m.cos(t)) / t**2, (0, 3)),
        (lambda t, m: (t - m.sin(t)) / t**3, (0, 3)),
        (lambda t, m: 1 / m.tanh(t) - 1 / t, HALF),
        (lambda t, m: (1 - m.cos(t)) / t**2.5, UNIT),
        (lambda t, m: (1 - (1 + t) ** -360) / t, UNIT),
        (lambda t, m: (1 + 1 / t) ** t, (1, inf)),
        (lambda t, m: (t**3 - 1) / (t - 1), (1, 2)),
    ],
)
def test_a_formula_that_cancels_is_carried_through_to_its_end(formula, domain, relative):
    f, _ = warned(lambda t: formula(t, np), domain, "cancellation", relative=relative)
    t = points_of_every_size(domain)
    t = t[(t > 1e-101) & (t < 1e101)]
    with mp.workdps(330):
        exact = np.array([float(formula(mp.mpf(point), mp)) for point in t])
    scale = np.maximum(np.abs(exact), 0 if relative else np.median(np.abs(exact)) + 0.1)
    assert np.max(np.abs(f(t) - exact) / scale) < 1e-9


@pytest.mark.parametrize(
    ("g", "domain"), [(lambda t: np.sin(t) / t, HALF), (lambda t: t * np.sin(1 / t), UNIT)]
)
def test_an_endless_oscillation_ends_within_the_budget_and_says_where_it_is_good(g, domain):
    f, message = warned(g, domain, "max_calls=1000 ran out", max_calls=1000)
    low, high = map(float, re.search(r"good on \((\S+), ([^)]+)\)", message).groups())
    t = np.geomspace(max(low * 1.001, 1e-9), high * 0.999, 5000)
    assert f.calls <= 1000 and low < 0.5 < high and np.abs(f(t) - g(t)).max() < 1e-11


@pytest.mark.parametrize("most", [30, 41, 77, 150])
def test_max_calls_is_never_exceeded(most):
    seen = []
    f, _ = warned(lambda t: seen.append(t) or math.sin(300 * t), UNIT, "max_calls", max_calls=most)
    t = np.linspace(0, 1, 999)
    assert len(seen) == f.calls <= most
    assert np.abs(f(t) - np.sin(300 * t)).max() <= 10 * f.error_estimate


def test_a_stretch_of_failures_is_refused_with_its_ends():
    with pytest.raises(InputError, match=r"stretch from about 0\.4\d* to 0\.(6|59)"):
        approximate(lambda t: math.nan if 0.4 < t < 0.6 else math.sqrt(t), UNIT)


def test_an_oscillation_that_overflows_is_good_only_up_to_there():
    f, _ = warned(lambda t: np.exp(t) * np.cos(t), (0, 720), r"good on \(0, 70\d", relative=True)
    assert f(700) == pytest.approx(math.exp(700) * math.cos(700), rel=1e-11)


def test_a_budget_that_ends_before_an_overflow_leaves_a_result_that_can_be_saved(tmp_path):
    warned(np.sinh, (-inf, inf), "max_calls", max_calls=30, check=0)[0].save(tmp_path / "f.h5")
    assert load(tmp_path / "f.h5")(1e3) == inf


def planck(x, m=np):
    return x**-5 / (m.exp(1 / x) - 1)


@pytest.mark.parametrize(
    ("g", "exact", "domain", "body"),
    [
        (planck, lambda x: x**-5 / np.expm1(1 / x), (0, 1e14), (0.002, 0.6)),
        (lambda t: np.sqrt(erf(np.exp(-9.97 * t))), None, (1e-3, 1e4), (0.002, 60)),
        (lambda t: np.sin(t + 20) ** -2, None, (1, 3), (1.01, 1.9)),
        (lambda t: (t + 0.5) - (t + 0.17), None, (1, inf), (1.01, 100)),
        (lambda t: np.sin(1 / (t - 0.05)) + 2, None, UNIT, (0.06, 0.99)),
    ],
)
def test_a_hopeless_stretch_does_not_starve_the_body(g, exact, domain, body):
    with warnings.catch_warnings(record=True) as caught:  # the second converges with some SciPys
        warnings.simplefilter("always")
        f = approximate(g, domain, relative=True, vectorized=True, max_calls=2000)
    assert f.converged or any("good on" in str(each.message) for each in caught)
    assert any(low <= body[0] and body[1] <= high for low, high in f.converged_on)
    for low, high in f.converged_on:
        t = np.geomspace(max(low, 2e-3), min(high, 1e300), 2000).clip(low, high)
        t = t[((exact or g)(t) > 1e-140) & (g(t) < 1e3)]  # beyond, rounding t matters
        np.testing.assert_allclose(f(t), (exact or g)(t), rtol=1e-11)


def test_a_tail_that_cancels_long_before_a_finite_end_is_carried_to_it():
    f, _ = warned(planck, (0, 1e14), "cancellation towards t=1e.14", relative=True)
    t = np.geomspace(1, 1e14, 99)
    assert f.calls < 500 and np.abs(f(t) * t**5 * np.expm1(1 / t) - 1).max() < 1e-9


@pytest.mark.parametrize(
    ("g", "domain", "relative", "cause"),
    [
        (lambda t: np.sin(t - np.pi) + np.sin(-np.pi - t), UNIT, False, "noise or rounding"),
        (lambda t: np.sin(t) ** 2 + np.cos(t) ** 2 - 1, (-3, 5), False, "noise or rounding"),
        (lambda t: np.exp(t * t) * (1 + erf(t)) ** 2, (-10, 5), True, "cancellation"),
        (lambda t: 1 - np.tanh(t), (0, 30), True, "cancellation"),
    ],
)
def test_rounding_and_cancellation_are_called_by_their_names(g, domain, relative, cause):
    f, message = warned(g, domain, cause, relative=relative)
    assert f.calls < 1000 and "max_calls" not in message and "overflow" not in message


def test_the_ends_of_a_narrow_stretch_of_failures_are_told_apart():
    with pytest.raises(InputError, match=r"from about 373\.1\d* to 373\.100\d+") as error:
        approximate(lambda t: math.nan if 373.1 < t < 373.10006 else t, (373.0997, 373.1003))
    low, high = map(float, re.search(r"about (\S+) to (\S+)\. ", str(error.value)).groups())
    assert high - low == pytest.approx(6e-5, rel=0.1)


def test_what_is_good_stays_known_in_a_file(tmp_path):
    f, _ = warned(lambda t: t * np.sin(1 / t), UNIT, "max_calls", max_calls=400)
    f.save(tmp_path / "f.h5")
    assert load(tmp_path / "f.h5").converged_on.tolist() == f.converged_on.tolist() != []
    assert approximate(np.exp, UNIT).converged_on.tolist() == [[0, 1]]


def test_what_is_guessed_past_a_cancelling_zero_is_not_called_good():
    def g(t):
        return np.maximum(np.sin(t - 8.8), 0)

    f, _ = warned(g, (-3, 10), "good on", relative=True)
    t = np.concatenate([np.linspace(*ends, 999)[1:-1] for ends in f.converged_on])
    np.testing.assert_allclose(f(t), g(t), rtol=1e-11)


def test_a_pole_of_a_formula_that_rounds_t_coarsely_is_carried_by_its_power():
    f, _ = warned(lambda t: 1 / np.sin(t + 20), (1, 3), "rounds t more coarsely")
    pole = f.breakpoints[np.argmin(np.abs(f.breakpoints - (7 * np.pi - 20)))]
    t = pole + np.outer([-1, 1], np.geomspace(1e-9, 0.9, 50)).ravel()
    with mp.workdps(40):
        exact = np.array([float(mp.csc(mp.mpf(point) + 20)) for point in t])
    assert f.calls < 400 and len(f.breakpoints) < 7
    assert np.all(np.abs(f(t) / exact - 1) < 1e-11 + 1e-14 / np.abs(t - pole))


def test_a_formula_that_cancels_is_called_good_where_it_has_its_digits():
    f, _ = warned(lambda t: t / (np.exp(t) - 1), (0, 600), "cancellation")
    ((low, high),) = f.converged_on
    t = np.geomspace(low, high, 999)
    assert low < 0.1 and high == 600 and np.abs(f(t) - t / np.expm1(t)).max() < 1e-12
