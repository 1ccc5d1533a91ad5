"""Exact lookups, against the builder's solver and certificates, and against mpmath."""

import json
import math
import pickle
import pickletools
import shlex
import subprocess
import sys

import h5py
import mpmath as mp
import my_weights
import numpy as np
import pytest
import truth
from flint import arb

from nodelib import DoubleExp, FileError, Gaussian, InputError, NoRuleError, SingleExp, lookup
from nodelib._runtime._rules import _blend, _density, _exact, _peaks
from nodelib._runtime._store import canonical, shipped
from nodelib_builder._problem import Problem, find_peaks, spare_bits, working_precision
from nodelib_builder._proof import Enclosure, certify
from nodelib_builder._solver import energy_nodes, optimal_nodes

# family: (exponents, d*scale), which is all that the shipped tables serve
RANGES = {
    DoubleExp: ((1 / 32, 8), (0.025, 1.5707)),
    SingleExp: ((1 / 16, 8), (0.1963, 3.1415)),
    Gaussian: (None, (1 / 32, 32)),
}
families = pytest.mark.parametrize("family", RANGES, ids=lambda family: family.__name__)


def spaces(family, count, sizes, plain=False):
    """Yield random (weight, d, n); with scale and amplitude 1 if `plain`."""
    rng, (exponents, strips) = np.random.default_rng(count), RANGES[family]

    def draw(limits):
        return math.exp(rng.uniform(*np.log(limits)))

    for _ in range(count):
        scale, amplitude = (1, 1) if plain else (draw((1e-3, 1e3)), draw((1e-3, 1e3)))
        extras = (draw(exponents), draw(exponents), scale, amplitude) if exponents else (scale,)
        yield family(*extras), draw(strips) / scale, round(draw(sizes))


def certificate(weight, d, nodes):
    """Return the highest and the lowest peak as Arb finds them, to 20 digits."""
    problem = Problem(weight, d)
    with np.errstate(all="ignore"), working_precision(25, spare_bits(problem, nodes)):
        proof = certify(problem, Enclosure(problem, nodes.tolist()), nodes)
        return proof, [(-level).exp() for level in proof.levels]


def check_bounds(rule):
    proof, heights = certificate(rule.weight, rule.d, rule.nodes)
    assert proof.proves_upper(rule.error_bound) and proof.proves_lower(rule.lower_bound), rule
    assert any(height > arb(rule.error_bound * (1 - 1e-6)) for height in heights), rule
    assert any(height < arb(rule.lower_bound * (1 + 1e-6)) for height in heights), rule


def optimal_bound(weight, d, n):
    problem = Problem(weight, d)
    with np.errstate(all="ignore"):
        nodes = optimal_nodes(problem, energy_nodes(problem, n))
        return math.exp(-problem.potential(nodes, find_peaks(problem, nodes)).min())


@families
def test_the_bounds_are_true_and_sharp_in_random_spaces(family):
    for weight, d, n in spaces(family, 100, (2, 80)):
        rule = lookup(weight, d, n, exact=True)
        assert (rule.weight, rule.d, rule.n, rule.proven) == (weight, d, n, False)
        check_bounds(rule)


@pytest.mark.parametrize(
    ("weight", "d", "n"),
    [
        pytest.param(DoubleExp(1.8, 1.9), 1.55, 1000, marks=pytest.mark.sweep),
        (SingleExp(0.07, 6), 0.2, 320),
        (Gaussian(), 7.7, 430),
    ],
)
def test_a_long_rule_has_true_bounds_and_keeps_rounding_small(weight, d, n):
    rule = lookup(weight, d, n, exact=True)
    check_bounds(rule)
    x = np.linspace(1.1 * rule.nodes[0], 1.1 * rule.nodes[-1], 4001)
    assert np.abs(rule.interpolate(weight)(x) - weight(x)).max() <= rule.error_bound + 1e-13


@families
def test_any_rising_nodes_get_true_bounds(family, monkeypatch):
    rng = np.random.default_rng(0)
    for weight, d, n in spaces(family, 10, (2, 30), plain=True):
        nodes = np.sort(rng.uniform(-2, 2, n))
        proof, _ = certificate(weight, d, nodes)
        for sharp in 1e-7, math.inf:  # the latter takes the middle of each gap for its peak
            monkeypatch.setattr(_peaks, "_SHARP", sharp)
            found = _peaks.levels(weight, d, nodes)
            assert all(floor >= found.floor for floor in proof.floors)
            assert all(level <= found.ceiling for level in proof.levels)


