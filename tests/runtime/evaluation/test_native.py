"""The kernel without Python: through SciPy and Numba, as plain C, and on aarch64."""

import gc
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import scipy.integrate
from made_up import evaluate, mixed
from truth import ROOT

import nodelib
from nodelib._runtime._evaluation import Program, pieces_kernel
from nodelib._runtime._evaluation._native import make_native

pytestmark = pytest.mark.skipif(nodelib.backend() == "numpy", reason="no compiled kernel")


RULE = nodelib.lookup(nodelib.Gaussian(), 2, tol=1e-15)


def bell(height):
    return RULE.interpolate(height * RULE.weight(RULE.nodes))


@pytest.mark.parametrize("name", ["function", "array_function", "data"])
def test_each_pointer_keeps_the_kernel_alive(name):
    f = bell(1)
    kernel = f._kernel
    pointer = getattr(f.native(), name)
    del f
    gc.collect()
    held = sys.getrefcount(kernel)
    del pointer
    gc.collect()
    assert sys.getrefcount(kernel) == held - 1


def test_quad_runs_natively_even_after_the_approximation_is_gone():
    native = nodelib.approximate(np.sqrt, (0, 1)).native()
    callback = scipy.LowLevelCallable(native.function, native.data)
    del native
    gc.collect()
    others = [bell(height) for height in range(50)]  # they would take over memory that was freed
    assert scipy.integrate.quad(callback, 0, 1)[0] == pytest.approx(2 / 3, abs=1e-12)
    assert others[2](0.0) == pytest.approx(2)


def test_quad_needs_no_data():
    callbacks = [scipy.LowLevelCallable(bell(height).native().function) for height in (1, 5)]
    found = [scipy.integrate.quad(callback, -9, 9)[0] for callback in callbacks]
    assert found == pytest.approx(np.sqrt(np.pi) * np.array([1, 5]), rel=1e-12)


def test_without_data_a_function_gives_its_own_value_or_nan_and_never_anothers():
    gc.collect()  # or the results of earlier tests would give up their places halfway
    natives = [bell(height).native() for height in range(300)]
    assert [n.function(0, n.data) for n in natives] == pytest.approx(range(300))
    assert natives[3].function(0, natives[4].data) == pytest.approx(4)
    found = np.array([n.function(0, None) for n in natives])
    assert found[:200] == pytest.approx(range(200)) and np.isnan(found[256:]).all()
    del natives
    gc.collect()
    assert bell(7).native().function(0, None) == pytest.approx(7)


def test_the_array_function_reports_missing_data():
    t = np.zeros(1)
    assert bell(1).native().array_function(1, t.ctypes.data, t.ctypes.data, None) == 3
    assert t[0] == 0


def test_pieces_have_pointers_too():
    pieces, t = mixed(9, 1), np.linspace(-1, 3.5, 100)
    native, wanted = make_native(pieces_kernel(pieces), True), evaluate(pieces, t)[:, 0]
    np.testing.assert_array_equal([native.function(x, native.data) for x in t], wanted)
    assert native.array_function(len(t), t.ctypes.data, t.ctypes.data, native.data) == 1
    np.testing.assert_array_equal(t, wanted)


def test_numba_calls_the_function():
    numba = pytest.importorskip("numba")
    native = nodelib.approximate(np.sqrt, (0, 1)).native()
    function = native.function
    compiled = numba.njit(lambda t, data: function(t, data))
    assert compiled(0.25, native.data.value) == pytest.approx(0.5, abs=1e-12)
    assert np.isnan(compiled(2.0, native.data.value))


CACHED = """
import numba, nodelib

@numba.njit(cache=True)
def at_zero(function, data):
    return function(0.0, data)

rule = nodelib.lookup(nodelib.Gaussian(), 2, tol=1e-15)
native = rule.interpolate(float(input()) * rule.weight(rule.nodes)).native()
print(round(at_zero(native.function, native.data.value), 9), len(at_zero.stats.cache_hits))
"""


def test_numba_caches_code_that_takes_the_function_as_an_argument(tmp_path):
    pytest.importorskip("numba")
    (tmp_path / "cached.py").write_text(CACHED)
    command = [sys.executable, "-W", "error", tmp_path / "cached.py"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [subprocess.check_output(command, input=x, text=True, env=env).split() for x in "23"]
    assert runs == [["2.0", "0"], ["3.0", "1"]]


def test_the_array_function_serves_vectors_and_reports_points_outside():
    native = nodelib.approximate(lambda t: [t, np.sqrt(t)], (0, 1)).native()
    t, out = np.array([0.25, 2.0]), np.empty((2, 2))
    assert native.function is None
    assert native.array_function(1, t.ctypes.data, out.ctypes.data, native.data) == 0
    assert native.array_function(2, t.ctypes.data, out.ctypes.data, native.data) == 1
    np.testing.assert_allclose(out, [[0.25, 0.5], [np.nan, np.nan]], atol=1e-12)


def test_the_numpy_backend_says_that_it_has_no_pointer(monkeypatch):
    monkeypatch.setenv("NODELIB_BACKEND", "numpy")
    with pytest.raises(nodelib.NodelibError, match="compiled kernel"):
        nodelib.approximate(np.sqrt, (0, 1)).native()


@pytest.mark.parametrize(
    ("compiler", "runner"),
    [(["cc", "-DNODELIB_PLAIN_C"], []), (["aarch64-linux-gnu-gcc", "-static"], ["qemu-aarch64"])],
    ids=["plain-c", "aarch64"],
)
def test_other_targets_give_the_same_values(compiler, runner, tmp_path, monkeypatch):
    if not all(map(shutil.which, [compiler[0], *runner])):
        pytest.skip("the tools are not installed")
    source, driver = ROOT / "nodelib" / "_runtime" / "_evaluation" / "csrc", tmp_path / "driver"
    files = [
        ROOT / "tests" / "runtime" / "evaluation" / "driver.c",
        source / "reading.c",
        source / "portable.c",
    ]
    flags = ["-O2", "-Wall", "-Wextra", "-Werror", f"-I{source}", "-o", driver, "-lm"]
    subprocess.run([*compiler, *files, *flags], check=True)

    def check(packed, t, wanted, **tolerance):
        content = np.uint64([len(packed) // 8, len(t)]).tobytes() + packed + t.tobytes()
        done = subprocess.run([*runner, driver], input=content, capture_output=True, check=True)
        np.testing.assert_allclose(np.frombuffer(done.stdout), wanted.ravel(), **tolerance)

    t = np.concatenate([np.linspace(0, 1, 1001), [5e-324, 1e-200, np.nan]])
    for pieces in mixed(1, 1), mixed(30, 3):
        check(pieces.packed(), 4 * t - 1, evaluate(pieces, 4 * t - 1), rtol=1e-14)
    for f in (
        nodelib.approximate(np.sqrt, (0, 1)),
        nodelib.approximate(lambda t: t**0.3 * np.exp(-t), (0, np.inf), decay="exponential"),
        nodelib.approximate(np.arctan, (-np.inf, np.inf)),
    ):
        with np.errstate(all="ignore"):
            content = f._model.pieces.packed()
        check(content, t, f(t), rtol=0, atol=2e-14)
    packed, pack = [], Program.packed
    monkeypatch.setattr(Program, "packed", lambda self: packed.append(pack(self)) or packed[-1])
    rule = nodelib.lookup("w1", n=201)
    for values, form in (rule.weight, 1), (lambda x: rule.weight(x) * np.exp(1j * x), 2):
        wanted = rule.interpolate(values, form)(t).view(np.float64)
        check(packed[-1], t, wanted, rtol=0, atol=2e-14)
