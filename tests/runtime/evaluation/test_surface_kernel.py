"""The kernels of compiled surfaces, on every back end."""

import ctypes
import gc
from dataclasses import replace

import numpy as np
import pytest
from mosaic_cases import NAMES, assert_agrees, compiled, fitted, points
from numpy.polynomial.polynomial import polyval2d
from scipy import LowLevelCallable, integrate

import nodelib
from nodelib._runtime._evaluation import NumpySurface, SurfaceTable, _backend, surface_kernel

needs_c = pytest.mark.skipif(nodelib.backend() == "numpy", reason="it needs the compiled kernel")


def anew(name):
    """Return the compiled surface, with a kernel of the current back end."""
    return nodelib.Approximation2D(replace(compiled(name)._surface))


@pytest.mark.parametrize("name", NAMES)
def test_arrays_and_single_pairs_are_the_same_on_all_back_ends(name, backend):
    s, (x, y) = anew(name), points(name)
    wanted = np.empty(len(x))
    assert NumpySurface(s._surface.table).many(x, y, wanted) == (not np.isinf(s.domain).all())
    assert_agrees(name, x, y, wanted)
    assert_agrees(name, x, y, s(x, y, outside="nan"))
    inside = np.flatnonzero(~np.isnan(wanted))[:: 40 if backend == "numpy" else 1]
    x, y = x[inside], y[inside]
    assert_agrees(name, x, y, list(map(s, x.tolist(), y.tolist())))


def test_every_coefficient_has_its_place(backend):
    rng, mosaic = np.random.default_rng(1), compiled("smooth")._surface.table.p
    c, (x, y), found = rng.normal(size=(8, 8)), rng.uniform(0.1, 1.9, (2, 50)), np.empty(50)
    maps = np.broadcast_to([[1.0, 0.5], [2.0, 0.25]], mosaic.maps.shape)
    mosaic = replace(mosaic, cells=np.broadcast_to(c, mosaic.cells.shape), maps=maps)
    surface_kernel(SurfaceTable(mosaic, mosaic)).many(x, y, found)
    v, w = (axis.columns(t)[1] for axis, t in zip(mosaic.axes, (x, y), strict=True))
    wanted = polyval2d((v - 1) / 2, (w - 2) / 4, c)
    np.testing.assert_allclose(found, wanted * np.exp(wanted), rtol=1e-12)


def test_any_count_and_alignment_and_nothing_beyond_is_written(backend):
    s, (x, y) = anew("corner"), np.random.default_rng(0).random((2, 600)) ** 9
    for count in [*range(10), 31, 33, 255, 256, 257, 600]:
        room = np.full(8 * count + 9, 7, np.uint8)
        out = room[1:-8].view(np.float64)
        assert s(x[:count].copy(), y[:count].copy(), out) is out
        np.testing.assert_allclose(out, np.sqrt(x + y)[:count], atol=3e-8)
        assert room[0] == 7 and np.all(room[-8:] == 7)


def test_arguments_broadcast_and_may_have_any_real_type(backend):
    s, x, y = anew("smooth"), np.linspace(0, 3, 130)[:, None], np.linspace(-1, 2, 90)
    for u, v in [(x, y), (x[::-2].astype("f4"), y.astype(">f8")), (1, y), (x, [0, 1]), (x[:0], y)]:
        np.testing.assert_allclose(s(u, v), fitted("smooth")(u, v), atol=1e-6)
    assert type(s(1, 2)) is type(s(np.float32(1), y=2)) is float and s(1, 2) == s(1.0, 2.0)
    strided = np.empty((90, 260))[:, ::2].T
    np.testing.assert_array_equal(s(x, y, out=strided), s(x, y))


def test_out_may_overlap_the_points(backend):
    s, t = anew("corner"), np.linspace(0, 0.5, 1001)
    wanted = s(t[:-1], t[1:])
    np.testing.assert_array_equal(s(t[:-1], t[1:], out=t[1:]), wanted)


def test_a_point_outside_is_named(backend):
    s = anew("corner")
    for x, y in [
        (0.5, 1.5),
        (np.full(300, 0.5), np.r_[np.zeros(299), 1.5]),
        ([[0.5], [1]], [0, 1.5]),
    ]:
        with pytest.raises(nodelib.InputError, match=r"y=1\.5 is outside"):
            s(x, y)
    assert np.isnan([s(np.nan, 0.5), s(0.5, np.nan), s(2.0, 0.5, outside="nan")]).all()
    for arguments in [(0.5,), (0.5, "a"), (1j, 0.5)]:
        with pytest.raises((TypeError, nodelib.InputError)):
            s(*arguments)


@needs_c
@pytest.mark.parametrize("backend", _backend.available()[:-1])
def test_damaged_numbers_are_refused_or_stay_inside_their_arrays(backend):
    """Under the sanitizers, a load that went astray would end the run."""
    table = fitted("slope").compile(1e-2)._surface.table
    numbers, rng = np.frombuffer(table.packed(), np.uint64), np.random.default_rng(0)
    (x, y), make, refused = points("slope", 50), _backend.compiled().SurfaceKernel, 0
    for length in 0, 2, 3, 4, 50, len(numbers) - 1:
        with pytest.raises(ValueError, match="do not fit"):
            make(backend, numbers[:length].tobytes())
    for place in range(400):
        damaged = numbers.copy()
        damaged[place] ^= np.uint64(1 << int(rng.integers(64)))
        try:
            make(backend, damaged.tobytes()).many(x, y, np.empty(len(x)))
        except ValueError:
            refused += 1
    assert refused > 20
    with pytest.raises(ValueError, match="do not fit"):
        make(backend, SurfaceTable(replace(table.p, index=table.p.index + 1)).packed())
    for buffers in (x, y[1:], x.copy()), (x[1:], y[1:], y[:-1]):
        with pytest.raises(ValueError, match="buffers"):
            make(backend, table.packed()).many(*buffers)


@needs_c
def test_native_functions_outlive_the_surface():
    native, (x, y) = fitted("kinks").native(), points("kinks", 99)
    gc.collect()
    out = np.empty(len(x))
    pointers = [array.ctypes.data for array in (x, y, out)]
    assert native.array_function(len(x), *pointers, native.data) == 1
    assert_agrees("kinks", x, y, out)
    assert_agrees("kinks", x, y, [native.function(*p, native.data) for p in zip(x, y, strict=True)])
    assert native.array_function(1, *pointers, None) == 3 and np.isnan(native.function(0, 0, None))
    assert np.isnan(native.integrand(1, (ctypes.c_double * 1)(), native.data))


@needs_c
def test_scipy_integrates_the_native_function():
    native = compiled("corner").native()
    total = integrate.nquad(
        LowLevelCallable(native.integrand, native.data), [(0, 1), (0, 1)], opts={"epsabs": 1e-6}
    )
    assert total[0] == pytest.approx(4 / 15 * (2**2.5 - 2), abs=1e-6)
