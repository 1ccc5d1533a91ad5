"""`approximate2d` keeps its promise, or says why and where it does not."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy import cos, exp, inf, log, sin, sqrt
from scipy import special as sp
from surface_cases import CASES, RELATIVE, UNIT, fit, fit_with_warning, fitted, worst

from nodelib import InputError

QUICK = ["product", "beta cdf", "Planck"]
LINE = (-inf, inf)


def smooth(x, y):
    return exp(-x * y)


@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.sweep) for n in CASES]
)
def test_the_promise_holds_and_the_estimate_is_near(name):
    s, relative = fitted(name), name in RELATIVE
    error = worst(s, CASES[name][0], relative)
    assert s.converged and error < 4e-10
    assert error < 8 * s._surface.error


@pytest.mark.sweep
def test_the_calls_are_thousands():
    assert np.median([fitted(name).calls for name in CASES]) <= 12_000


def test_fewer_digits_take_far_fewer_calls():
    loose = fitted("Planck", 1e-5)
    assert loose.converged and worst(loose, CASES["Planck"][0], relative=True) < 2e-5
    assert loose.calls < 0.7 * fitted("Planck").calls


@pytest.mark.parametrize(
    ("g", "domains", "relative"),
    [
        (lambda x, y: abs(x - 0.3) * exp(x * y) + (y > 0.6) * cos(x + y), (UNIT, UNIT), False),
        (lambda x, y: sin(x - y) / (x - y), ((0, 5), (0, 5)), False),  # NaN on the diagonal
        (lambda x, y: exp(x * y) / (1 + exp(x * y)) ** 2, (LINE, (1, 2)), False),  # and far out
        (lambda x, y: 1e300 * cos(x * y / 1e9), ((1e9, 3e9), UNIT), False),
        (lambda x, y: -1e-250 * exp(x * y * 1e9), ((0, 1e-9), UNIT), True),
        (lambda x, y: x**-y, (UNIT, (-0.5, 0.9)), True),
    ],
)
def test_kinks_failures_and_extreme_sizes_need_no_hints(g, domains, relative):
    s = fit(g, *domains, relative=relative)
    assert s.converged and worst(s, g, relative) < 4e-10


@pytest.mark.parametrize(("value", "relative"), [(0.0, False), (-3.0, False), (1.0, True)])
def test_a_constant_is_exact(value, relative):
    s = fit(lambda x, y: value + 0 * x, relative=relative)
    assert s.converged and s.rank == 1 and s(0.3, 1) == pytest.approx(value, rel=1e-14)


def test_an_edge_gives_its_limit_even_where_the_last_float_is_far_from_it():
    s, y = fit(lambda x, y: x**y, rtol=1e-8), np.geomspace(1e-6, 1, 50)
    assert s.converged and np.abs(s(0, y)).max() < 4e-8
    assert s(1e-300, y) == pytest.approx(1e-300**y, abs=4e-8)


def test_what_g_gives_on_an_edge_is_no_matter():
    s = fit(lambda x, y: np.where(x == 0, 7.0, sin(x * y) / x))
    assert s.converged and s(0, 0.5) == pytest.approx(0.5, abs=1e-10)


def test_a_power_may_underflow_towards_an_edge():
    s = fit(lambda a, x: x**a * exp(x), (10, 30), UNIT, relative=True)
    assert s.converged and s.calls < 10_000
    assert s(20, [0, 1e-30, 1e-10]) == pytest.approx([0, 0, 1e-200], rel=1e-9, abs=0)


def test_a_relative_edge_may_be_zero_or_infinite():
    s = fit(lambda a, x: x**a * exp(x), (-1, 1), UNIT, relative=True)
    assert s([-0.5, 0, 0.5], 0) == pytest.approx([inf, 1, 0], rel=1e-9)


def test_a_function_of_one_sign_keeps_it():
    x, a = np.geomspace(1e-9, 1, 200), np.linspace(0.5, 10, 200)[:, None]
    assert fitted("beta cdf")(a, x).min() >= 0


def test_the_advice_on_noise_works():
    def g(x, y):
        return smooth(x, y) + 1e-8 * sin(1e9 * x + 3e8 * y)

    _, text = fit_with_warning(g)
    rtol = float(text.rpartition("rtol=")[2].rstrip("."))
    assert rtol < 1e-6 and fit(g, rtol=rtol).converged


@pytest.mark.parametrize("g", [np.arctan2, lambda x, y: log(x + y)])
def test_a_hopeless_corner_does_not_spoil_the_body(g):
    s, text = fit_with_warning(g, rtol=1e-3, max_calls=30_000)
    x, y = 1e-4 ** np.random.default_rng(0).random((2, 1000))
    assert text and np.abs(s(x, y) - g(x, y)).max() < 1e-2


@pytest.mark.parametrize(("most", "check"), [(1000, None), (1700, 700), (2500, 0), (6000, None)])
def test_the_budget_is_kept_and_no_point_is_taken_twice(most, check):
    seen = []

    def g(x, y):
        seen.extend(zip(x, y, strict=True))
        return sqrt(x + y)

    s, text = fit_with_warning(g, max_calls=most, check=check)
    assert len(seen) == len(set(seen)) == s.calls <= most
    assert f"max_calls={most} ran out" in text and worst(s, CASES["corner"][0]) < 0.1
    assert all(0 <= x <= 1 and 0 <= y <= 1 for x, y in seen)


def test_check_sets_the_number_of_witnesses():
    calls = [fit(smooth, check=check).calls for check in (0, None, 3000)]
    assert np.diff(calls) == pytest.approx([800, 2200], rel=0.05)


def test_the_result_is_the_same_however_g_is_called(tmp_path):
    calls = []

    def g(x, y):
        calls.append(x)
        return math.exp(-x * y)

    options = {"rtol": 1e-6, "vectorized": None, "check": 50}
    first = fit(g, cache=tmp_path / "samples", **options)
    calls.clear()
    again = fit(g, cache=tmp_path / "samples", **options)
    assert len(calls) < 50  # which vet the cache
    with ThreadPoolExecutor(2) as pool:
        shared = fit(g, workers=pool, **options)
    assert first(0.3, 0.7) == again(0.3, 0.7) == shared(0.3, 0.7)
    assert first.calls == again.calls == shared.calls


def test_progress_counts_terms(capsys):
    fit(smooth, progress=True)
    assert "terms" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("g", "options", "words"),
    [
        (3, {}, "g must be a function"),
        (smooth, {"y_domain": (1, 0)}, "y_domain must be"),
        (smooth, {"x_domain": 1}, "x_domain must be a pair"),
        (smooth, {"rtol": 0}, "rtol must be"),
        (smooth, {"relative": "yes"}, "relative must be"),
        (smooth, {"max_calls": 50}, "max_calls must be from 1000"),
        (smooth, {"max_calls": 2000, "check": 1500}, "too few for check=1500"),
        (lambda x, y: x - y, {"relative": True}, "of one sign, but it gave -"),
        (lambda x, y: exp(2000 * x + y), {"relative": True}, "does not overflow"),
        (lambda x, y: sqrt(x - y), {}, "gave nan at x=.* and at points around it"),
        (lambda x, y: math.sqrt(x - y), {"vectorized": False}, "raised ValueError"),
        # No line comes near this hole.
        (lambda x, y: x + 0 * log(np.hypot(x - 0.3, y - 0.3) - 0.05), {}, "around it"),
    ],
)
def test_bad_input_is_refused_with_its_cause(g, options, words):
    with pytest.raises(InputError, match=words):
        fit(g, **options)


def test_a_fault_of_g_is_not_swallowed():
    with pytest.raises(KeyError):
        fit(lambda x, y: {}[0] if 0.2 < x < 0.3 else sp.j0(x * y), vectorized=False)
