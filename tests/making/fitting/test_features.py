"""Hard features at random places, overflow, and wrong hints: convergence is earned."""

import numpy as np
import pytest
from families import FAMILIES, worst_error
from numpy.polynomial.chebyshev import chebinterpolate
from scipy import special

from nodelib import approximate


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(s, marks=pytest.mark.sweep) for s in range(4, 12))]
)
@pytest.mark.parametrize("family", FAMILIES)
def test_a_random_function_keeps_the_promise_at_every_size(family, seed):
    draw = FAMILIES[family](np.random.default_rng(seed))
    f = approximate(draw.g, draw.domain, vectorized=True, **draw.options)
    assert f.converged and worst_error(f, draw)[0] <= 1e-11


@pytest.mark.parametrize("domain", [(0, 1), (-2, 3), (-4, 4), (1, 10)])
@pytest.mark.parametrize(
    "g",
    [
        np.exp,
        np.cosh,
        special.erf,
        special.j0,
        lambda t: t**7 - t,
        lambda t: np.sin(5 * t),
        lambda t: special.airy(t)[0],
        lambda t: t**4 * np.exp(-t * t),
    ],
)
def test_a_smooth_function_costs_about_what_chebyshev_interpolation_does(g, domain):
    middle, half = np.mean(domain), np.ptp(domain) / 2
    terms = np.abs(chebinterpolate(lambda x: g(middle + half * x), 200))
    samples = 1 + np.flatnonzero(terms > 1e-12 * terms.max()).max()
    assert approximate(g, domain, check=0).calls <= 2.5 * samples + 15


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("start", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize(
    ("g", "slope"),
    [
        (np.sqrt, lambda t: 0.5 / np.sqrt(t)),
        (lambda t: np.log(t) - t, lambda t: 1 / t - 1),
        (special.gammaln, special.digamma),
    ],
)
def test_a_domain_that_stops_short_of_a_singular_0_is_one_piece(g, slope, start, sign):
    f = approximate(lambda t: g(sign * t), sorted([sign * start, sign * 20]), vectorized=True)
    t = np.geomspace(start, 20, 200)
    assert f.converged and len(f._model.pieces.edges) == 2
    assert sign * f.derivative(sign * t) == pytest.approx(slope(t), rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("g", [np.exp, np.cos, np.sin, special.erf])
def test_a_smooth_function_pays_little_for_stopping_short_of_0(g):
    assert approximate(g, (1e-3, 5)).calls <= approximate(g, (0, 5)).calls + 10


def test_a_rational_surrogate_is_tested_below_poles_that_are_not_near():
    def g(t):
        return (t * t + t) / (1 + np.arcsinh(t) ** 2)

    t = np.linspace(-2, 2, 401)
    assert approximate(g, (-np.inf, np.inf))(t) == pytest.approx(g(t), rel=1e-12, abs=1e-12)
