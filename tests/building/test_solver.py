"""The builder's numerics, for spaces that no table holds."""

import mpmath as mp
import numpy as np
import pytest
import truth
from hypothesis import given, settings
from hypothesis import strategies as st

from nodelib import DoubleExp, Gaussian, NodelibError, SingleExp
from nodelib._public._rule import make_rule
from nodelib._runtime._store._catalogue import shipped
from nodelib._runtime._store._record import Key
from nodelib._runtime._store._spaces import canonical
from nodelib_builder._audit._verify import rule_faults
from nodelib_builder._solver import _refine, _solve


def build(weight, d, n, kind="optimal", digits=32):
    space, symmetry = canonical(weight, d)
    record = _solve.build_rule(Key(space, kind, n), space.weight(), digits)
    return make_rule(record, symmetry, weight, d)


@settings(max_examples=40)
@given(
    st.integers(0, 2),
    st.tuples(st.floats(-2, 1.5), st.floats(-2, 1.5)),
    st.floats(-2, -1e-9),
    st.integers(2, 60),
    st.sampled_from(["optimal", "energy"]),
)
def test_any_space_converges_unaided_verifies_and_evaluates(family, logs, log_d, n, kind):
    left, right = 10.0 ** np.array(logs)
    weight, widest = [
        (SingleExp(left, right), np.pi),
        (DoubleExp(left, right), np.pi / 2),
        (Gaussian(), 30),
    ][family]
    rule = build(weight, widest * 10**log_d, n, kind)
    assert rule_faults(rule._record, rule._record.key.space.weight()) == []
    x, values = np.linspace(2 * rule.nodes[0] - 1, 2 * rule.nodes[-1] + 1, 9), weight(rule.nodes)
    exact = rule.precise().interpolate(values)(x).astype(float)
    np.testing.assert_allclose(
        rule.interpolate(values)(x), exact, rtol=0, atol=1e-13 * values.max()
    )


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("weight", "d"), [(DoubleExp(1.5, 0.5), 1.57), (SingleExp(0.02, 0.02), 0.1)]
)
def test_a_thousand_nodes_converge_and_evaluate(weight, d, monkeypatch):
    rule = build(weight, d, 1000, digits=20)
    assert rule.error_bound <= rule.lower_bound * (1 + 1e-6)
    x = np.linspace(1.1 * rule.nodes[0], 1.1 * rule.nodes[-1], 999)
    for name in "", "numpy":
        monkeypatch.setenv("NODELIB_BACKEND", name)
        np.testing.assert_allclose(rule.interpolate(weight, 2)(x), weight(x), rtol=0, atol=1e-13)


@pytest.mark.parametrize("digits", [20, 400])
def test_two_gaussian_nodes_solve_their_scalar_equation(digits):
    node = build(Gaussian(), 1.0, 2, "energy", digits).precise().nodes[1]
    with mp.workdps(digits + 10):
        exact = mp.findroot(lambda a: a * mp.sinh(mp.pi * a) - mp.pi / 2, 0.5)
        assert abs(node / exact - 1) < mp.mpf(10) ** -digits


def test_the_solver_reproduces_the_reference_nodes():
    case = next(c for c in truth.REFERENCE if (c["space"], c["n"]) == ("w7", 101))
    rule = build(DoubleExp(1.5, 0.5), np.pi / 2 - 1e-10, 101, "energy")
    np.testing.assert_allclose(rule.nodes, case["energy_nodes"], rtol=0, atol=1e-12)


@pytest.mark.parametrize("name", ["standard", pytest.param("reference", marks=pytest.mark.sweep)])
def test_shipped_rules_are_rebuilt_to_the_bit(name):
    table = shipped(name)
    for old in table.read_many(np.random.default_rng(0).choice(len(table.rules), 6)):
        new = _solve.build_rule(old.key, old.key.space.weight(), table.digits)
        assert (new.checksum(), repr(new.bounds)) == (old.checksum(), repr(old.bounds))


def test_the_stored_digits_do_not_depend_on_the_float64_start(monkeypatch):
    plain, solve = build(SingleExp(1, 1), 2.0, 15), _solve.optimal_nodes
    monkeypatch.setattr(_solve, "optimal_nodes", lambda *a: solve(*a) + 1e-14 * np.cos(range(15)))
    assert build(SingleExp(1, 1), 2.0, 15)._record.checksum() == plain._record.checksum()


def test_a_rule_that_cannot_be_had_is_an_error(monkeypatch):
    with pytest.raises(NodelibError, match=r"n=400.*past float64"):
        build(Gaussian(), 100, 400)
    solve = _refine.lu_solve
    monkeypatch.setattr(_refine, "lu_solve", lambda *a: 0.5 * solve(*a))
    with pytest.raises(NodelibError, match="did not converge"):
        build(Gaussian(), 1, 9)


def test_nodes_whose_peaks_are_not_equal_are_not_stored_as_optimal(monkeypatch):
    refine = _solve.refine_optimal
    monkeypatch.setattr(_solve, "refine_optimal", lambda *a: refine(*a) * 1.0001)
    with pytest.raises(NodelibError, match="does not show equal peaks"):
        build(Gaussian(), 1, 9)
