import gc
import pickle
import subprocess
import sys

import numpy as np
import pytest
from framework_cases import SMALLEST, assert_agrees, compiled, points

import nodelib

numba = pytest.importorskip("numba")
QUICK = ["complex_row"]  # each costs a compilation
MORE = ["bessel", "tiny_end", "touches_zero", "jumps", "overflow", "wave", "matrix"]


@pytest.mark.parametrize(
    "name", QUICK + [pytest.param(n, marks=pytest.mark.exhaustive) for n in MORE]
)
def test_values_are_those_of_the_table(name):
    t = points(name)
    assert_agrees(name, t, compiled(name).to_numba()(t), least=SMALLEST)


@pytest.mark.sweep
def test_a_parallel_loop_with_fastmath_keeps_digits_and_nans():
    g = compiled("bessel").to_numba()

    @numba.njit(parallel=True, fastmath=True)
    def run(t):
        values = np.empty(len(t))
        for i in numba.prange(len(t)):
            values[i] = g(t[i])
        return values

    t = points("bessel")
    assert_agrees("bessel", t, run(t), least=SMALLEST)


def test_it_takes_any_real_number_and_needs_neither_f_nor_the_kernel(monkeypatch):
    monkeypatch.setenv("NODELIB_BACKEND", "numpy")
    names = {"g": nodelib.approximate(np.sqrt, (0, 9)).to_numba(), "np": np}
    run = numba.njit(eval("lambda: (g(4), g(np.float32(0.25)), g(True), g(-1.0))", names))
    run()
    with pytest.raises(numba.TypingError, match="real number or array"):
        names.pop("g")(1j)
    gc.collect()
    np.testing.assert_allclose(run(), [2, 0.5, 1, np.nan], rtol=1e-11)


@pytest.mark.sweep
def test_a_cached_caller_never_keeps_an_old_table(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys, numba, nodelib\n"
        "g = nodelib.approximate(lambda t: float(sys.argv[1]) * t, (0, 1)).to_numba()\n"
        "@numba.njit(cache=True)\n"
        "def run(t):\n"
        "    return g(t)\n"
        "print(run(0.5))\n"
    )
    for slope in 2, 6:
        done = subprocess.run([sys.executable, script, str(slope)], capture_output=True, text=True)
        assert float(done.stdout) == pytest.approx(slope / 2) and "Cannot cache" in done.stderr


@pytest.mark.sweep
def test_it_can_be_sent_to_another_process():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(0.5))"
    sent = pickle.dumps(compiled("smooth").to_numba())
    printed = subprocess.check_output([sys.executable, "-c", code], input=sent)
    assert float(printed) == pytest.approx(np.cos(4.5))


@pytest.mark.parametrize("library", ["jax", "torch", "numba"])
def test_a_missing_library_is_named_with_its_extra(library, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match=f"'{library}' extra"):
        getattr(compiled("complex_row"), f"to_{library}")()


def test_no_library_is_loaded_until_it_is_named():
    code = "import sys, nodelib, nodelib._targets._frameworks; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"jax", "torch", "numba"} & set(loaded)


@pytest.mark.parametrize("name", ["smooth", pytest.param("complex_row", marks=pytest.mark.sweep)])
def test_an_array_of_no_axes_gives_an_array(name):
    found = compiled(name).to_numba()(np.array(0.5, np.float32))
    assert found.shape == np.shape(compiled(name)(0.5))
    np.testing.assert_allclose(found, compiled(name)(0.5), rtol=1e-14)
