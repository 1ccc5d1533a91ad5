"""float64 evaluation against high precision, on every back end."""

from functools import cache

import mpmath as mp
import numpy as np
import pytest
import truth

from nodelib import DoubleExp, Gaussian, SingleExp, lookup

RULES = {
    **{f"{name}-{n}": (name, None, n) for name in truth.WEIGHTS for n in (11, 201)},
    "two-nodes": (DoubleExp(1, 0.5), 1.0, 2),
    "narrow-strip": (DoubleExp(0.125, 0.125), 0.1, 401),
    "E-overflows": (SingleExp(0.25, 0.25), 0.785, 401),
    "scaled-mirror": (DoubleExp(0.25, 1, 37.0, 1e30), 0.5 / 37, 70),
    "wide-strip": (Gaussian(0.01), 800, 12),
}


def awkward_points(nodes):
    rng, some = np.random.default_rng(0), nodes[:: len(nodes) // 8 + 1]
    outer = np.outer(nodes[[0, -1]], [1.001, 1.03, 1.2, 2, 10, 1e3]).ravel()
    beside = [np.nextafter(some, side) for side in (-np.inf, np.inf)]
    far = [-np.inf, -1e308, 5e-324, 1e308, np.inf]
    return np.concatenate([rng.uniform(nodes[0], nodes[-1], 40), some, *beside, outer, far])


@cache
def exact(case, form):
    weight, d, n = RULES[case]
    rule = lookup(weight, d, n=n)
    q, x = rule.precise(), awkward_points(rule.nodes)
    p = q.interpolate(lambda x: q.weight(x) * (1 + mp.sin(x / q.d)), form)
    return rule, p.values.astype(float), x, p(x).astype(float)


@pytest.mark.parametrize("form", [1, 2])
@pytest.mark.parametrize("case", RULES)
def test_float64_follows_the_precise_interpolant_over_the_whole_line(backend, case, form):
    rule, values, x, wanted = exact(case, form)
    allowed = 5e-14 * np.abs(values).max()
    np.testing.assert_allclose(rule.interpolate(values, form)(x), wanted, rtol=0, atol=allowed)
    shared = rule.interpolate(np.column_stack([values, -values]), form)(x)
    np.testing.assert_allclose(shared[:, 1], -wanted, rtol=0, atol=allowed)


@pytest.mark.parametrize("form", [1, 2])
def test_the_precise_interpolant_is_the_papers_formula(form):
    q = lookup("w7", n=11).precise()
    values = list(range(11))
    with mp.workdps(120):
        for x in map(mp.mpf, ["-3.5", "0.3", "5"]):
            printed = truth.barycentric(x, q.nodes, q.d, truth.WEIGHTS["w7"], values, form)
            assert abs(q.interpolate(values, form)(x) / printed - 1) < 1e-70
    assert q.interpolate(values, form)(q.nodes[4]) == 4
    assert mp.mp.dps == 15


@pytest.mark.parametrize("form", [1, 2])
@pytest.mark.parametrize("name", truth.WEIGHTS)
def test_even_tiny_values_come_back_at_their_nodes(backend, name, form):
    rule = lookup(name, n=201)
    values = rule.weight(rule.nodes) * np.random.default_rng(1).uniform(1, 2, 201)
    np.testing.assert_allclose(rule.interpolate(values, form)(rule.nodes), values, rtol=3e-13)


def test_form_two_reproduces_the_weight_and_stays_finite_in_the_tails(backend):
    rule, x = lookup("w5", n=201), np.linspace(-9, 9, 200_001)
    np.testing.assert_allclose(
        rule.interpolate(rule.weight, 2)(x), rule.weight(x), rtol=0, atol=3e-14
    )


@pytest.mark.parametrize("form", [1, 2])
def test_the_rounding_of_the_square_does_not_add_up_over_many_nodes(backend, form):
    rule, x = lookup(Gaussian(), 0.25, n=401), np.linspace(-1, 1, 20_001)
    assert rule.error_bound < 1e-15
    error = rule.interpolate(rule.weight, form)(x) - rule.weight(x)
    assert np.sqrt(np.mean(error**2)) < 4e-15  # twice this without the correction


@pytest.mark.parametrize("size", [2.0**-1000, 2.0**1020])
def test_the_size_of_the_values_does_not_matter(backend, size):
    rule, x = lookup("w7", n=201), np.linspace(-1, 1, 101)
    values = 2 + np.cos(rule.nodes)
    assert np.array_equal(rule.interpolate(values * size)(x), rule.interpolate(values)(x) * size)
