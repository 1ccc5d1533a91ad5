"""The shipped rules against outside figures and plain mpmath."""

import mpmath as mp
import numpy as np
import pytest
import truth
from hypothesis import given, settings
from hypothesis import strategies as st

import nodelib

cases = pytest.mark.parametrize("case", truth.REFERENCE, ids=lambda c: f"{c['space']}-{c['n']}")
spaces = pytest.mark.parametrize("name", truth.WEIGHTS)


@cases
def test_nodes_and_bounds_match_the_reference(case):
    energy = nodelib.lookup(case["space"], n=case["n"], kind="energy")
    optimal = nodelib.lookup(case["space"], n=case["n"])
    np.testing.assert_allclose(energy.nodes, case["energy_nodes"], rtol=0, atol=1e-12)
    found = [energy.energy_bound, energy.precise().energy_bound, energy.error_bound]
    found += [optimal.error_bound, optimal.lower_bound]
    wanted = [case[key] for key in ["energy_bound"] * 2 + ["energy_sup"] + ["optimal_sup"] * 2]
    np.testing.assert_allclose(np.array(found, float), wanted, rtol=1e-7)
    assert energy.lower_bound < optimal.lower_bound <= optimal.error_bound < energy.error_bound
    assert optimal.energy_bound is None


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(c, id=f"{c['space']}-{c['n']}", marks=[pytest.mark.sweep] * (c["n"] > 50))
        for c in truth.REFERENCE
    ],
)
@pytest.mark.parametrize("form", [1, 2])
def test_errors_in_80_digits_match_the_reference(case, form):
    name, wanted = case["space"], case[f"error_form{form}"]
    f, (first, last) = truth.function(name), truth.SPANS[name]
    p = nodelib.lookup(name, n=case["n"], kind="energy").precise().interpolate(f, form)
    with mp.workdps(80):
        error = float(max(abs(p(x) - f(x)) for x in mp.linspace(first, last, 1001)))
    assert error == pytest.approx(wanted, rel=0.01, abs=1e-77)


@spaces
def test_energy_nodes_are_stationary_to_the_digits_stored(name):
    q, weight = nodelib.lookup(name, n=31, kind="energy").precise(), truth.WEIGHTS[name]
    with mp.workdps(100):
        rate = mp.pi / (2 * q.d)
        for a in q.nodes:
            push = mp.fsum(rate / mp.sinh(rate * (a - b)) for b in q.nodes if b != a)
            assert abs(push + mp.diff(lambda x: mp.log(weight(x)), a) * 30 / 31) < 1e-77


@spaces
def test_optimal_peaks_are_equal_to_the_digits_stored_and_within_the_bounds(name):
    q = nodelib.lookup(name, n=11).precise()
    with mp.workdps(100):
        heights = truth.peaks(q.nodes, q.d, truth.WEIGHTS[name])
        assert max(heights) / min(heights) - 1 < 1e-78
    assert q.lower_bound <= min(heights) <= max(heights) <= q.error_bound


@spaces
def test_each_lambda_belongs_to_its_own_nodes(name):
    rule = nodelib.lookup(name, n=41)
    q = rule.precise()
    with mp.workdps(100):
        rounded = np.array(truth.lambdas(rule.nodes, q.d), float)
        assert max(abs(np.array(truth.lambdas(q.nodes, q.d)) / q.lambdas - 1)) < 1e-80
    np.testing.assert_array_equal(rule.lambdas, rounded)


@settings(max_examples=15)
@given(st.sampled_from(list(truth.WEIGHTS)), st.integers(0, 10**6), st.floats(-6, -0.6))
def test_no_perturbed_nodes_beat_the_lower_bound(name, seed, log_size):
    rule = nodelib.lookup(name, n=11)
    shifts = np.random.default_rng(seed).uniform(-1, 1, 11) * np.diff(rule.nodes).min()
    with mp.workdps(25):
        heights = truth.peaks(rule.nodes + 10**log_size * shifts, rule.d, truth.WEIGHTS[name])
    assert min(heights) <= rule.error_bound
    assert max(heights) >= rule.lower_bound


@spaces
@pytest.mark.parametrize("kind", ["optimal", "energy"])
def test_functions_of_norm_one_stay_within_the_error_bound(name, kind):
    rule = nodelib.lookup(name, n=21, kind=kind)
    x = np.linspace(1.3 * rule.nodes[0], 1.3 * rule.nodes[-1], 20001)

    def error(zeros):
        def f(x):
            return rule.weight(x) * np.tanh(np.pi * (x[:, None] - zeros) / (4 * rule.d)).prod(1)

        return np.abs(rule.interpolate(f)(x) - f(x)).max()

    assert max(error(np.empty(0)), error(np.array([-0.7, 0.1, 0.4]))) <= rule.error_bound
    assert 0.999 * rule.error_bound < error(rule.nodes) <= rule.error_bound  # the worst function
