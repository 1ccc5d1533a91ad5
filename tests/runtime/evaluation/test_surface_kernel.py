"""The kernels of cell tables of two and three axes, on every back end."""

import ctypes
import gc
from dataclasses import replace

import numpy as np
import pytest
from cell_cases import QUICK, assert_agrees, compiled, fitted, points
from scipy import LowLevelCallable, integrate

import nodelib
from nodelib._runtime._evaluation import (
    DEGREES,
    NUMPY,
    CellFunction,
    _backend,
    horner,
    powers_of,
    surface_native,
    table_kernel,
)

needs_c = pytest.mark.skipif(nodelib.backend() == "numpy", reason="it needs the compiled kernel")


def anew(name):
    """Return the compiled surface, with a kernel of the current back end."""
    return type(compiled(name))(replace(compiled(name)._surface))


@pytest.mark.parametrize("name", QUICK)
def test_arrays_and_single_points_are_the_same_on_all_back_ends(name, backend):
    s, t = anew(name), points(name, 999)
    with np.errstate(all="ignore"):
        wanted = s._surface.table.columns(NUMPY, *t)
    assert_agrees(name, t, wanted)
    assert_agrees(name, t, s(*t, outside="nan"))
    inside = np.flatnonzero(~np.isnan(wanted[:, 0]))[:: 100 if backend == "numpy" else 3]
    t = [own[inside] for own in t]
    assert_agrees(name, t, list(map(s, *(own.tolist() for own in t))))


@pytest.mark.parametrize("name", ["smooth", "three", "region"])
def test_just_the_points_outside_are_reported(name, backend):
    kernel, t = anew(name)._surface.kernel, np.array(points(name, 99))
    lost, out = np.isnan(fitted(name)._surface.at(t)[:, 0]), np.empty(t.shape[1])
    outside = lost & ~np.isnan(t).any(axis=0)
    assert not kernel.many(*t[:, ~lost].copy(), out[: np.sum(~lost)])
    assert not kernel.many(*np.full((len(t), 1), np.nan), out[:1]) and np.isnan(out[0])
    assert all(kernel.many(*point[:, None].copy(), out[:1]) for point in t.T[outside][::7])


@pytest.mark.parametrize(("ndim", "degree"), [(n, d) for n in (2, 3) for d in DEGREES[n]])
@pytest.mark.parametrize("width", [1, 3])
def test_every_coefficient_has_its_place(ndim, degree, width, backend):
    rng, powers = np.random.default_rng(1), powers_of(ndim, degree)
    table = compiled("smooth" if ndim == 2 else "three")._surface.table.p
    cells, t = rng.normal(size=(len(table.cells), width, len(powers))), rng.random((ndim, 50))
    columns, v = zip(
        *(a.columns(NUMPY, own) for a, own in zip(table.axes, t, strict=True)), strict=True
    )
    cell, found = table.cell_at(NUMPY, columns), np.empty((50, width))
    x = (np.transpose(v) - table.maps[cell, :, 0]) * table.maps[cell, :, 1]
    wanted = np.einsum("nwk,nk->nw", cells[cell], np.prod(x[:, None] ** powers, axis=2))
    kernel = table_kernel(replace(table, cells=cells, degree=degree))
    kernel.many(*t, found)
    assert abs(x).max() <= 1
    np.testing.assert_allclose(found, wanted, atol=1e-13)
    if width == 1 and backend != "numpy":
        one = surface_native(kernel, ndim, True)
        np.testing.assert_allclose(
            [one.function(*p, one.data) for p in t.T], wanted[:, 0], atol=1e-13
        )


