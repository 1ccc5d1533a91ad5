import gc
import re
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from framework_cases import NAMES, SMALLEST, assert_agrees, bessel_slopes, compiled, fitted, points
from truth import ROOT

import nodelib

pytestmark = pytest.mark.frameworks


@pytest.fixture(scope="module", autouse=True)
def library():
    global jax, jnp
    import jax
    import jax.numpy as jnp


@pytest.fixture(autouse=True)
def x64(library, request):
    """Switch 64-bit numbers on, or for a test with "default" in its name leave them off."""
    jax.config.update("jax_enable_x64", "default" not in request.node.name)
    yield
    jax.config.update("jax_enable_x64", False)


@cache
def function(name):
    return compiled(name).to_jax()


@pytest.mark.parametrize("name", NAMES)
def test_values_are_those_of_the_table(name):
    t = points(name)
    assert_agrees(name, t, function(name)(t), least=16 * SMALLEST)


@pytest.mark.parametrize("name", ["bessel", "wave", "log_tails", "jumps"])
def test_float32_is_right_to_its_precision_by_default(name):
    t = points(name, np.float32)
    found = jax.jit(jax.vmap(function(name)))(t)
    assert found.dtype == (np.complex64 if name == "wave" else np.float32)
    assert_agrees(name, t, found, least=np.finfo(np.float32).tiny)
    assert jnp.ones(1).dtype == np.float32


def test_every_transformation_works_by_default():
    g, t = function("bessel"), np.float32([1e-9, 0.5, 30])

    def summed(t):
        return jax.lax.scan(lambda total, x: (total + jax.checkpoint(g)(x), None), 0.0, t)[0]

    for order, found in [
        (1, jax.jit(jax.grad(summed))(t)),
        (1, jnp.diag(jax.jacfwd(g)(t))),
        (2, jax.vmap(jax.jit(jax.hessian(g)))(t)),
    ]:
        assert found.dtype == np.float32
        np.testing.assert_allclose(found, bessel_slopes(t.astype(float), order), rtol=2e-7)
    with jax.disable_jit():
        assert g(t[1]) == np.float32(fitted("bessel")(0.5))


@pytest.mark.parametrize(("order", "rtol"), [(1, 1e-9), (2, 1e-7), (3, 1e-5)])
def test_gradients_keep_their_digits_at_a_singular_end(order, rtol):
    g, t = function("bessel"), np.geomspace(1e-60, 300, 200)
    for transform in [jax.grad, jax.jacfwd, jax.grad][:order]:
        g = transform(g)
    np.testing.assert_allclose(jax.jit(jax.vmap(g))(t), bessel_slopes(t, order), rtol=rtol)


def test_a_branch_that_is_not_taken_adds_nothing():
    g, t = function("bessel"), np.array([-1, 0, np.nan, 2])

    def loss(t):
        return jnp.where(t > 0, g(t), 0).sum()

    slope, curvature = (bessel_slopes(2, order) for order in (1, 2))
    np.testing.assert_allclose(jax.grad(loss)(t), [0, 0, 0, slope])
    np.testing.assert_allclose(jax.jacfwd(g)(t), np.diag([np.nan, -np.inf, np.nan, slope]))
    for second in jax.hessian(loss), jax.jacrev(jax.grad(loss)):
        np.testing.assert_allclose(second(t), np.diag([0, 0, 0, curvature]))


def test_arrays_and_complex_values_have_their_slopes():
    t = 0.5
    matrix = [[0, 1, 0.5 / t**0.5], [-np.exp(-t), -1 / (1 + t) ** 2, -2 * t]]
    np.testing.assert_allclose(jax.jacrev(function("matrix"))(t), matrix, atol=1e-9)
    row, slopes = function("complex_row"), np.array([1j, -1 / (t + 2j) ** 2])
    np.testing.assert_allclose(jax.jacfwd(row)(t), slopes, atol=1e-9)
    assert jax.grad(lambda t: row(t).imag.sum())(t) == pytest.approx(slopes.imag.sum())


@pytest.mark.parametrize("t", [1, 0.5, True, [1, 2], np.empty((0, 3)), np.ones((2, 1, 3), "i1")])
def test_any_real_input_keeps_its_shape(t):
    found, wanted = function("matrix")(t), compiled("matrix")(np.array(t, float))
    assert found.shape == wanted.shape and found.dtype == np.float64
    np.testing.assert_allclose(found, wanted, rtol=1e-14)


def test_short_floats_keep_their_type_and_complex_points_are_refused():
    g = function("smooth")
    for dtype in jnp.float32, jnp.bfloat16:
        value, slope = jax.value_and_grad(g)(jnp.ones((), dtype))
        assert value.dtype == slope.dtype == dtype and value == dtype(np.cos(9))
    with pytest.raises(nodelib.InputError, match="real"):
        g(1j)
    with pytest.raises(TypeError, match="takes 1 argument"):
        g(1, 2)


def test_a_batch_may_lie_along_any_axis():
    t = np.linspace(0.1, 2, 6).reshape(2, 3)
    found = jax.vmap(function("matrix"), in_axes=1, out_axes=1)(t)
    np.testing.assert_allclose(found, compiled("matrix")(t), rtol=1e-14)


def test_it_outlives_f_and_its_first_trace_and_never_calls_back():
    g = nodelib.approximate(np.sin, (0, 3)).to_jax()
    gc.collect()
    with jax.checking_leaks():
        slope = jax.jit(jax.grad(g))
        assert slope(1.0) == pytest.approx(np.cos(1), abs=1e-10)
    assert jax.grad(g)(2.0) == pytest.approx(np.cos(2), abs=1e-10)
    assert not re.search("callback|custom_call", slope.lower(1.0).as_text())


def test_it_works_under_strict_promotion():
    g = compiled("touches_zero").to_jax()
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        np.testing.assert_allclose(g(jnp.arange(3)), np.sin(np.arange(3)) ** 4, atol=1e-11)


def test_the_example_finds_its_parameters():
    printed = subprocess.check_output([sys.executable, ROOT / "examples/fit_in_jax.py"], text=True)
    assert float(re.search(r"differ by (\S+)", printed)[1]) < 1e-4