@families
def test_tol_takes_hardly_more_nodes_than_the_optimum(family):
    losses = []
    for weight, d, n in spaces(family, 25, (12, 90), plain=True):
        tol = 1.001 * optimal_bound(weight, d, n)
        rule = lookup(weight, d, tol=tol, exact=True)
        assert rule.error_bound <= tol < lookup(weight, d, rule.n - 1, exact=True).error_bound
        assert np.array_equal(rule.nodes, lookup(weight, d, rule.n, exact=True).nodes)
        assert lookup(weight, d, n, exact=True).lower_bound <= tol
        losses.append((rule.n - 1) / n - 1)  # a tol just at the optimum costs one node at once
    assert np.median(losses) <= 0.01 and max(losses) <= 0.1


def test_a_tabulated_rule_is_served_as_it_is():
    for arguments in (DoubleExp(0.5, 1, 2, 3), 0.6, 21), ("w7", None, 101):
        rule = lookup(*arguments, exact=True)
        assert rule.proven and rule.precise().nodes == lookup(*arguments).precise().nodes
    assert lookup("w2", n=11, kind="energy", exact=True).energy_bound
    assert lookup(DoubleExp(0.5, 0.5), 1.4, tol=4e-13, exact=True).proven
    assert lookup(DoubleExp(0.5, 0.5), 1.4, tol=1e-12, exact=True).n == 37
    assert lookup(Gaussian(), 1, tol=5, exact=True).n == 2
    between = [lookup("w5", n=n, exact=True) for n in (41, 50, 51)]
    assert [rule.proven for rule in between] == [True, False, True]
    assert between[0].error_bound > between[1].error_bound > between[2].error_bound


def test_symmetries_are_kept_exactly():
    def nodes(*weight, d=2.0):
        return lookup(SingleExp(*weight), d, 33, exact=True).nodes

    assert np.array_equal(nodes(0.9, 0.3), -nodes(0.3, 0.9)[::-1])
    assert np.array_equal(nodes(0.7, 0.7), -nodes(0.7, 0.7)[::-1])
    for scale in 2.0**-900, 2.0**900:
        assert np.array_equal(nodes(0.9, 0.3), scale * nodes(0.9, 0.3, scale, 5, d=2 / scale))


def test_precise_takes_the_nodes_as_exact_and_shows_the_bound():
    rule = lookup(Gaussian(0.3), 20.0, 90, exact=True)
    q = rule.precise()
    assert q.nodes == tuple(rule.nodes) and q.d == rule.d and not q.proven
    assert rule.error_bound < 1e-45 and 10.0**-q.digits < 1e-8 * rule.error_bound
    with mp.workdps(q.digits + 10):
        assert max(abs(np.array(truth.lambdas(q.nodes, q.d)) / q.lambdas - 1)) < 10.0**-q.digits
        p = q.interpolate(rule.weight)
        worst = max(abs(p(x) - rule.weight(x)) for x in mp.linspace(-30, 30, 40))
    assert 0 < worst <= rule.error_bound
    np.testing.assert_allclose(rule.lambdas, np.array(q.lambdas, float), rtol=2e-14)


def test_pickles_hold_the_nodes_themselves():
    rule = lookup(DoubleExp(0.3, 0.7, 3, 2), 0.4, 14, exact=True)
    assert lookup(DoubleExp(0.3, 0.7, 3, 2), 0.4, 14, exact=True) is rule
    content = pickle.dumps([rule, rule.interpolate(rule.weight), rule.precise()], protocol=2)
    named = {arg.split()[0] for op, arg, _ in pickletools.genops(content) if op.name == "GLOBAL"}
    assert {name for name in named if "nodelib" in name} == {"nodelib._pickles"}
    copy, p, q = pickle.loads(content)
    assert (repr(copy), copy.lower_bound, copy.proven) == (repr(rule), rule.lower_bound, False)
    assert np.array_equal(copy.lambdas, rule.lambdas) and q.nodes == tuple(rule.nodes)
    assert p(0.1) == rule.interpolate(rule.weight)(0.1)
    assert not copy.nodes.flags.writeable and not copy.lambdas.flags.writeable

    stored = pickle.loads((truth.DATA / "exact-rule-1.1.0.pickle").read_bytes())
    assert (stored.weight, stored.d, stored.n, stored.proven) == (rule.weight, 0.4, 14, False)
    check_bounds(stored)


