import hashlib
import pickle
import shlex
from fractions import Fraction
from itertools import groupby, pairwise

import mpmath as mp
import numpy as np
import pytest
import truth
from hypothesis import given, settings
from hypothesis import strategies as st

from nodelib import DoubleExp, Gaussian, InputError, NoRuleError, SingleExp, lookup
from nodelib._runtime._store._catalogue import OUTER, SHIPPED, shipped
from nodelib_builder._building import read_grid

TABLES = truth.ROOT / "tables"
exponents = st.floats(0.25, 3)


@settings(max_examples=60)
@given(
    st.sampled_from([SingleExp, DoubleExp]),
    exponents,
    exponents,
    st.floats(0.01, 90),
    st.floats(0.51, 0.99),
)
def test_rounding_is_safe_and_tol_gives_the_fewest_nodes(family, left, right, scale, part):
    weight, d = family(left, right, scale, 3.0), part * np.pi / 2 / scale
    rule = lookup(weight, d, tol=1e-4)
    assert rule.weight.left <= left and rule.weight.right <= right and rule.d <= d
    assert (rule.weight.scale, rule.weight.amplitude) == (scale, 3.0)
    assert rule.error_bound <= 1e-4
    for n in range(max(2, rule.n - 12), rule.n):
        try:
            assert lookup(weight, d, n=n).error_bound > 1e-4
        except NoRuleError:
            continue


@pytest.mark.parametrize("kind", ["optimal", "energy"])
@pytest.mark.parametrize("n", [11, 12])
def test_scale_amplitude_and_mirror_image_are_served_exactly(kind, n):
    n = n if kind == "optimal" else 11
    rule = lookup(SingleExp(0.5, 1, 0.3, 7), 2.2 / 0.3, n=n, kind=kind)
    assert rule.weight == SingleExp(0.5, 1, 0.3, 7) and rule.d == 2.2 / 0.3
    q = rule.precise()

    def weight(x):
        return 7 * (1 + mp.exp(-x * 0.3)) ** -0.5 / (1 + mp.exp(x * 0.3))

    with mp.workdps(45):
        heights = truth.peaks(q.nodes, q.d, weight)
        assert rule.lower_bound <= min(heights) < rule.lower_bound * (1 + 1e-7)
        assert rule.error_bound >= max(heights) > rule.error_bound * (1 - 1e-7)
        assert max(abs(np.array(truth.lambdas(q.nodes, q.d)) / q.lambdas - 1)) < 1e-32
        np.testing.assert_allclose(
            rule.lambdas, np.array(truth.lambdas(rule.nodes, rule.d), float), rtol=4e-15
        )
        if kind == "energy":
            field = -mp.fsum(mp.log(weight(a)) for a in q.nodes)
            energy = mp.log(abs(mp.fprod(q.lambdas))) + field * 10 / 11
            assert abs(q.energy_bound / mp.exp(-energy / 11) - 1) < 1e-30
            assert rule.energy_bound == pytest.approx(float(q.energy_bound), rel=1e-14)
    np.testing.assert_allclose(rule.nodes, np.array(q.nodes, float), rtol=3e-16)


@given(st.floats(1e-200, 1e200))
def test_an_amplitude_rounds_the_bounds_outward(amplitude):
    plain, rule = (lookup(DoubleExp(1, 1, 1, a), 1, n=11) for a in (1, amplitude))
    assert Fraction(rule.error_bound) >= Fraction(plain.error_bound) * Fraction(amplitude)
    assert Fraction(rule.lower_bound) <= Fraction(plain.lower_bound) * Fraction(amplitude)


def test_a_missing_n_names_its_neighbours():
    with pytest.raises(NoRuleError, match="nearest are 41 and 51"):
        lookup("w5", n=50)
    with pytest.raises(NoRuleError, match="the lowest is"):
        lookup("w1", tol=1e-30)


