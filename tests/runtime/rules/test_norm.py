"""`rule.norm` against closed forms, and functions that have no norm."""

import cmath
import math

import my_weights
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import cos, cosh, exp, log, pi, sin, sinh, sqrt, tanh
from scipy import special
from truth import DATA

from nodelib import DoubleExp, Gaussian, InputError, SingleExp, lookup
from nodelib._making._norms._growth import log_limit

G = lookup(Gaussian(), 1, n=41)
S = lookup(SingleExp(1, 1), 1.57, n=41)
D = lookup(DoubleExp(0.5, 0.5), 1.4, n=21)
CUSTOM = lookup(my_weights.bessel, 1.3, n=21, table=DATA / "table-v1.h5")
MIRRORED = lookup(DoubleExp(0.5, 2, 10, 3), 0.1, n=21)


def bell(z):
    return exp(-z * z)


@pytest.mark.parametrize(
    ("rule", "g", "norm"),
    [
        (G, lambda z: 0 * z, 0),
        (G, lambda z: bell(z) * cos(5 * z), cosh(5)),
        (G, lambda z: bell(10 * z), exp(99)),
        (G, lambda z: bell(z - 3) ** 2, exp(19)),
        (G, lambda z: bell(z) / (z * z + 4), 1 / 3),
        (G, lambda z: bell(z) / (z - 3 - 1.000001j), 1e6),
        (G, lambda z: bell(z) * z * z / (z * z + 4), 1),  # reached only at infinity
        (G, lambda z: bell(z) * tanh(z / 2), 1),
        (G, lambda z: bell(z) * (1 - cos(z)) / z**2, cosh(1) - 1),
        (G, lambda z: bell(z) * special.jv(0, z), special.iv(0, 1)),
        (G, lambda z: 2 * cmath.exp(-z * z), 2),
        (G, lambda z: [bell(z), 3j * bell(z)], 3),
        (G, lambda z: 1e250 * bell(z), 1e250),
        (G, lambda z: 1e-200 * bell(z), 1e-200),
        (S, lambda z: cosh(z / 2) ** -2 * cos(z), 4 * cosh(1.57)),
        (S, lambda z: 1 / cosh(z), 2 + 2 / cos(1.57)),
        (D, lambda z: 1 / cosh(pi / 2 * sinh(z)), 2),
        (MIRRORED, lambda z: MIRRORED.weight(z) * sin(10 * z), cosh(1)),
        (CUSTOM, lambda z: my_weights.bessel(z) * cos(z), cosh(1.3)),
        (lookup("w1", n=11), lambda z: 1 / cosh(2 * z), 1),  # whose cosh overflows early
        (lookup("w2", n=11), lambda z: z * z / ((pi / 4) ** 2 + z * z) * bell(z), pi / 8e-10),
        (lookup("w7", n=11), lookup("w7", n=11).weight, 1),
    ],
)
def test_the_norm_is_that_of_the_closed_form(rule, g, norm):
    assert rule.norm(g) == pytest.approx(norm, rel=2e-3, abs=0)


def test_the_norm_times_the_bound_is_the_error_of_the_worst_function():
    def worst(z):
        return 5 * bell(z) * tanh(pi * (z[:, None] - rule.nodes) / 4).prod(axis=1)

    rule, x = lookup(Gaussian(), 1, n=7), np.linspace(-4, 4, 4001)
    error = np.abs(rule.interpolate(worst)(x) - worst(x)).max()
    assert error == pytest.approx(rule.norm(worst) * rule.error_bound, rel=1e-3)


def test_a_function_of_the_mapped_variable_has_its_norm_on_the_edge():
    def g(z):
        return (1 + tanh(pi / 2 * sinh(z)) ** 2) / cosh(pi / 2 * sinh(z))

    edge = np.linspace(-3, 3, 60001) + 1.4j
    assert D.norm(g) == pytest.approx(np.abs(g(edge) / D.weight(edge)).max(), rel=1e-3)


SINGULAR = {
    "pole": lambda u: 1 / u,
    "double pole": lambda u: u**-2,
    "short cut": lambda u: sqrt(1 + 0.01 / u),
    "logarithm": lambda u: log(1 + 0.5 / u),
}


