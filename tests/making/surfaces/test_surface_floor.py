"""A surface keeps half of the digits of small values, and one that fails still beats a table."""

import numpy as np
import pytest
from curve_cases import transit
from numpy import exp, inf, sin
from scipy.interpolate import RegularGridInterpolator
from scipy.special import boxcox
from surface_cases import UNIT, WIDE, errors_at, fit, fit_with_warning, pairs

SLOW = pytest.mark.sweep


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[SLOW] * (name == "Bessel Y")) for name in WIDE]
)
def test_half_of_the_digits_stay_over_many_decades(name):
    g, *domains = WIDE[name]
    s = fit(g, *domains)
    even = [
        np.random.default_rng(i).uniform(*np.clip(d, -60, 60), 3000) for i, d in enumerate(domains)
    ]
    errors, sizes = errors_at(s, g, even)
    assert s.converged and np.quantile(errors / np.maximum(sizes, 0.1), 0.99) < 1e-5
    errors, sizes = errors_at(s, g, pairs(s))
    assert errors.max() < 4e-10 * sizes.max()


@pytest.mark.exhaustive
def test_a_fit_that_gains_from_round_to_round_is_not_given_up():
    s = fit(boxcox, (1e-6, 1e3), (-2, 3))
    assert s.converged and s(2, 0.5) == pytest.approx(2 * (2**0.5 - 1), rel=1e-5)


@SLOW
def test_lines_that_cancel_beside_a_kink_give_a_result():
    def g(p, u):  # its two curves are at u = 1 and u = 2, where it keeps about eight digits
        knots, band = np.array([0 * p + 0.001, 1 - p, 1 + p, 0 * p + 2]), u.astype(int).clip(0, 2)
        low, high = (knots[band + k, np.arange(len(p))] for k in (0, 1))
        return transit(p, low + (u - band) * (high - low))

    s, _ = fit_with_warning(g, (0.01, 0.5), (0, 3), rtol=1e-8)
    assert errors_at(s, g, pairs(s))[0].max() < 1e-6


def test_relative_false_asks_only_for_the_size():
    s = fit(*WIDE["waves"], relative=False)
    assert s.converged and s.rank == 1


@pytest.mark.parametrize(
    "g", [lambda x, y: 1e20 * sin(5 * x * y - 1), lambda x, y: 1e12 * x * y * exp(x * y)]
)
def test_large_units_alone_cost_nothing(g):
    s, plain = fit(g), fit(g, relative=False)
    assert s.converged and s.calls < 1.2 * plain.calls


def test_a_small_entry_keeps_its_digits_beside_a_large_one():
    s = fit(lambda x, y: np.stack([1e14 * exp(x * y), sin(x + y)], -1))
    assert s.converged and s(0.3, 0.4)[1] == pytest.approx(sin(0.7), rel=1e-5)


def test_a_dead_tail_goes_to_zero():
    s = fit(*WIDE["gamma density"])
    assert s(2, [1e4, 1e300, inf]).tolist() == [0, 0, 0]


ROUGH = [
    (lambda x, y: abs(x - y) * abs(x + y - 1), 2, "cross", [pytest.mark.exhaustive]),
    (lambda x, y: np.float32(exp(-x * y)), 2, r"noise.* pass rtol=\de-0[67]", []),
    (lambda x, y: sin(3000 * x * y), 2, "fell too slowly", [pytest.mark.exhaustive]),
    (np.arctan2, 2, "", [pytest.mark.exhaustive]),
    (lambda x, y, z: abs(x + y - z - 0.3), 3, "kink or a jump on a curved or slanted", [SLOW]),
]


@pytest.mark.parametrize(("g", "ndim", "words"), [pytest.param(*c[:3], marks=c[3]) for c in ROUGH])
def test_a_failure_ends_early_beats_a_table_and_knows_its_error(g, ndim, words):
    with pytest.warns(UserWarning, match=f"The misses have x .*{words}"):
        s = fit(g, *[UNIT] * ndim)
    assert not s.converged and s.calls < 65_000 * (ndim - 1)
    knots = [np.linspace(0, 1, {2: 100, 3: 30}[ndim])] * ndim
    table = RegularGridInterpolator(knots, np.float64(g(*np.meshgrid(*knots, indexing="ij"))))
    points = np.random.default_rng(0).random((ndim, 50_000))
    own, other = (abs(values - g(*points)) for values in (s(*points), table(points.T)))
    shares = [0.5, 0.99, 1]
    assert (np.quantile(own, shares) <= 1.02 * np.quantile(other, shares) + 1e-15).all()
    assert own.max() < 2 * s.error_estimate
    assert s.error_estimate < 10 * max(own.max(), errors_at(s, g, pairs(s))[0].max())


@pytest.mark.exhaustive
def test_a_blow_up_at_a_corner_is_named():
    s, text = fit_with_warning(lambda x, y: 1 / np.hypot(x, y), rtol=1e-4)
    assert "blows up towards" in text and s(0.3, 0.4) == pytest.approx(2, rel=1e-3)