@pytest.mark.parametrize(
    ("weight", "d", "wish"),
    [
        (DoubleExp(0.05, 0.3, 3), 0.1, {"n": 14, "kind": "energy"}),
        (SingleExp(9, 9, 1, 5), 0.3, {"tol": 1e-7}),
        (Gaussian(0.1), 0.3, {"n": 7}),
    ],
)
def test_the_command_in_the_error_builds_the_rule(builder, weight, d, wish):
    with pytest.raises(NoRuleError) as error:
        lookup(weight, d, **wish)
    program, *words = shlex.split(str(error.value).splitlines()[1])
    assert program == "nodelib-build"
    builder(" ".join([*words, "-j1"]))
    rule = lookup(weight, d, **wish, table="mine.h5")
    assert (rule.weight, rule.d) == (weight, d)


@pytest.mark.parametrize(
    ("arguments", "wish", "message"),
    [
        (["w8"], {"n": 11}, "name of a space"),
        (["banana", 1.0], {"n": 11}, "'w1' to 'w7'; not 'banana'"),
        (["Gaussian", 1.0], {"n": 41}, r"family of weights.*nodelib\.Gaussian\(\)"),
        (["doubleexp"], {"n": 41}, r"nodelib\.DoubleExp\(0.5, 0.5\)"),
        ([Gaussian, 1.0], {"n": 41}, "family of weights"),
        (["w1", 11], {}, "implies its own d"),
        (["w1"], {}, "either n"),
        (["w1"], {"n": 11, "tol": 0.1}, "either n"),
        (["w1"], {"n": 11.0}, "integer"),
        (["w1"], {"n": [11]}, "integer"),
        (["w1"], {"n": 10**9}, "from 2 to 1000"),
        (["w1"], {"tol": 0}, "positive"),
        (["w1"], {"n": 11, "kind": "best"}, "kind"),
        (["w1"], {"n": 11, "table": 3}, "path"),
        ([Gaussian()], {"n": 11}, "d must"),
        ([np.exp, 1], {"n": 11}, "weight must"),
    ],
)
def test_a_bad_request_is_named_even_after_a_good_one(arguments, wish, message):
    lookup("w1", n=11)
    with pytest.raises(InputError, match=message):
        lookup(*arguments, **wish)


def test_rules_are_remembered_read_only_and_picklable():
    rule = lookup("w7", n=21)
    assert lookup("w7", n=21) is rule
    copy = pickle.loads(pickle.dumps(rule))
    assert repr(copy) == repr(rule) and copy.precise().nodes == rule.precise().nodes
    for array in rule.nodes, rule.lambdas, copy.nodes:
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.flags.writeable = True


def test_shipped_tables_match_their_sums_their_grids_and_the_size_limit():
    sums = dict(line.split()[::-1] for line in (TABLES / "SHA256SUMS").read_text().splitlines())
    contents = {f"{name}.h5": (TABLES / f"{name}.h5").read_bytes() for name in (*SHIPPED, OUTER)}
    assert sums == {name: hashlib.sha256(data).hexdigest() for name, data in contents.items()}
    assert sum(map(len, contents.values())) <= 16_000_000
    for name in (*SHIPPED, OUTER):
        assert shipped(name).grid == read_grid(TABLES / f"{name}.toml").text


def test_every_standard_ladder_is_fine_deep_and_proven_optimal():
    table = shipped("standard")
    rows = [(key, table.bounds(i)) for i, key in enumerate(table.keys()) if key.kind == "optimal"]
    assert all(b.lower_bound <= b.error_bound <= b.lower_bound * (1 + 1e-6) for _, b in rows)
    for _, ladder in groupby(rows, lambda row: row[0].space):
        keys, bounds = zip(*ladder, strict=True)
        assert all(b.n <= max(a.n + 1, 1.16 * a.n) for a, b in pairwise(keys))
        assert bounds[-1].error_bound <= 1e-16 or keys[-1].n >= 400
