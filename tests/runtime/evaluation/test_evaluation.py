"""Shapes, dtypes, buffers and threads, on every back end."""

import pickle
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

import nodelib
from nodelib import InputError
from nodelib._runtime._evaluation import _backend

RULE = nodelib.lookup(nodelib.Gaussian(), 2, tol=1e-15)


def f(x):
    x = np.asarray(x, np.float64)
    return np.exp(-x * x) * np.cos(x)


def close(found, wanted):
    assert np.shape(found) == np.shape(wanted)
    np.testing.assert_allclose(found, wanted, rtol=0, atol=3e-14)


def unaligned(x):
    shifted = np.empty(x.nbytes + 1, np.uint8)[1:].view(np.float64)
    shifted[:] = x
    return shifted


@pytest.fixture
def p(backend):
    return RULE.interpolate(f)


GRID = np.linspace(-3, 3, 24)


@pytest.mark.parametrize(
    "x",
    [
        *(
            0.3,
            1,
            True,
            np.float32(0.3),
            np.array(0.3),
            Fraction(1, 3),
            [],
            [0.1, 2],
            ((1, 2), (3, 4)),
        ),
        *(GRID.astype(kind) for kind in (">f8", ">f4", "f2", "g", "i1", ">i8", "?")),
        *(GRID[::-3], GRID.reshape(2, 3, 4).T, np.broadcast_to(GRID, (400, 24)), np.empty((3, 0))),
        *(unaligned(GRID), np.empty(0, "f4"), np.arange(4, dtype="u8")),
    ],
)
def test_any_real_input_is_accepted(p, x):
    close(p(x), f(x))
    assert np.ndim(x) or type(p(x)) is float


@pytest.mark.parametrize("shape", [(), (2,), (3, 3)])
@pytest.mark.parametrize("factor", [1, 2 - 3j])
@pytest.mark.parametrize("form", [1, 2])
def test_every_length_and_kind_of_value_works(backend, shape, factor, form):
    parts = np.linspace(0.1, 0.25, int(np.prod(shape))).reshape(shape) * factor
    p = RULE.interpolate(np.multiply.outer(f(RULE.nodes), parts), form)
    for count in [*range(42), 95, 96, 97, 255, 256, 257, 8193]:
        x = unaligned(np.linspace(-3, 3, count))
        close(p(x), np.multiply.outer(f(x), parts))
    close(p(0.5), f(0.5) * parts)


def test_nan_gives_nan_and_infinity_zero_whatever_numpy_is_told_to_raise(p):
    with np.errstate(all="raise"):
        values = p([np.nan, np.inf, 0.0, -np.inf, 1e300, 1e-320])
        close(values, [np.nan, 0, 1, 0, 0, 1])
        assert np.isnan(p(np.nan)) and p(np.inf) == 0
        assert p(np.array([np.finfo(np.longdouble).max]))[0] == 0


@pytest.mark.parametrize("x", [1j, [0j], "1", None, [[1], [1, 2]], np.ma.masked_equal([1, 2], 1)])
def test_bad_points_are_refused(p, x):
    with pytest.raises(InputError, match=r"^x "):
        p(x)


def test_bad_values_are_refused():
    with pytest.raises(InputError, match=f"each of the {RULE.n} nodes"):
        RULE.interpolate([1, 2, 3])
    with pytest.raises(InputError, match=r"values\[3\] at x="):
        RULE.interpolate(np.where(np.arange(RULE.n) == 3, np.inf, 0))
    with pytest.raises(InputError, match="form"):
        RULE.interpolate(f, 3)


def test_a_function_may_take_scalars_only_or_put_its_components_first():
    close(RULE.interpolate(lambda x: float(f(float(x))))(GRID), f(GRID))
    close(RULE.interpolate(lambda x: [f(x), -f(x)])(GRID), np.outer(f(GRID), [1, -1]))