@pytest.mark.parametrize(
    ("weight", "d", "wish", "reason"),
    [
        (DoubleExp(0.01, 0.3, 3), 0.1, {"n": 14}, "exponents from 0.03125 to 8 and"),
        (SingleExp(9, 9, 1, 5), 0.3, {"tol": 1e-7}, "from 0.19625 to 3.14159"),
        (Gaussian(0.1), 0.3, {"n": 7}, r"serves d\*scale from 0.03125 to 32"),
        (Gaussian(), 1.1, {"n": 11, "kind": "energy"}, "only optimal rules"),
    ],
)
def test_the_command_in_a_refusal_builds_the_rule(builder, weight, d, wish, reason):
    with pytest.raises(NoRuleError, match=reason) as error:
        lookup(weight, d, **wish, exact=True)
    builder(" ".join([*shlex.split(str(error.value).splitlines()[1])[1:], "-j1"]))
    rule = lookup(weight, d, **wish, exact=True, table="mine.h5")
    assert (rule.weight, rule.d) == (weight, d)
    assert rule.proven if "n" in wish else rule.error_bound <= wish["tol"]


def test_other_requests_that_cannot_be_served_say_why():
    with pytest.raises(NoRuleError, match=r"the lowest is .* at n=1000"):
        lookup(SingleExp(0.1, 0.1), 0.5, tol=1e-12, exact=True)
    for wish in {"n": 600}, {"tol": 1e-300}:
        with pytest.raises(NoRuleError, match="range of float64"):
            lookup(Gaussian(), 30, **wish, exact=True)
    with pytest.raises(InputError, match="range of float64"):
        lookup(Gaussian(1e-300), 1e300, 14, exact=True)
    for exact in 2, "no", None, [True], np.ones(2, bool):
        with pytest.raises(InputError, match="exact must be True or False"):
            lookup("w1", n=11, exact=exact)


def test_a_plain_lookup_that_fails_says_whether_an_exact_one_would_serve():
    with pytest.raises(NoRuleError, match=r"exact=True \(--exact\), which serves it with n=50"):
        lookup("w5", n=50)
    for weight, wish in (
        (SingleExp(0.01, 1), {"n": 9}),
        (SingleExp(1, 1), {"n": 9, "kind": "energy"}),
    ):
        with pytest.raises(NoRuleError) as error:
            lookup(weight, 1, **wish)
        assert "exact" not in str(error.value)


def test_a_table_of_ones_own_is_the_only_source(builder):
    builder("add --weight Gaussian --d 6 --n 20 -o mine.h5 -j1")
    rule = lookup(Gaussian(), 5, 23, exact=True, table="mine.h5")
    check_bounds(rule)
    assert not np.allclose(rule.nodes, lookup(Gaussian(), 5, 23, exact=True).nodes, rtol=1e-4)
    assert rule.error_bound < optimal_bound(Gaussian(), 5, 21)
    for weight, d, n, reason in [
        (Gaussian(), 1, 20, "from 1.5 to 24"),
        (Gaussian(), 6, 60, "too far"),  # it would magnify rounding 20,000 times
        (Gaussian(), 24, 8, "too far"),  # its peaks would differ by e**12
        (SingleExp(1, 1), 1, 20, "no optimal SingleExp rule"),
    ]:
        with pytest.raises(NoRuleError, match=reason):
            lookup(weight, d, n, exact=True, table="mine.h5")


def test_a_custom_weight_is_served_only_as_tabulated():
    wish = {"exact": True, "table": truth.DATA / "table-v1.h5"}
    assert lookup(my_weights.bessel, 1.3, 21, **wish).n == 21
    assert lookup(my_weights.bessel, 1.3, tol=1e-3, **wish).d == 1.3
    with pytest.raises(NoRuleError, match="custom weight are not interpolated"):
        lookup(my_weights.bessel, 1.4, 21, **wish)


