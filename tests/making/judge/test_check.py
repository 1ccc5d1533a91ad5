"""`Approximation.check` passes what keeps the promise, and nothing else."""

import copy
import dataclasses
import functools
import math
import pickle

import numpy as np
import pytest
from functions import HALF, LINE, UNIT, inf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import exp, sqrt
from scipy import special
from truth import DATA

import nodelib
from nodelib import InputError

fit = functools.cache(nodelib.approximate)


def lorentz(t):
    return 1 / (1 + t * t)


def logistic(t):
    return exp(-abs(t)) / (1 + exp(-abs(t))) ** 2


def ramp(t):
    return t / math.hypot(1, t)


def asked(f, calls=1000):
    seen = []
    f.check(lambda t: seen.append(t) or f(t), calls)
    return np.array(seen)


def diverging(t):
    if abs(t) > 1e20:
        raise RuntimeError("no convergence")
    return lorentz(t)


@pytest.mark.parametrize(
    ("g", "domain", "options"),
    [
        (np.cos, (0, 10), {"relative": True}),
        (np.log, HALF, {}),
        (special.ndtri, UNIT, {}),
        (lambda t: 1 / sqrt(1 - t * t), (-1, 1), {}),  # which needs the allowance for ulps
        (lambda t: np.sign(t - 0.61) + t, UNIT, {}),
        (lambda t: 1 / (t + 1j), LINE, {}),
        (lambda t: [[t, sqrt(t)], [1, 1j]], UNIT, {}),
        (lambda t: 0.0, LINE, {}),
    ],
)
def test_a_converged_approximation_passes(g, domain, options):
    check = fit(g, domain, **options).check(g)
    assert check and check.passed and check.error <= check.tolerance and check.calls == 1000


@pytest.mark.parametrize(
    ("careful", "naive", "options"),
    [
        (logistic, lambda t: exp(t) / (1 + exp(t)) ** 2, {}),
        (logistic, lambda t: math.exp(t) / (1 + math.exp(t)) ** 2, {}),
        (ramp, lambda t: t / sqrt(1 + t * t), {}),
        (lambda t: 2 + ramp(t), lambda t: 2 + t / sqrt(1 + t * t), {}),
        (lambda t: math.hypot(1, t), lambda t: sqrt(1 + t * t), {}),
        (lambda t: np.logaddexp(0, t), lambda t: np.log(1 + exp(t)), {}),
        (lorentz, diverging, {}),
        (ramp, lambda t: t**3 / (t * t * math.hypot(1, t)), {"relative": True, "rtol": 1e-9}),
    ],
)
def test_failures_of_g_far_out_are_counted_apart(careful, naive, options):
    check = fit(careful, LINE, **options).check(naive)
    assert check.passed and 0 < check.skipped < 400 and f"{check.skipped} points" in repr(check)


@pytest.mark.parametrize("turn", [1j, 1 + 0j, 0.6 + 0.8j])
@pytest.mark.parametrize(
    ("careful", "naive"),
    [
        (lambda t: 2 + ramp(t), lambda t: 2 + t / sqrt(1 + t * t)),
        (lambda t: 2j + ramp(t), lambda t: 2j + t / sqrt(1 + t * t)),
        (lorentz, lambda t: lorentz(t) * (1 + 1e-6)),
    ],
)
def test_a_complex_value_is_excused_whole_or_not_at_all(careful, naive, turn):
    check = fit(lambda t: turn * careful(t), LINE).check(lambda t: turn * naive(t))
    assert check.passed == bool(check.skipped) == (careful is not lorentz)


@pytest.mark.parametrize("value", [math.nan, inf, 0.0, 0.123])
@pytest.mark.parametrize("stretch", [(0.3, 0.4), (50, inf), (-inf, -200), (-0.01, 0.01)])
def test_a_failure_or_a_wrong_value_in_the_body_is_caught(stretch, value):
    low, high = stretch
    check = fit(lorentz, LINE).check(lambda t: value if low < t < high else lorentz(t))
    assert not check and low < check.where < high and "failed" in repr(check)
    assert (check.error == inf) == math.isnan(value)


@pytest.mark.parametrize("relative", [False, True])
def test_an_overflow_on_the_way_to_a_finite_end_is_counted_apart(relative):
    f = fit(lambda t: exp(-1 / t) / np.expm1(-1 / t) ** 2, UNIT, relative=relative, rtol=1e-9)
    check = f.check(lambda t: exp(1 / t) / np.expm1(1 / t) ** 2)
    assert check.passed and check.skipped


def test_a_jump_that_is_slightly_misplaced_is_caught():
    f = fit(lambda t: float(t > 0.3), UNIT)
    assert not f.check(lambda t: float(t > 0.3 + 1e-13))


def test_a_gradual_underflow_inside_g_is_not_blamed_on_f():
    f = fit(lambda t: t, (-1, 1), relative=True)
    assert f.check(lambda t: t**3 / t / t, 5000).passed


def test_an_exception_in_the_body_is_named():
    check = fit(sqrt, UNIT).check(lambda t: sqrt(t) if t < 0.99 else math.sqrt(-1))
    assert not check.passed and "ValueError" in check.note