def test_components_first_are_not_misread_when_there_are_as_many_as_nodes():
    rule = nodelib.lookup(nodelib.Gaussian(), 2, n=2)
    values = rule.interpolate(lambda x: np.array([x, 2 * x + 5])).values
    assert np.array_equal(values, np.column_stack([rule.nodes, 2 * rule.nodes + 5]))


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("shift", [0, 1, -1, 300])
def test_out_may_overlap_the_points(p, shift, workers):
    memory = np.linspace(-3, 3, 101_000)
    x, out = memory[500:-500], memory[500 + shift : -500 + shift]
    wanted = f(x)
    assert p(x, out=out, workers=workers) is out
    close(out, wanted)


def test_out_may_be_strided_or_unaligned(p):
    x = np.linspace(-3, 3, 20_000)
    for out in np.empty(40_000)[::2], unaligned(x):
        close(p(x, out=out), f(x))
    square = x.reshape(100, 200)
    close(p(square, out=np.empty((200, 100)).T), f(square))
    strided = np.repeat(x, 2)[::2]
    close(p(strided, out=strided), f(x))


@pytest.mark.parametrize("step", [1, 2])
def test_a_masked_out_shows_all_the_values_or_is_refused(p, step):
    out = np.ma.masked_less(np.repeat(GRID, step), 0)[::step]
    with pytest.raises(InputError, match="hard mask"):
        p(GRID, out=out.harden_mask())
    assert p(GRID, out=out.soften_mask()) is out
    close(out.filled(99), f(GRID))


@pytest.mark.parametrize(
    "out", [np.empty(23), np.empty(24, "f4"), [0] * 24, np.broadcast_to(0.0, 24)]
)
def test_a_bad_out_is_refused(p, out):
    with pytest.raises(InputError, match=r"^out "):
        p(GRID, out=out)


@pytest.mark.parametrize("workers", [2, 5, -1])
def test_threads_give_the_same_values(p, workers):
    x = np.linspace(-3, 3, 300_001)
    close(p(x, workers=workers), f(x))
    close(p(x.astype("f4")[::-2], workers=workers), f(x.astype("f4")[::-2]))
    with pytest.raises(InputError, match="workers"):
        p(x, workers=0)


def test_memory_does_not_grow_with_the_points(p):
    peaks = []
    for count in 50_000, 400_000:
        x, out = np.linspace(-3, 3, count, dtype="f4"), np.empty(count)
        tracemalloc.start()
        p(x, out=out)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 20_000


def test_an_interpolant_pickles_and_keeps_its_own_values(backend):
    values = f(RULE.nodes)
    p = RULE.interpolate(values, 2)
    values[:] = 0
    copy = pickle.loads(pickle.dumps(p))
    close(copy(GRID), f(GRID))
    assert copy.form == 2


def test_subnormal_arithmetic_still_works_afterwards(p):
    p(GRID)
    assert np.float64(1e-308) / 1000 > 0


def test_the_backend_can_be_chosen_and_a_wrong_one_is_named(backend, monkeypatch):
    assert nodelib.backend() == backend
    monkeypatch.setenv("NODELIB_BACKEND", "cuda")
    with pytest.raises(InputError, match="cuda"):
        nodelib.backend()


@pytest.mark.skipif(not _backend.compiled(), reason="no compiled kernel")
def test_the_compiled_kernel_guards_its_own_memory(monkeypatch):
    monkeypatch.setenv("NODELIB_BACKEND", "portable")
    kernel, memory = RULE.interpolate(f)._kernel, np.zeros(10)
    with pytest.raises(ValueError, match="overlap"):
        kernel.many(memory[1:], memory[:-1])
    with pytest.raises(ValueError, match="sizes"):
        kernel.many(memory, np.zeros(9))
    for length in range(60):
        with pytest.raises(ValueError, match="sizes"):
            type(kernel)("portable", np.full(length, 2.0).tobytes())