def test_nodes_out_of_order_are_reported_as_damage(builder):
    builder("add --weight Gaussian --d 1 --n 9 -o mine.h5 -j1")
    with h5py.File("mine.h5", "r+") as file:
        file["nodes"][3] = np.nan
    with pytest.raises(FileError, match="damaged"):
        lookup(Gaussian(), 1.1, 9, exact=True, table="mine.h5")


def test_show_and_plot_take_exact(cli, tmp_path):
    request = "SingleExp --left 0.9 --right 0.56 --d 3.09 --tol 1e-9 --exact"
    rule = lookup(SingleExp(0.9, 0.56), 3.09, tol=1e-9, exact=True)
    shown = json.loads(cli(f"show {request} --format json"))
    assert rule.n <= 70 and shown["nodes"] == rule.nodes.tolist() and shown["proven"] is False
    precise = json.loads(cli(f"show {request} --format json --precise"))
    assert [float(node) for node in precise["nodes"]] == shown["nodes"]
    cli(f"plot {request} -o rule.svg")
    assert f"n={rule.n}" in (tmp_path / "rule.svg").read_text()


def test_a_plain_lookup_imports_nothing_of_the_exact_one():
    code = "import sys, nodelib; nodelib.lookup('w1', n=11); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {module.__name__ for module in (_blend, _density, _exact, _peaks)} & set(loaded)


@pytest.mark.parametrize("answer", [2, 3, 57, 1000, 1001])
@pytest.mark.parametrize("miss", [0, -0.9, 5])
def test_fewest_finds_the_size_however_the_guesses_miss(answer, miss):
    tried = []

    def attempt(n):
        tried.append(n)
        return n >= answer, answer + miss * (answer - n)

    assert _exact.fewest(attempt, answer if miss == 0 else 30, 1000) == answer
    assert len(tried) == len(set(tried)) and (miss or len(tried) <= 2)


def test_shares_reproduce_a_place_and_nearly_a_plane():
    places = np.random.default_rng(0).uniform(-1, 1, (10, 2))
    np.testing.assert_allclose(_blend.shares(places - places[3]), np.eye(10)[3], atol=1e-4)
    assert _blend.shares(places).sum() == pytest.approx(1)
    assert np.abs(_blend.shares(places) @ places).max() < 1e-3
    assert _blend.shares(places[:1]) == pytest.approx([1])


def test_resample_continues_a_cubic():
    def curve(n):
        return np.polyval([0.1, -0.3, 1, 0.2], np.arccos(1 - (2 * np.arange(n) + 1) / n))

    for n in 2, 9, 40:
        np.testing.assert_allclose(_blend.resample(curve(9), n), curve(n), rtol=1e-12)


def test_only_requests_past_the_standard_ladders_fall_short():
    rules, space = _blend.stock(shipped("standard"), "Gaussian"), canonical(Gaussian(), 1.2)[0]
    assert not _blend.falls_short(rules.neighbours(space, 30))
    assert _blend.falls_short(rules.neighbours(space, 700))


@families
def test_the_rough_law_spreads_optimal_nodes_about_evenly(family):
    weight = Gaussian() if family is Gaussian else family(1, 0.5)
    rule = lookup(weight, 1 if family is Gaussian else 0.785, 61)
    space = canonical(rule.weight, rule.d)[0]
    shares = (1 - np.cos(np.interp(rule.nodes, *_density.angles(space, 61)))) / 2
    assert np.abs(61 * shares - np.arange(0.5, 61)).max() < 1.5
    assert _density.rough_count(space, -math.log(rule.error_bound)) == pytest.approx(61, rel=0.3)
    assert math.exp(-_density.summit(space)) == pytest.approx(
        weight(np.linspace(-2, 2, 4001)).max(), rel=1e-5
    )


def test_the_rough_law_follows_the_crowding_where_a_single_exp_bends():
    rule = lookup(SingleExp(1, 1), 3.14, 61)
    angles = np.interp(rule.nodes, *_density.angles(canonical(rule.weight, rule.d)[0], 61))
    np.testing.assert_allclose(-np.diff(np.cos(angles))[15:-15] / 2, 1 / 61, rtol=0.02)
