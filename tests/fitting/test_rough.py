"""Noise, cancellation, and what is out of reach: the result is usable, and the warning says why."""

import math
import re

import mpmath as mp
import numpy as np
import pytest
from everyday_cases import points_of_every_size
from functions import HALF, UNIT, inf
from scipy.integrate import quad, solve_ivp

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