def test_horner_nests_any_numbers():
    powers = (0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (2, 0)
    assert horner(powers, lambda k: k + 1, [10**3, 10]) == 6_054_321


@pytest.mark.parametrize("mirror", [0, 1, -1])
def test_an_envelope_is_right_up_to_overflow_and_underflow(mirror, backend):
    table, exponents = compiled("hats")._surface.table.p, [-745, -720, -3.3, 0, 1e-3, 40, 709.7]
    exponents = np.array([*exponents, -800, 710, -1e300, np.inf, -np.inf, np.nan])
    cells = np.zeros((len(table.cells), len(exponents), 4))
    cells[:, :, 0], ones, found = exponents, np.ones(len(exponents)), np.empty(len(exponents))
    q, idle = replace(table, cells=cells), np.zeros((2, len(ones)))
    CellFunction(None, q, idle, -ones, mirror * ones).new_kernel().many(ones[:1], ones[:1], found)
    with np.errstate(all="ignore"):
        wanted = np.exp(exponents) + (mirror * np.exp(-exponents) if mirror else 0)
    np.testing.assert_allclose(-found, wanted, rtol=1e-15, atol=5e-324 + 5e-16 * (mirror < 0))


@pytest.mark.parametrize("name", ["edges", "three", "array", "curves"])
def test_any_count_and_alignment_and_nothing_beyond_is_written(name, backend):
    s = anew(name)._surface
    t = np.array([np.random.default_rng(0).uniform(*side, 600) for side in s.domain])
    for count in [*range(1, 10), 31, 33, 255, 256, 257, 600]:
        room = np.full(8 * count * s.width + 9, 7, np.uint8)
        out = room[1:-8].view(np.float64)
        s.kernel.many(*t[:, :count].copy(), out)
        assert_agrees(name, t[:, :count], out.copy())
        assert room[0] == 7 and np.all(room[-8:] == 7)


@pytest.mark.parametrize("name", ["slope", "three", "curves"])
def test_out_may_be_one_of_the_coordinates(name, backend):
    s = anew(name)._surface
    t = np.array([np.random.default_rng(0).uniform(*side, 600) for side in s.domain])
    for axis in range(len(t)):
        own = t.copy()
        s.kernel.many(*own, own[axis])
        assert_agrees(name, t, own[axis])


@needs_c
@pytest.mark.parametrize("name", ["slope", "three_values", "curves"])
@pytest.mark.parametrize("backend", _backend.available()[:-1])
def test_damaged_numbers_are_refused_or_stay_inside_their_arrays(backend, name):
    """Under the sanitizers, a load that went astray would end the run."""
    table, make, refused = compiled(name)._surface.table, _backend.compiled().Kernel, 0
    numbers, rng = np.frombuffer(table.packed(), np.uint64), np.random.default_rng(0)
    t = [own[::5].copy() for own in points(name, 50)]
    out = np.empty((len(t[0]), table.width))
    for length in 0, 2, 3, 4, 50, len(numbers) - 1:
        with pytest.raises(ValueError, match="do not fit"):
            make(backend, numbers[:length].tobytes(), table.ndim)
    for ndim in {0, 1, 2, 3, 4} - {table.ndim}:
        with pytest.raises(ValueError, match="do not fit"):
            make(backend, numbers.tobytes(), ndim)
    for place in range(min(len(numbers), 900)):
        for change in 1 << int(rng.integers(64)), 1 << 52:
            damaged = numbers.copy()
            damaged[place] ^= np.uint64(change)
            try:
                make(backend, damaged.tobytes(), table.ndim).many(*t, out)
            except ValueError:
                refused += 1
    assert refused > 40


@needs_c
@pytest.mark.parametrize("axis", range(3))
def test_an_index_that_leads_past_the_end_is_refused(axis):
    table = compiled("three")._surface.table.p
    index = list(table.index)
    index[axis] = index[axis] + 1
    with pytest.raises(ValueError, match="do not fit"):
        table_kernel(replace(table, index=tuple(index)))


@needs_c
def test_buffers_that_do_not_match_are_refused():
    kernel, (x, y) = compiled("smooth")._surface.kernel, np.ones((2, 9))
    for buffers in (x, y[1:], x.copy()), (x[1:], y[1:], y[:-1]), (x, y, np.ones(18)):
        with pytest.raises(ValueError, match="buffers"):
            kernel.many(*buffers)


@needs_c
@pytest.mark.parametrize("name", ["kinks", "curves", "three", "three_values"])
def test_native_functions_outlive_the_surface(name):
    native, t = fitted(name).native(), points(name, 99)
    gc.collect()
    out = np.empty((len(t[0]), fitted(name)._surface.width))
    pointers = [array.ctypes.data for array in (*t, out)]
    assert native.array_function(len(out), *pointers, native.data) == 1
    assert_agrees(name, t, out)
    assert native.array_function(1, *pointers, None) == 3
    if out.shape[1] > 1:
        assert native.function is native.integrand is None
        return
    assert_agrees(name, t, [native.function(*p, native.data) for p in zip(*t, strict=True)])
    assert np.isnan(native.function(*[0] * len(t), None))
    assert np.isnan(native.integrand(1, (ctypes.c_double * 1)(), native.data))


@needs_c
def test_scipy_integrates_the_native_function():
    s = nodelib.approximate3d(lambda x, y, z: np.exp(x + 2 * y) * z, *[(0, 1)] * 3, vectorized=True)
    native = s.native()
    total = integrate.nquad(LowLevelCallable(native.integrand, native.data), [(0, 1)] * 3)[0]
    assert total == pytest.approx((np.e - 1) * (np.e**2 - 1) / 4, abs=2e-5)
