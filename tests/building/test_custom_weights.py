import pickle
from pathlib import Path

import mpmath as mp
import my_weights
import numpy as np
import pytest
from truth import DATA

from nodelib import CustomWeight, InputError, SingleExp, lookup
from nodelib_builder._custom import check_assumptions

TABLE = DATA / "table-v1.h5"


@pytest.mark.parametrize("weight", ["sech", "naive_sech"])
def test_a_custom_weight_gives_the_rule_of_its_built_in_twin(builder, weight):
    Path("g.toml").write_text('[[spaces]]\nweight = "custom"\nname = "sech"\nd = 3.14\nn = [9, 21]')
    assert "--code" in builder("build g.toml -o t.h5", status=1)
    builder(f"build g.toml -o t.h5 -j2 --code my_weights:{weight}")
    own = lookup(my_weights.sech, 3.14, n=21, table="t.h5")
    twin = lookup(SingleExp(0.5, 0.5, 1, 2), 3.14, n=21)
    assert own.precise().nodes == twin.precise().nodes and own.error_bound == twin.error_bound
    assert twin.proven and not own.proven
    assert b"my_weights" not in Path("t.h5").read_bytes()
    assert "--code" in builder("verify t.h5 -qj1", status=1)
    assert "0 bad" in builder("verify t.h5 -qj1 --code my_weights:sech")


@pytest.mark.parametrize("form", [1, 2])
def test_a_custom_rule_evaluates_and_pickles(backend, form):
    rule, x = lookup(my_weights.bessel, 1.3, tol=1e-6, table=TABLE), np.linspace(-9, 9, 99)
    p = pickle.loads(
        pickle.dumps(rule.interpolate(lambda x: np.exp(1j * x - np.cosh(x - 1)), form))
    )
    exact = rule.precise().interpolate(lambda x: mp.exp(1j * x - mp.cosh(x - 1)), form)
    np.testing.assert_allclose(p(x), exact(x).astype(complex), rtol=0, atol=1e-14)
    np.testing.assert_array_equal(p([np.inf, -1e9, np.nan]), [0, 0, complex(np.nan, np.nan)])


def test_other_code_under_the_same_name_is_refused():
    impostor = CustomWeight("bessel", lambda x, m: 1 - m.cosh(x - 1.000001))
    with pytest.raises(InputError, match="not the weight"):
        lookup(impostor, 1.3, tol=1e-6, table=TABLE)


@pytest.mark.parametrize(
    ("log_weight", "d", "reason"),
    [
        (lambda x, m: -((x * x - 1) ** 2), 0.1, "not concave"),
        (lambda x, m: -m.log1p(x * x) * 9, 0.5, "not concave|decay"),
        (lambda x, m: -m.exp(x), 0.5, "both directions"),
        (lambda x, m: 1 - x * x, 0.5, "exceed 1"),
        (lambda x, m: -m.sqrt(x), 0.5, "real number"),
        (lambda x, m: -np.cosh(x), 0.5, "m.exp"),
        (my_weights.log_stable_sech, 3.2, "singularity"),
        (lambda x, m: m.log1p(x * x) - 9 * x * x, 1.7, "zero"),
        (lambda x, m: m.log(m.cosh(x) / 2) - 9 * x * x, 0.5, "overflow"),
        (lambda x, m: 1 - m.sqrt(1 + x * x), 1.1, "singularity"),
        (my_weights.log_bessel, 1.7, "edge"),
    ],
)
def test_a_weight_that_breaks_an_assumption_is_refused(log_weight, d, reason):
    with pytest.raises(InputError, match=reason):
        check_assumptions(CustomWeight("w", log_weight), d)


@pytest.mark.parametrize(
    "log_weight",
    [
        lambda x, m: -(x**4) - x**2 / 3,
        lambda x, m: -((1 + x * x) ** 0.75),
        lambda x, m: x - m.exp(x) - x * x - m.tanh(x / 9) ** 2,
        lambda x, m: -m.sqrt(4 + x * x) - 1 / (9 + x * x) + m.log1p(0 * x),
    ],
)
def test_derivatives_of_any_formula_give_stationary_nodes(builder, monkeypatch, log_weight):
    monkeypatch.setattr(my_weights, "own", CustomWeight("own", log_weight), raising=False)
    builder("add --weight custom --code my_weights:own --d 0.9 --n 6 --kind energy -o t.h5 -j1")
    nodes = lookup(my_weights.own, 0.9, n=6, kind="energy", table="t.h5").precise().nodes
    with mp.workdps(45):
        rate = mp.pi / 1.8
        for a in nodes:
            push = mp.fsum(rate / mp.sinh(rate * (a - b)) for b in nodes if b != a)
            assert abs(push + mp.diff(lambda x: log_weight(x, mp), a) * 5 / 6) < 1e-30
