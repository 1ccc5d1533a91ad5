"""Flags that break IEEE arithmetic are dropped, refused, or found out."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest
from truth import ROOT

import nodelib
from nodelib._runtime._evaluation import _backend

SOURCE = ROOT / "nodelib" / "_runtime" / "_evaluation" / "csrc"
X87 = ["-mfpmath=387"] if platform.machine() == "x86_64" else []
needs_gcc = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("gcc"), reason="it needs GCC"
)


@needs_gcc
@pytest.mark.parametrize(
    "flag", ["-ffast-math", "-Ofast", "-ffinite-math-only", "-fsingle-precision-constant", *X87]
)
def test_the_sources_refuse_unsafe_flags(flag):
    command = ["gcc", "-fsyntax-only", SOURCE / "reading.c"]
    subprocess.run(command, check=True)
    done = subprocess.run([*command, flag], capture_output=True, text=True)
    assert done.returncode
    assert "would be wrong" in done.stderr or "must_be_doubles" in done.stderr


@needs_gcc
def test_the_build_drops_them_from_compiling_and_from_linking(tmp_path):
    pytest.importorskip("setuptools", "70")
    unsafe = ["-Ofast", "-ffast-math", "-funsafe-math-optimizations", "-mpc32", *X87]
    log, compiler = tmp_path / "log", tmp_path / "compiler"
    compiler.write_text(f'#!/bin/sh\necho "$@" >> {shlex.quote(str(log))}\n')
    compiler.chmod(0o755)
    flags = " ".join([*unsafe, "-DHARMLESS"])
    env = {
        "CC": str(compiler),
        "LDSHARED": f"{compiler} -shared",
        "CFLAGS": flags,
        "LDFLAGS": flags,
    }
    command = [sys.executable, "setup.py", "-q", "build_ext", "-b", tmp_path, "-t", tmp_path]
    subprocess.run(command, cwd=ROOT, env=os.environ | env, check=True, capture_output=True)
    calls = [set(line.split()) for line in log.read_text().splitlines()]
    assert "-c" in calls[0] and "-shared" in calls[-1]
    assert all("-DHARMLESS" in call and call.isdisjoint(unsafe) for call in calls)


@pytest.mark.skipif(nodelib.backend() == "numpy", reason="no compiled kernel")
@pytest.mark.parametrize(("place", "factor"), [(1, 1 + 1e-12), (-1, None)], ids=["off", "no-nan"])
def test_a_kernel_that_computes_wrongly_gives_way_to_numpy(monkeypatch, place, factor):
    real = _backend.compiled()

    def spoiled(*arguments):
        def many(t, out):
            real.Kernel(*arguments).many(t, out)
            out[place] = out[place] * factor if factor else 0

        return SimpleNamespace(many=many)

    fake = SimpleNamespace(**vars(real) | {"Kernel": spoiled})
    monkeypatch.setattr(_backend, "imported", lambda: (fake, ""))
    with pytest.warns(RuntimeWarning, match="computes wrongly.*NumPy back end is used"):
        assert _backend.compiled.__wrapped__() is None
