"""Functions of several variables in JAX, PyTorch and Numba."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from cell_cases import NAMES, assert_agrees, compiled, fitted, points

# Some cases have a root at an edge, or curves that meet.
pytestmark = pytest.mark.filterwarnings("ignore:the derivative has few or no correct digits")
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


def slopes(name, point, step=1e-6):
    """Return the derivatives of the fit itself in each variable, by central differences."""
    g, shifts = fitted(name), step * np.eye(len(point))[..., None]
    return [(g(*(point + shift)) - g(*(point - shift))) / (2 * step) for shift in shifts]


# Clear of the curves, and inside all the domains.
POINT = np.array([[0.2, 0.9, 0.6], [0.03, 0.5, 0.3], [0.7, 0.1, 0.4]])
WITH_SLOPES = ["curves", "complex", "array", "three"]


@pytest.mark.frameworks
@pytest.mark.parametrize("name", ["edges", "mirror", "slope", "curves", "three_values"])
def test_jax_gives_the_table(jax, name):
    vectors = points(name)
    if compiled(name)._surface.bands:  # there, XLA takes a subnormal y for 0
        vectors[1][abs(vectors[1]) < 1e-308] = 0
    assert_agrees(name, vectors, compiled(name).to_jax()(*vectors))


@pytest.mark.frameworks
def test_jax_has_second_derivatives_and_broadcasts(jax):
    s = fitted("smooth").to_jax()
    found = jax.jit(jax.vmap(jax.grad(s, (0, 1))))(X, Y)
    np.testing.assert_allclose(found, [BY_X, BY_Y], atol=1e-3)
    np.testing.assert_allclose(jax.vmap(jax.jacfwd(jax.grad(s), 1))(X, Y), BY_BOTH, atol=1e-2)
    shared = jax.grad(lambda x: s(x, Y[:, None]).sum())(X[0])
    assert shared == pytest.approx(fitted("smooth").derivative(0)(X[0], Y).sum(), abs=1e-3)
    assert s(np.float32(X), np.float32(Y)).dtype == s(np.float32(X), 0.5).dtype == np.float32
    with pytest.raises(TypeError, match="takes 2"):
        s(X)


@pytest.mark.frameworks
@pytest.mark.parametrize("name", ["curves", "three"])
def test_jax_has_gradients_in_every_variable(jax, name):
    point = POINT[: len(fitted(name).domain)]
    found = jax.jit(jax.vmap(jax.jacrev(fitted(name).to_jax(), range(len(point)))))(*point)
    np.testing.assert_allclose(found, slopes(name, point), atol=1e-3)


SHARDED = """
import jax, numpy as np, nodelib
from jax.sharding import Mesh, PartitionSpec as P
jax.config.update("jax_num_cpu_devices", 2)
shard_map = getattr(jax, "shard_map", None)
if shard_map is None:
    from jax.experimental.shard_map import shard_map
mesh = Mesh(np.array(jax.devices()), ("i",))
s = nodelib.approximate2d(lambda x, y: x * x * y + y, (0, 1), (0, 1), 1e-6).to_jax()
x, y = np.float32(0.3), np.float32([0.1, 0.2, 0.6, 0.9])
for g in s, lambda x, y: x * x * y + y:
    whole = shard_map(g, mesh=mesh, in_specs=(P(), P("i")), out_specs=P("i"))
    loss = lambda x, y: (whole(x, y) ** 2).sum()
    inner = lambda x, y: jax.grad(lambda x: jax.lax.psum(g(x, y).sum(), "i"))(x)
    inside = shard_map(inner, mesh=mesh, in_specs=(P(), P("i")), out_specs=P())
    by_x, by_y = jax.jit(jax.grad(loss, (0, 1)))(x, y)
    print(by_x, *np.array(by_y), jax.jit(jax.hessian(loss))(x, y), jax.jit(inside)(x, y))
"""


@pytest.mark.frameworks
def test_jax_sums_the_gradient_in_a_shared_argument_over_the_devices():
    printed = subprocess.check_output([sys.executable, "-c", SHARDED], text=True)
    np.testing.assert_allclose(*np.loadtxt(printed.splitlines()), rtol=1e-4)


@pytest.mark.frameworks
@pytest.mark.parametrize("name", NAMES)
def test_torch_gives_the_table(name):
    vectors, s = points(name), pickle.loads(pickle.dumps(compiled(name).to_torch()))
    assert_agrees(name, vectors, s(*vectors))


@pytest.mark.frameworks
@pytest.mark.parametrize("name", WITH_SLOPES)
def test_torch_has_gradients_in_every_variable(name):
    import torch

    point = POINT[: len(fitted(name).domain)]
    s = fitted(name).to_torch()

    def real(*t):
        return torch.view_as_real(s(*t)) if name == "complex" else s(*t)

    found = torch.vmap(torch.func.jacrev(real, tuple(range(len(point)))))(*torch.tensor(point))
    wanted = np.array(slopes(name, point))
    np.testing.assert_allclose(np.ravel(found), wanted.view(float).ravel(), atol=1e-3)


@pytest.mark.frameworks
def test_an_exported_program_has_gradients_in_every_variable():
    import torch

    s, point = fitted("three").to_torch(), [torch.tensor(t, requires_grad=True) for t in POINT]
    module = type("Module", (torch.nn.Module,), {"forward": lambda _, *t: s(*t)})()
    found = torch.autograd.grad(
        torch.export.export(module, (*point,)).module()(*point).sum(), point
    )
    np.testing.assert_allclose(found, slopes("three", POINT), atol=1e-3)


@pytest.mark.frameworks
def test_in_torch_the_type_and_the_device_are_those_of_a_sum():
    import torch

    s, x = compiled("smooth").to_torch(), torch.ones(2)
    others = 0.5, 1, np.float64(0.5), torch.tensor(0.5).double(), x.double(), x.long(), x.half()
    for first in x, x.half(), x.double(), x[0]:
        for other in others:
            assert s(first, other).dtype == s(other, first).dtype == (first + other).dtype
    for other in 0.5, torch.tensor(0.5), [0.5, 1]:
        assert s(x.to("meta"), other).device.type == "meta"
    with torch.device("meta"):  # as the default
        assert s(x, 0.5).device.type == "cpu"


@pytest.mark.frameworks
def test_the_gradient_of_a_relative_fit_is_relative_in_the_tail():
    import torch

    a, x = (torch.tensor(t, dtype=torch.float64, requires_grad=True) for t in (0.75, 150.0))
    compiled("decades").to_torch()(a, x).backward()
    value = -(150**0.75) * np.exp(-150)
    np.testing.assert_allclose([a.grad, x.grad], [value * np.log(150), value * -0.995], rtol=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        name if name == "curves" else pytest.param(name, marks=pytest.mark.exhaustive)
        for name in NAMES
    ],
)
def test_numba_gives_the_table(name):
    pytest.importorskip("numba")
    s, vectors = compiled(name).to_numba(), points(name)
    assert_agrees(name, vectors, [s(*point) for point in zip(*vectors, strict=True)])


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["smooth", "three_values"])
def test_numba_broadcasts_numbers_and_arrays_of_any_rank(name):
    pytest.importorskip("numba")
    s = compiled(name).to_numba()
    for point in (POINT[:, :1], POINT[1], 1), (np.array(0.5), 1, np.array(1)):
        point = point[: len(fitted(name).domain)]
        np.testing.assert_allclose(s(*point), compiled(name)(*point), atol=1e-14, strict=True)
