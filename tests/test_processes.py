"""Threads, fork, spawn, and what importing the package does."""

import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from truth import DATA, ROOT

import nodelib

X = np.linspace(0, 1, 70_000)


def work(seed, f):
    rule = nodelib.lookup(nodelib.DoubleExp(1, 1, 1 + seed / 1000), 0.5, tol=1e-14)
    errors = [
        rule.interpolate(rule.weight)(X) - rule.weight(X),
        f(X, workers=2) - np.sqrt(X),
        nodelib.load(DATA / "approximation-v1.h5")(X) - np.sqrt(X),
    ]
    return np.abs(errors).max()


def test_many_threads_share_tables_and_approximations():
    f = nodelib.approximate(np.sqrt, (0, 1))
    with ThreadPoolExecutor(8) as pool:
        fresh = pool.map(
            lambda k: nodelib.approximate(lambda t: k * t**0.5, (0, 1))(0.25), range(8)
        )
        assert max(pool.map(work, range(48), [f] * 48)) < 1e-12
        np.testing.assert_allclose(list(fresh), np.arange(8) / 2, atol=1e-11)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_children_work_while_a_thread_of_the_parent_is_reading(method):
    f, done = nodelib.approximate(np.sqrt, (0, 1)), threading.Event()

    def read():
        while not done.wait(1e-4):
            nodelib.load(DATA / "approximation-v1.h5")

    reader = threading.Thread(target=read)
    reader.start()
    try:
        tasks = [(seed, f) for seed in range(100, 116 if method == "fork" else 103)]
        with multiprocessing.get_context(method).Pool(2, maxtasksperchild=1) as pool:
            assert max(pool.starmap_async(work, tasks, chunksize=1).get(120)) < 1e-12
    finally:
        done.set()
        reader.join()


def python(code, folder):
    environment = {k: v for k, v in os.environ.items() if k != "NODELIB_BACKEND"}
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command,
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        check=True,
        timeout=120,
    )


IN_A_CALLBACK = """
import threading, time, h5py, nodelib
path = {path!r}
f, other = nodelib.load(path), threading.Thread(target=lambda: {use})
def visit(*_):  # h5py holds its lock meanwhile
    other.start()
    time.sleep(0.2)
    {use}
    return True
with h5py.File(path) as file:
    file.visititems(visit)
other.join()
print("done")
"""


@pytest.mark.parametrize("use", ["nodelib.load(path)", "f.save('f.h5')"])
def test_files_can_be_used_in_a_callback_of_h5py_while_another_thread_waits(use, tmp_path):
    code = IN_A_CALLBACK.format(path=str(DATA / "approximation-v1.h5"), use=use)
    assert python(code, tmp_path).stdout == "done\n"


def test_the_runtime_stays_light(tmp_path):
    code = "import sys, nodelib; nodelib.approximate(abs, (0, 1)).integral(); print(*sys.modules)"
    heavy = {"scipy", "mpmath", "click", "matplotlib", "nodelib_builder", "numba", "flint"}
    assert not heavy.intersection(python(code, tmp_path).stdout.split())


def test_a_checkout_without_a_kernel_says_so_and_finds_its_tables(tmp_path):
    shutil.copytree(ROOT / "nodelib", tmp_path / "nodelib", ignore=shutil.ignore_patterns("*.so"))
    (tmp_path / "tables").symlink_to(ROOT / "tables")
    hide = (
        "import sys, numpy, h5py; "
        "sys.path[1:] = [p for p in sys.path[1:] if 'site-packages' not in p]; "
        f"sys.path[1:] = [p for p in sys.path[1:] if p != {str(ROOT)!r}]; "
        "sys.meta_path[:] = [m for m in sys.meta_path if 'ditable' not in repr(m)]; "
    )
    use = "import nodelib; print(nodelib.lookup('w1', n=11).n, nodelib.backend())"
    done = python(hide + use, tmp_path)
    assert done.stdout == "11 numpy\n" and "pip install -e ." in done.stderr
    if nodelib._runtime._evaluation._backend.compiled():  # a hidden copy lends its kernel
        done = python(f"{hide}sys.path.append({str(ROOT)!r}); {use}", tmp_path)
        assert "numpy" not in done.stdout and not done.stderr


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpmath", None)
    with pytest.raises(nodelib.NodelibError, match=r"\[precise\]"):
        nodelib.lookup("w1", n=11).precise()
