"""The features that the manual says the witnesses find. g is otherwise too plain to show them."""

import numpy as np
import pytest
from numpy import exp
from surface_cases import UNIT, fit_with_warning

HEIGHT = 1e-6


def bump(rng):
    x0, y0 = rng.random(2)
    return lambda x, y: exp(-((x - x0) ** 2 + (y - y0) ** 2) / 2e-4), UNIT, (x0, y0)


def _layer(distance, width):
    return distance / width * exp(1 - distance / width)


def edge_layer(rng):
    width, end = 1e-15 ** rng.random(), rng.integers(2)
    return lambda x, y: _layer(abs(x - end), width), UNIT, (abs(end - width), 0.5)


def corner_layer(rng):
    width, (a, b) = 1e-15 ** rng.random(), rng.integers(2, size=2)

    def feature(x, y):
        return _layer(abs(x - a), width) * _layer(abs(y - b), width)

    return feature, UNIT, (abs(a - width), abs(b - width))


def far_ridge(rng):
    place = 20 * 500 ** rng.random()
    return lambda x, y: exp(-200 * (x / place - 1) ** 2), (0, np.inf), (place, 0.5)


def is_found(kind, seed):
    feature, domain, top = kind(np.random.default_rng(seed))
    s, text = fit_with_warning(lambda x, y: exp(-x) * (1 + y) / 2 + HEIGHT * feature(x, y), domain)
    expected = exp(-top[0]) * (1 + top[1]) / 2 + HEIGHT * feature(*top)
    return bool(text) or abs(s(*top) - expected) < HEIGHT / 100


@pytest.mark.parametrize("kind", [bump, edge_layer, corner_layer, far_ridge])
@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 12), marks=pytest.mark.sweep)])
def test_a_feature_within_the_resolution_is_never_lost(kind, seeds):
    assert [seed for seed in seeds if not is_found(kind, seed)] == []
