"""The features that the manual says the witnesses find. g is otherwise too plain to show them."""

import numpy as np
import pytest
from numpy import exp
from surface_cases import UNIT, fit_with_warning

HEIGHT = {2: 1e-6, 3: 1e-2}  # 1e4 times the default rtol
SIGMA = {2: 1 / 100, 3: 1 / 30}


def bump(rng, ndim):
    top = rng.random(ndim)

    def feature(*point):
        return exp(-sum((t - at) ** 2 for t, at in zip(point, top, strict=True)) / 2 / sigma**2)

    sigma = SIGMA[ndim]
    return feature, UNIT, top


def _layers(rng, ndim, count):
    """Return the product of layers at so many faces that meet."""
    width, top = 1e-15 ** rng.random(), np.full(ndim, 0.5)
    ends = {axis: rng.integers(2) for axis in rng.permutation(ndim)[:count]}
    for axis, end in ends.items():
        top[axis] = abs(end - width)

    def feature(*point):
        depths = np.array([abs(point[axis] - end) / width for axis, end in ends.items()])
        return np.prod(depths * exp(1 - depths), axis=0)

    return feature, UNIT, top


def face_layer(rng, ndim):
    return _layers(rng, ndim, 1)


def edge_layer(rng, ndim):
    return _layers(rng, ndim, 2)


def corner_layer(rng, ndim):
    return _layers(rng, ndim, ndim)


def far_ridge(rng, ndim):
    place = 20 * 500 ** rng.random()
    return lambda x, *_: exp(-200 * (x / place - 1) ** 2), (0, np.inf), [place, 0.5, 0.5][:ndim]


def is_found(kind, ndim, seed):
    feature, domain, top = kind(np.random.default_rng(seed), ndim)

    def g(x, *others):
        return exp(-x) * (1 + np.prod(others, axis=0)) / 2 + HEIGHT[ndim] * feature(x, *others)

    s, text = fit_with_warning(g, domain, *[UNIT] * (ndim - 1))
    return bool(text) or abs(s(*top) - g(*top)) < HEIGHT[ndim] / 100


SEEDS = [
    range(1),
    pytest.param(range(1, 4), marks=pytest.mark.sweep),
    pytest.param(range(4, 20), marks=pytest.mark.exhaustive),
]
KINDS = [(kind, n) for kind in (bump, face_layer, corner_layer, far_ridge) for n in (2, 3)]


@pytest.mark.parametrize(("kind", "ndim"), [*KINDS, (edge_layer, 3)])
@pytest.mark.parametrize("seeds", SEEDS)
def test_a_feature_within_the_resolution_is_never_lost(kind, ndim, seeds):
    assert [seed for seed in seeds if not is_found(kind, ndim, seed)] == []
