import copy
import gc
import pickle
from functools import cache

import numpy as np
import pytest
from framework_cases import NAMES, SMALLEST, assert_agrees, bessel_slopes, compiled, points
from truth import DATA

import nodelib

pytestmark = [
    pytest.mark.frameworks,
    # Forward mode makes PyTorch call a part of itself that it deprecates.
    pytest.mark.filterwarnings("ignore:.*torch.jit.script"),
]


@pytest.fixture(scope="module", autouse=True)
def library():
    global torch
    import torch


@cache
def function(name):
    return compiled(name).to_torch()


def variable(values):
    return torch.tensor(values, dtype=torch.float64, requires_grad=True)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("name", NAMES)
def test_values_are_those_of_the_table(name, dtype):
    t = points(name, dtype)
    found = function(name)(torch.tensor(t)).numpy()
    assert found.real.dtype == dtype
    assert_agrees(name, t, found, least=SMALLEST)


def test_gradients_keep_their_digits_at_a_singular_end():
    t = variable(np.geomspace(1e-60, 300, 200))
    found = function("bessel")(t)
    for order, rtol in (1, 1e-9), (2, 1e-7), (3, 1e-5):
        (found,) = torch.autograd.grad(found.sum(), t, create_graph=True)
        wanted = bessel_slopes(t.detach().numpy(), order)
        np.testing.assert_allclose(found.detach(), wanted, rtol=rtol)


@pytest.mark.parametrize("name", ["smooth", "wave", "complex_row", "matrix"])
def test_gradients_agree_with_differences(name):
    g, t = function(name), variable([0.3, 0.9])
    assert torch.autograd.gradcheck(g, t, check_forward_ad=True, check_batched_grad=True)
    assert torch.autograd.gradgradcheck(g, t, check_fwd_over_rev=True, check_batched_grad=True)


@pytest.mark.parametrize("outer", ["grad", "jacfwd", "jacrev"])
@pytest.mark.parametrize("inner", ["grad", "jacfwd", "jacrev"])
def test_the_transforms_compose(outer, inner):
    t = np.array([0.1, 1, 7])
    second = getattr(torch.func, outer)(getattr(torch.func, inner)(function("bessel")))
    np.testing.assert_allclose(torch.vmap(second)(torch.tensor(t)), bessel_slopes(t, 2), rtol=1e-7)


def test_forward_mode_nests_through_an_inner_function():
    g, jacfwd, t = function("smooth"), torch.func.jacfwd, torch.tensor(0.7).double()
    found, wanted = (
        jacfwd(jacfwd(jacfwd(lambda t, h=h: t * h(t * t))))(t)
        for h in (g, lambda t: torch.cos(9 * t))
    )
    np.testing.assert_allclose(found, wanted, rtol=1e-6)


def test_a_branch_that_is_not_taken_adds_nothing():
    g, t = function("bessel"), variable([-1, 0, np.nan, 2])

    def loss(t):
        return torch.where(t > 0, g(t), 0).sum()

    slope, curvature = (bessel_slopes(2, order) for order in (1, 2))
    np.testing.assert_allclose(torch.autograd.grad(loss(t), t)[0], [0, 0, 0, slope])
    for second in torch.autograd.functional.hessian(loss, t), torch.func.hessian(loss)(t):
        np.testing.assert_allclose(second.detach(), np.diag([0, 0, 0, curvature]))
    jacobian = torch.func.jacfwd(g)(t.detach())
    np.testing.assert_allclose(jacobian, np.diag([np.nan, -np.inf, np.nan, slope]))


def test_a_zero_cotangent_still_has_a_derivative():
    # This way to a forward derivative differentiates the backward pass at zero.
    t = variable([2.0])
    found = torch.autograd.functional.jvp(function("bessel"), t, torch.ones_like(t))[1]
    np.testing.assert_allclose(found, bessel_slopes(2, 1))


@pytest.mark.parametrize("t", [1, 0.5, True, [1, 2], np.empty((0, 3)), np.ones((2, 1, 3), "i1")])
def test_any_real_input_keeps_its_shape(t):
    wanted = compiled("matrix")(np.array(t, float))
    for given in t, torch.tensor(t):
        found = function("matrix")(given)
        assert found.shape == wanted.shape and found.is_floating_point()
        np.testing.assert_allclose(found, wanted, rtol=1e-7)


