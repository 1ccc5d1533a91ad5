"""The kernel without Python: through SciPy and Numba, as plain C, and on aarch64."""

import gc
import shutil
import subprocess

import numpy as np
import pytest
import scipy.integrate
from truth import ROOT

import nodelib
from nodelib._evaluation._program import Program

pytestmark = pytest.mark.skipif(nodelib.backend() == "numpy", reason="no compiled kernel")


def test_quad_runs_natively_even_after_the_approximation_is_gone():
    native = nodelib.approximate(np.sqrt, (0, 1)).native()
    callback = scipy.LowLevelCallable(native.function, native.data)
    del native
    gc.collect()
    assert scipy.integrate.quad(callback, 0, 1)[0] == pytest.approx(2 / 3, abs=1e-12)


def test_numba_calls_the_function():
    numba = pytest.importorskip("numba")
    native = nodelib.approximate(np.sqrt, (0, 1)).native()
    function = native.function
    compiled = numba.njit(lambda t, data: function(t, data))
    assert compiled(0.25, native.data.value) == pytest.approx(0.5, abs=1e-12)
    assert np.isnan(compiled(2.0, native.data.value))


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
    source, driver = ROOT / "nodelib" / "_evaluation" / "csrc", tmp_path / "driver"
    files = [
        ROOT / "tests" / "evaluation" / "driver.c",
        source / "reading.c",
        source / "portable.c",
    ]
    flags = ["-O3", "-Wall", "-Wextra", "-Werror", f"-I{source}", "-o", driver, "-lm"]
    subprocess.run([*compiler, *files, *flags], check=True)
    packed, pack = [], Program.packed
    monkeypatch.setattr(Program, "packed", lambda self: packed.append(pack(self)) or packed[-1])
    rule = nodelib.lookup("w1", n=201)
    t = np.concatenate([np.linspace(0, 1, 1001), [5e-324, 1e-200, np.nan]])
    for make in (
        lambda: rule.interpolate(rule.weight),
        lambda: rule.interpolate(lambda x: rule.weight(x) * np.exp(1j * x), form=2),
        lambda: nodelib.approximate(np.sqrt, (0, 1)),
        lambda: nodelib.approximate(
            lambda t: t**0.3 * np.exp(-t), (0, np.inf), decay="exponential"
        ),
        lambda: nodelib.approximate(np.arctan, (-np.inf, np.inf)),
    ):
        wanted = make()(t).view(np.float64)
        content = np.uint64([len(packed[-1]) // 8, len(t)]).tobytes() + packed[-1] + t.tobytes()
        done = subprocess.run([*runner, driver], input=content, capture_output=True, check=True)
        np.testing.assert_allclose(np.frombuffer(done.stdout), wanted, rtol=0, atol=2e-14)