@pytest.mark.parametrize("far", [1e-200, 1e-20, 1e20, 1e200])
def test_a_wrong_value_of_any_size_is_caught(far):
    check = fit(np.log, HALF).check(lambda t: np.log(t) + 1e-8 * (1e-9 < t / far < 1e9))
    assert not check.passed and 1e-9 < check.where / far < 1e9


@settings(max_examples=25)
@given(st.floats(0.01, 0.99), st.floats(-9, -1))
def test_a_missed_bump_is_found_and_measured_as_the_estimate_is(center, log_height):
    f, height = fit(np.cos, UNIT), 10**log_height
    check = f.check(lambda t: np.cos(t) - height * exp(-(((t - center) / 0.003) ** 2)))
    assert not check.passed and abs(check.where - center) < 0.004
    assert 0.3 * height < check.error < 1.01 * height


def test_the_error_has_the_units_of_the_estimate():
    def g(t):
        return 500 * exp(-t)

    absolute = fit(g, (0, 20)).check(lambda t: g(t) - 1e-6)
    relative = fit(g, (0, 20), relative=True).check(lambda t: g(t) * (1 + 1e-6 * (t > 19)))
    assert (absolute.error, absolute.tolerance) == pytest.approx((1e-6, 5e-10), rel=1e-3)
    assert (relative.error, relative.tolerance) == pytest.approx((1e-6, 1e-12), rel=1e-3, abs=0)
    assert fit(lambda t: 0.0, UNIT).check(lambda t: 1e-5).error == pytest.approx(1e-5)


def test_the_promise_is_judged_without_slack():
    f = fit(np.cos, UNIT, rtol=1e-6)
    assert f.check(lambda t: f(t) - 0.99e-6) and not f.check(lambda t: f(t) - 1.01e-6)


def test_it_is_the_table_of_a_compiled_f_that_is_checked():
    model = fit(sqrt, UNIT).compile()._model
    table = dataclasses.replace(model.compiled.table, cells=model.compiled.table.cells * (1 + 1e-9))
    spoilt = dataclasses.replace(model, compiled=dataclasses.replace(model.compiled, table=table))
    assert not nodelib.Approximation(spoilt).check(sqrt)


def test_another_kind_of_function_is_caught():
    f = fit(sqrt, UNIT)
    assert not f.check(np.sin) and not f.check(lambda t: sqrt(t) + 1e-9j)
    assert not f.check(lambda t: math.nan) and f.check(lambda t: complex(sqrt(t)))
    with pytest.raises(InputError, match=r"shape \(2,\)"):
        f.check(lambda t: [sqrt(t)] * 2)
    with pytest.raises(InputError, match="every other point"):
        f.check(lambda t: math.sqrt(-1))
    for g, calls in [(3, 10), (sqrt, 0), (sqrt, 2.5), (sqrt, 10**9)]:
        with pytest.raises(InputError):
            f.check(g, calls)


@pytest.mark.parametrize("calls", [1, 2, 17, 1000])
@pytest.mark.parametrize("domain", [UNIT, (1e9, 1e9 + 1), (-inf, -2), LINE])
def test_the_points_are_new_counted_and_reproducible(domain, calls):
    f = fit(np.arctan, domain)
    t = asked(f, calls)
    assert len(set(t)) == len(t) == calls and np.array_equal(t, asked(f, calls))
    assert domain[0] < t.min() and t.max() < domain[1] and not np.isin(t, f._model.sample_t).any()


def test_the_points_visit_every_piece_and_size_and_both_sides_of_a_breakpoint():
    f = fit(lambda t: abs(np.sin(t)), (-7, 7))
    t, edges = asked(f), f.breakpoints
    assert np.histogram(asked(f, 60), edges)[0].all()
    for edge in edges[1:-1]:
        assert t[t > edge].min() - edge < 1e-6 and edge - t[t < edge].max() < 1e-6
    t = asked(fit(lorentz, LINE))
    for side in t[t > 0], -t[t < 0]:
        assert np.histogram(np.log10(side), np.arange(-300, 301, 20))[0].all()


def test_workers_and_arrays_change_nothing_and_take_one_batch():
    f, sizes = nodelib.load(DATA / "approximation-v1.h5"), []
    plain = f.check(sqrt, 100)
    assert plain.passed and plain == f.check(sqrt, 100, workers=2)
    assert plain == f.check(lambda t: sizes.append(len(t)) or sqrt(t), 100, vectorized=True)
    assert plain == f.check(lambda t, left, right: sqrt(left), 100, distances=True)
    assert sizes == [100]


def test_a_check_is_frozen_and_is_not_pickled():
    check = fit(sqrt, UNIT).check(sqrt, 10)
    with pytest.raises(dataclasses.FrozenInstanceError):
        check.passed = False
    with pytest.raises(TypeError, match="asdict"):
        pickle.dumps(check)
    assert copy.deepcopy(check) == copy.copy(check) == check
    assert b"nodelib" not in pickle.dumps(dataclasses.asdict(check))


@pytest.mark.parametrize("calls", [10, 30, 100])
def test_a_check_of_few_calls_still_looks_at_the_body(calls):
    f = nodelib.approximate(lambda t: np.exp(-t * t), (-np.inf, np.inf))
    found = f.check(lambda t: np.exp(-t * t) * (1 + 1e-2 * t * t * (abs(t) < 9)), calls)
    assert not found and found.calls == calls
