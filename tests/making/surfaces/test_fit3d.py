"""Three variables, and several values in two or three."""

import numpy as np
import pytest
from numpy import cos, exp, inf, sin, sqrt
from surface_cases import THREE, THREE_RELATIVE, UNIT, VALUES, fit, fit_with_warning, worst
from truth import shared

CASES = THREE | THREE_RELATIVE


@shared
def fitted(name):
    return fit(*CASES[name], relative=name in THREE_RELATIVE or None)


def slow_unless(names, quick):
    return [
        name if name in quick else pytest.param(name, marks=pytest.mark.sweep) for name in names
    ]


@pytest.mark.parametrize("name", slow_unless(CASES, ["product", "beta cdf", "Carlson F"]))
def test_the_promise_holds(name):
    s = fitted(name)
    assert s.converged and worst(s, CASES[name][0], name in THREE_RELATIVE) < 4e-6


@pytest.mark.sweep
def test_the_calls_are_few():
    assert np.median([fitted(name).calls for name in THREE]) <= 15_000


@pytest.mark.parametrize("name", slow_unless(["product", "call price"], ["product"]))
def test_a_smooth_function_gives_ten_digits(name):
    s = fit(*THREE[name], rtol=1e-10)
    assert s.converged and worst(s, THREE[name][0]) < 4e-10


@pytest.mark.parametrize(
    ("g", "domains"),
    [
        (lambda x, y, z: abs(x - 0.3) * exp(y * z) + (z > 0.6) * cos(x + y), [UNIT] * 3),
        (lambda x, y, z: sin(x - y) / (x - y) * exp(-z * x), [(0, 5), (0, 5), UNIT]),  # has NaNs
        (lambda x, y, z: exp(-x * x - y * y - z * z - x * y / 2), [(-inf, inf)] * 3),
        (lambda x, y, z: 1e-300 * cos(x * y + z), [UNIT] * 3),
        (lambda x, y, z: sin(x), [UNIT, UNIT, (0, inf)]),
        (lambda x, y, z: exp(1j * x * y) / (z + x + 1j), [(0, 5), UNIT, (0, 3)]),
        (lambda x, y, z: np.stack([x * y * z, sqrt(x) * exp(y * z), 0 * x], -1), [UNIT] * 3),
    ],
)
def test_no_hints_are_needed(g, domains):
    s = fit(g, *domains)
    assert s.converged and worst(s, g) < 4e-6


@pytest.mark.parametrize("name", VALUES)
def test_the_entries_share_their_samples(name):
    g, *domains = VALUES[name]
    s = fit(g, *domains)
    assert s.converged and worst(s, g) < 4e-10
    first = np.real if name == "Hankel" else lambda values: values[..., 0]
    assert s.calls < 2 * fit(lambda x, y: first(g(x, y)) + 0.0, *domains).calls


@pytest.mark.parametrize(
    "g",
    [
        lambda x, y: exp(40 * x * y + 3j * (x + y)),
        lambda x, y: np.stack([exp(40 * x * y), -exp(-90 * x - y)], -1),
    ],
)
def test_each_entry_may_be_held_to_its_own_size(g):
    s = fit(g, relative=True)
    assert s.converged and worst(s, g, relative=True) < 4e-10


def test_g_may_turn_complex_where_no_first_sample_is():
    def g(x, y):
        return np.emath.sqrt(x - 0.05) * exp(y)

    s = fit(g, rtol=1e-6)
    assert s.converged and s(0.01, 0.5) == pytest.approx(0.2j * exp(0.5), abs=1e-5)


@pytest.mark.parametrize("most", [1000, 1500, 4000, 9000])
@pytest.mark.parametrize("g", [THREE["corner"][0], lambda x, y, z: exp(40 * x * y) / (z + 1e-3)])
def test_any_budget_is_kept(g, most):
    seen = []

    def counted(*point):
        seen.extend(zip(*point, strict=True))
        return g(*point)

    s, text = fit_with_warning(counted, UNIT, UNIT, UNIT, max_calls=most)
    assert len(seen) == len(set(seen)) == s.calls <= most
    assert s.converged or f"max_calls={most} ran out" in text
