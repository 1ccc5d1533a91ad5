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
