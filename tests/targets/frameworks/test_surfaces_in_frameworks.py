"""Functions of two variables in JAX, PyTorch and Numba."""

import pickle
import warnings

import numpy as np
import pytest
from mosaic_cases import NAMES, assert_agrees, compiled, fitted, points

import nodelib

X, Y = np.array([0.2, 1.0, 2.5]), np.array([1.5, -0.3, 0.7])
# Of exp(-x y) cos(x + y).
VALUE, SINE = np.exp(-X * Y) * np.cos(X + Y), np.exp(-X * Y) * np.sin(X + Y)
BY_X, BY_Y, BY_BOTH = -Y * VALUE - SINE, -X * VALUE - SINE, (X * Y - 2) * VALUE + (X + Y) * SINE


@pytest.fixture
def jax():
    import jax

    jax.config.update("jax_enable_x64", True)
    yield jax
    jax.config.update("jax_enable_x64", False)


@pytest.mark.frameworks
@pytest.mark.parametrize("name", ["tails", "edges", "decades", "slope"])
def test_jax_gives_the_table(jax, name):
    x, y = points(name)
    assert_agrees(name, x, y, compiled(name).to_jax()(x, y))


@pytest.mark.frameworks
def test_jax_has_gradients_in_both_variables(jax):
    s = fitted("smooth").to_jax()
    found = jax.jit(jax.vmap(jax.grad(s, (0, 1))))(X, Y)
    np.testing.assert_allclose(found, [BY_X, BY_Y], atol=1e-5)
    np.testing.assert_allclose(jax.vmap(jax.jacfwd(jax.grad(s), 1))(X, Y), BY_BOTH, atol=1e-3)
    shared = jax.grad(lambda x: s(x, Y[:, None]).sum())(X[0])
    assert shared == pytest.approx(fitted("smooth").derivative(0)(X[0], Y).sum(), abs=1e-5)
    assert s(np.float32(X), np.float32(Y)).dtype == np.float32
    with pytest.raises(TypeError, match="takes 2"):
        s(X)


@pytest.mark.frameworks
@pytest.mark.parametrize("name", NAMES)
def test_torch_gives_the_table(name):
    x, y = points(name)
    assert_agrees(name, x, y, pickle.loads(pickle.dumps(compiled(name).to_torch()))(x, y))


@pytest.mark.frameworks
def test_torch_has_gradients_in_both_variables():
    import torch

    x, y = (torch.tensor(t, requires_grad=True) for t in (X, Y))
    by_x, by_y = torch.autograd.grad(
        fitted("smooth").to_torch()(x, y).sum(), (x, y), create_graph=True
    )
    np.testing.assert_allclose([by_x.tolist(), by_y.tolist()], [BY_X, BY_Y], atol=1e-5)
    np.testing.assert_allclose(torch.autograd.grad(by_x.sum(), y)[0], BY_BOTH, atol=1e-3)


@pytest.mark.frameworks
def test_the_gradient_of_a_relative_fit_is_relative_in_the_tail():
    import torch

    a, x = (torch.tensor(t, dtype=torch.float64, requires_grad=True) for t in (0.75, 150.0))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nodelib.AccuracyWarning)  # of the edge x = 0
        compiled("decades").to_torch()(a, x).backward()
    value = -(150**0.75) * np.exp(-150)
    np.testing.assert_allclose([a.grad, x.grad], [value * np.log(150), value * -0.995], rtol=1e-4)


@pytest.mark.parametrize(
    "name",
    ["slope", *(pytest.param(name, marks=pytest.mark.sweep) for name in ("edges", "decades"))],
)
def test_numba_gives_the_table(name):
    numba = pytest.importorskip("numba")
    s, (x, y) = compiled(name).to_numba(), points(name)

    @numba.njit
    def each(x, y):
        return [s(x[i], y[i]) for i in range(len(x))]

    assert_agrees(name, x, y, each(x, y))


@pytest.mark.sweep
def test_numba_broadcasts():
    pytest.importorskip("numba")
    s = compiled("smooth").to_numba()
    np.testing.assert_allclose(s(X[:, None], Y), compiled("smooth")(X[:, None], Y), atol=1e-14)
    np.testing.assert_allclose(s(1, Y), compiled("smooth")(1, Y), atol=1e-14)
