"""Limits of y that depend on x."""

import math
import re

import numpy as np
import pytest
from curve_cases import BOTH, UNIT, Case, fit, worst_miss
from numpy import cos, exp, inf, sqrt

import nodelib

DISC = (lambda x: -sqrt(1 - x * x), lambda x: sqrt(1 - x * x))
REGIONS = {
    "disc": (lambda x, y: exp(x * y) + y, BOTH, DISC),
    "root on the rim": (lambda x, y: sqrt(1 - x * x - y * y), BOTH, DISC),
    "cusp": (lambda x, y: cos(x + y), (0, 2), (0, np.square)),
    "open above": (lambda x, y: exp(-y) * sqrt(y - x * x), (0, 2), (np.square, inf)),
    "endless wedge": (lambda x, y: exp(-x) * cos(y / (1 + x)), (0, inf), (0, np.positive)),
    "kink in a diamond": (
        lambda x, y: abs(y - 0.3 * x - 0.2) * exp(x),
        BOTH,
        (lambda x: abs(x) - 1, lambda x: 1 - abs(x)),
    ),
}


@pytest.mark.parametrize("name", REGIONS)
def test_a_region_is_served_from_inside(name):
    g, x_domain, limits = REGIONS[name]

    def watched(x, y):
        low, high = (end(x) if callable(end) else end for end in limits)
        assert np.all((x_domain[0] <= x) & (x <= x_domain[1]) & (low <= y) & (y <= high))
        return g(x, y)

    case = Case(g, x_domain, limits, tuple(filter(callable, limits)))
    s = fit(case._replace(g=watched))
    assert s.converged and s.calls < 8000 and worst_miss(s, case) < 3
    with np.errstate(all="ignore"):
        assert s.check(watched, vectorized=True).passed


def test_a_root_on_a_limit_keeps_its_digits():
    limits = (np.positive, 10)
    case = Case(lambda x, y: (y - x) ** 1.5 * exp(-y), (1, 2), limits, limits[:1])
    s = fit(case, relative=True)
    assert s.converged and worst_miss(s, case, relative=True) < 3


def test_the_rim_is_inside_and_the_domain_is_the_box_around_it():
    limits = (lambda x: -math.sqrt(1 - x * x), lambda x: math.sqrt(1 - x * x))  # scalars only
    s = nodelib.approximate2d(lambda x, y: x + 2 * y, BOTH, limits)
    x = np.linspace(-1, 1, 101)
    assert s.domain == (BOTH, BOTH) and not len(s.curves)
    assert np.abs(s(x, DISC[1](x)) - x - 2 * DISC[1](x)).max() < 1e-9
    assert np.isnan(s(0.6, 0.8 + 1e-12, outside="nan"))
    with pytest.raises(nodelib.InputError):
        s(0.9, 0.9)


@pytest.mark.parametrize(
    ("limits", "says", "where"),
    [
        ((0.3, np.positive), "cross", (0, 0.3)),
        ((lambda x: 1.001 * exp(-(((x - 0.6) / 0.01) ** 2)), 1), "cross", (0.599, 0.601)),
        ((np.sin, np.sin), "meet", UNIT),
        ((0, lambda x: math.sqrt(0.7 - x)), "upper limit .* not a finite real", (0.7, 1)),
        ((lambda x: float(x - 0.2) ** 0.5, 2), "lower limit .* not a finite real", (0, 0.2)),
        ((0, lambda x: inf), "not a finite real", UNIT),
        ((0, lambda x: abs(x - 0.25) ** -1), "not a finite real", (0.25, 0.25)),
        ((0, lambda x: None), "gave None", UNIT),
        ((0, lambda x: "1"), "gave '1'", UNIT),
        ((0, lambda x: [1, 2]), r"gave \[1, 2\]", UNIT),
        ((0, lambda x, y: 1), "raised TypeError", UNIT),
        ((0, lambda x: 1 + float(np.float32(x))), "rough or noisy", UNIT),
    ],
)
def test_a_bad_limit_is_refused_with_its_x(limits, says, where):
    with pytest.raises(nodelib.InputError, match=says) as caught:
        nodelib.approximate2d(lambda x, y: pytest.fail("g was called"), UNIT, limits)
    assert where[0] <= float(re.search(r"x=([-+.\de]*\d)", str(caught.value))[1]) <= where[1]