def test_types_strides_and_devices_are_kept():
    g, t = function("smooth"), torch.linspace(0, 1, 6).reshape(2, 3).T.requires_grad_()
    values = g(t)
    values.mul_(2).sum().backward()
    assert t.grad.dtype == torch.float32 and g(t.bfloat16()).dtype == torch.bfloat16
    np.testing.assert_allclose(t.grad, -18 * torch.sin(9 * t.detach().double()), atol=2e-6)
    np.testing.assert_array_equal(torch.vmap(g, 1, 1)(t).detach(), g(t).detach())
    # This device has no data, so nothing can be read back from it, or mixed with the CPU's.
    elsewhere = torch.ones(3, device="meta", requires_grad=True)
    g(elsewhere).sum().backward()
    assert elsewhere.grad.device.type == "meta"
    with pytest.raises(nodelib.InputError, match="real"):
        g(torch.tensor(1j))


def test_it_outlives_f_and_is_copied_with_a_module():
    f = nodelib.approximate(np.sin, (0, 3))
    assert f.check(np.sin, 10).passed  # which leaves a kernel in its model
    g = f.to_torch()
    del f
    gc.collect()
    with torch.inference_mode():
        g(torch.ones(2))
    for twin in g, copy.deepcopy(g), pickle.loads(pickle.dumps(g)):
        assert torch.func.grad(twin)(variable(1.0)).item() == pytest.approx(np.cos(1), abs=1e-10)


@pytest.mark.filterwarnings("ignore:The .grad attribute")  # which torch.compile itself reads
def test_a_compiled_caller_steps_around_it():
    g, t = function("smooth"), variable([0.3, 0.9])
    torch.compile(lambda t: g(2 * t).sum(), backend="eager")(t).backward()
    np.testing.assert_allclose(t.grad, -18 * torch.sin(18 * t.detach()))


def test_a_derivative_without_digits_warns_at_the_first_gradient():
    values = nodelib.approximate(lambda t: 1 + np.sqrt(t), (0, 1)).to_torch()(variable(0.5))
    with pytest.warns(nodelib.AccuracyWarning, match="derivative"):
        values.backward()


def exported(g, *example):
    module = type("Module", (torch.nn.Module,), {"forward": lambda _, *t: 2 * g(*t)})()
    return torch.export.export(module, example)


@pytest.mark.parametrize("decomposed", [False, True])
@pytest.mark.filterwarnings("ignore::FutureWarning")  # PyTorch's own, as it decomposes
def test_an_exported_program_has_the_gradient_and_no_wrong_second_one(decomposed):
    program = exported(function("bessel"), torch.ones(4).double())
    run = (program.run_decompositions() if decomposed else program).module()
    t = variable([1e-9, 2, 0, np.inf])
    values = run(t)
    np.testing.assert_array_equal(values.detach(), 2 * function("bessel")(t.detach()))
    (slopes,) = torch.autograd.grad(values[:2].sum(), t, create_graph=True)
    wanted = 2 * bessel_slopes(np.array([1e-9, 2]), 1)
    np.testing.assert_allclose(slopes.detach(), [*wanted, 0, 0], rtol=1e-9)
    assert torch.autograd.grad(slopes[1], t)[0][1].isnan()
    assert torch.autograd.grad(run(t)[2], t)[0][2] == -np.inf


def test_an_export_without_gradients_makes_no_derivative_and_gives_nan_for_one():
    g, t = nodelib.approximate(lambda t: 1 + np.sqrt(t), (0, 1)).to_torch(), variable([0.25])
    with torch.no_grad():  # or its derivative would warn
        run = exported(g, t.detach()).module()
    assert run(t).item() == pytest.approx(3) and torch.autograd.grad(run(t), t)[0].isnan()


def test_functions_that_were_pickled_with_all_their_parts_still_open():
    f, p, s = pickle.loads((DATA / "torch-functions-1.2.0.pickle").read_bytes())
    t = variable(0.5)
    found = f(t), p(t), s(t, 0.25)
    wanted = 0.5**0.5 + 0.5**0.3 * np.cos(0.5), np.exp(-0.25) * np.cos(0.5), 1.125
    np.testing.assert_allclose([value.item() for value in found], wanted, atol=2e-4)
    assert torch.autograd.grad(found[2], t)[0].item() == pytest.approx(0.25)
    assert pickle.loads(pickle.dumps(f))(t) == found[0]