@pytest.mark.sweep
@settings(max_examples=24)
@given(
    st.sampled_from([(G, 22), (S, 550), (D, 5.5), (CUSTOM, 4)]),
    st.sampled_from(sorted(SINGULAR)),
    st.tuples(st.floats(-1, 1), st.floats(-0.999, 0.999)),
    st.floats(-8, 0),
)
def test_no_singularity_in_the_strip_is_missed(space, kind, place, decades):
    rule, reach = space
    pole = complex(reach * place[0], rule.d * place[1])
    with pytest.raises(InputError, match=r"singularity|not finite"):
        rule.norm(lambda z: rule.weight(z) * (1 + 10**decades * SINGULAR[kind](z - pole)))


@pytest.mark.filterwarnings("ignore:Casting complex")
@pytest.mark.parametrize(
    ("rule", "g", "cause"),
    [
        (G, lambda z: bell(z) * (1 + 1e-12 / (z - 0.3j)), "singularity"),
        (G, lambda z: bell(z) / (z - 0.9999999j), "singularity"),
        (G, lambda z: bell(z) * (1 + 1e-10 / (z - 20 - 0.3j)), "singularity"),
        (S, lambda z: S.weight(z) * (1 + 1e-8 / (z - 500 - 1j)), "singularity"),
        (D, lambda z: D.weight(z) * (1 + 1e-8 * sqrt(1 + 0.01 / (z - 5))), "singularity"),
        (G, lambda z: bell(z) ** 3 / (z - 12 - 0.1j), "singularity"),
        (G, lambda z: bell(z) * (cos(20 * z) + 1e-6 / (z - 0.01j)), "singularity"),
        (G, lambda z: bell(z) * (1 + (1 + 1j * z / 0.99) ** 2.5 / (z * z + 4) ** 2), "branch"),
        (G, lambda z: np.where(abs(z) < 5, bell(z), 0), "singularity"),
        (G, lambda z: bell(z) / (z - 40 - 0.1j), "more slowly"),
        (G, lambda z: bell(z) * z, "more slowly"),
        (G, lambda z: bell(z) * (1e6 * bell(z) + log(z * z + 9)), "more slowly"),
        (G, lambda z: bell(z) * (z * z + 9) ** 0.01 * cos(3 * z), "more slowly"),
        (G, lambda z: bell(z) * (z * cos(z) + 1000 / (z * z + 4)), "more slowly"),
        (G, lambda z: bell(z) ** 0.9999999, "more slowly|singularity"),
        (G, lambda z: bell(z) + 1e-100 * exp(-z * z / 2), "more slowly"),
        (G, lambda z: 1, "more slowly"),
        (S, lambda z: 1 / cosh(z / 2), "more slowly"),
        (D, bell, "more slowly"),
        (CUSTOM, lambda z: my_weights.bessel(z) * z, "more slowly"),
        (G, lambda z: bell(abs(z)), "imaginary part"),
        (G, lambda z: bell(z.real), "imaginary part"),
        (G, lambda z: bell(z) * (1 + 1e-8 * cos(abs(z))), "imaginary part"),
        (G, lambda z: math.exp(-z * z), "imaginary part"),
        (G, lambda z: bell(float(z)), "imaginary part"),
        (G, lambda z: bell(np.asarray(z, float)), "imaginary part"),
        (G, G.interpolate(bell), "imaginary part"),
        (G, lambda z: np.nan * z, "not finite"),
        (G, lambda z: 1e-300 * bell(z), "scale it up"),
        (G, [1, 2], "must be a function"),
    ],
)
def test_a_function_without_a_norm_is_refused_with_the_cause(rule, g, cause):
    with pytest.raises(InputError, match=cause):
        rule.norm(g)


@pytest.mark.parametrize(
    ("h", "limit"),
    [
        (lambda x: 1 - 1 / (x + 1), 1),
        (lambda x: 2 + cos(x), 3),
        (lambda x: x**0.001, math.inf),
        (lambda x: log(x + 2) * (2 + cos(x)), math.inf),
    ],
)
def test_growth_is_told_from_a_limit(h, limit):
    x = np.linspace(0.01, 500, 50_000)
    assert math.exp(log_limit(x, log(h(x)))) == pytest.approx(limit, rel=1e-3)
