"""Workers change how long the samples take, and nothing else."""

import math
import multiprocessing
import os
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing.pool import ThreadPool
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from sampled import UNIT, Spy, T, ask, buggy, dying, only_arrays, points, rough

from nodelib import InputError, NodelibError
from nodelib._making._sampling import Caller, _choice

# Other tests leave threads behind, and newer Pythons then warn of every fork.
pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")


def _dask():
    distributed = pytest.importorskip("distributed")
    return distributed.Client(
        processes=False, n_workers=1, threads_per_worker=3, dashboard_address=None
    )


POOLS = {
    "threads": lambda: ThreadPoolExecutor(3),
    "executor": lambda: ProcessPoolExecutor(2),
    "pool": lambda: multiprocessing.Pool(2),
    "thread pool": lambda: ThreadPool(3),
    "dask": _dask,
}


def start_by(method, monkeypatch):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"there is no {method} here")
    monkeypatch.setattr(multiprocessing, "get_start_method", lambda allow_none=False: method)


def assert_as_if_serial(workers):
    for g, vectorized in [(rough, None), (only_arrays, None), (only_arrays, True)]:
        results = []
        for chosen in (1, workers):
            with Caller(g, UNIT, vectorized=vectorized, workers=chosen) as caller:
                rows = [caller(points(t)).tobytes() for t in (T, T[:4] / 2, [1], [])]
            results.append((rows, caller.calls, list(caller.errors)))
        assert results[0] == results[1]
    with pytest.raises(KeyError, match="missing"):
        ask(buggy, workers=workers)


@pytest.mark.parametrize("workers", [2, 8, -1, None, map, lambda f, items: [*map(f, items)][::-1]])
def test_results_do_not_depend_on_the_workers(workers):
    before = set(multiprocessing.active_children())
    assert_as_if_serial(workers)
    assert set(multiprocessing.active_children()) <= before


@pytest.mark.parametrize("name", POOLS)
def test_a_pool_serves_as_does_its_map_and_stays_open(name):
    with POOLS[name]() as pool:
        assert_as_if_serial(pool)
        assert_as_if_serial(pool.map)


def test_the_first_batch_is_parallel_from_its_first_point(monkeypatch):
    start_by("fork", monkeypatch)
    barrier = multiprocessing.get_context("fork").Barrier(4, timeout=20)
    pids = ask(lambda t: [barrier.wait(), os.getpid()][1], T[:4], workers=4)
    assert len(set(pids) - {os.getpid()}) == 4


def test_a_vectorized_batch_is_split_evenly():
    g = Spy(np.sqrt)
    with ThreadPoolExecutor(3) as pool:
        assert np.array_equal(ask(g, vectorized=True, workers=pool.map), np.sqrt(T))
    assert sorted(map(len, g.seen)) == [5, 5, 6]


def test_an_error_brings_its_traceback_from_the_worker():
    with pytest.raises(KeyError) as caught:
        ask(buggy, workers=2)
    assert "in buggy" in str(caught.value.__cause__)


def test_a_dead_worker_is_reported_with_its_point():
    with pytest.raises(NodelibError, match=r"died \(exit status 3\).* t=0\.4;"):
        ask(dying, workers=2)
    with ProcessPoolExecutor(2) as pool, pytest.raises(NodelibError, match="abruptly"):
        ask(dying, workers=pool)


def test_a_lambda_reaches_spawned_workers_if_there_is_cloudpickle(monkeypatch):
    pytest.importorskip("cloudpickle")
    start_by("spawn", monkeypatch)
    assert np.array_equal(ask(lambda t: 2 * t, workers=2), 2 * T)


def test_a_function_that_cannot_be_sent_is_told_what_to_do(monkeypatch):
    for name in ("executor", "pool"):
        with POOLS[name]() as pool, pytest.raises(InputError, match="top level of a module"):
            ask(lambda t: t, workers=pool.map)
    start_by("spawn", monkeypatch)
    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    with pytest.raises(InputError, match="top level of a module"):
        ask(lambda t: t, workers=2)

    def in_a_notebook(t):  # pickled by a name that a new process does not have
        return t

    in_a_notebook.__module__, in_a_notebook.__qualname__ = "sampled", "in_a_notebook"
    monkeypatch.setattr("sampled.in_a_notebook", in_a_notebook, raising=False)
    with pytest.raises(InputError, match=r"in_a_notebook.*top level of a module"):
        ask(in_a_notebook, workers=2)


def test_an_error_stops_the_calls_that_have_not_begun():
    release = threading.Event()
    g = Spy(lambda t: {}[0] if t == 0.4 else release.wait(20))
    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(KeyError):
            ask(g, workers=pool)
        release.set()
    assert len(g.seen) <= 3


def test_an_error_does_not_wait_for_a_worker_that_will_not_stop(monkeypatch):
    start_by("fork", monkeypatch)
    monkeypatch.setattr("nodelib._making._sampling._processes.GRACE", 0.05)
    barrier = multiprocessing.get_context("fork").Barrier(2, timeout=20)
    before = set(psutil.Process().children())

    def g(t):
        barrier.wait()
        return {}[0] if t == 0.4 else sum(range(10**14))  # never looks at signals

    with pytest.raises(KeyError):
        ask(g, workers=2)
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize("workers", [0, -2, 10**6, 2.0, True, "4", [2], ThreadPoolExecutor])
def test_bad_workers_are_refused_before_any_call(workers):
    with pytest.raises(InputError, match="workers must be"):
        ask(lambda t: pytest.fail("g was called"), workers=workers)


@pytest.mark.parametrize("workers", [lambda f, items: [], lambda f, items: [1], math.sqrt])
def test_a_callable_that_is_no_map_is_named(workers):
    with pytest.raises(NodelibError, match="workers"):
        ask(math.sqrt, workers=workers)


def test_windows_gets_no_more_processes_than_it_can_wait_for(monkeypatch):
    assert _choice.choose_workers(abs, 100).count == (61 if os.name == "nt" else 100)
    monkeypatch.setattr(_choice, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(_choice, "cores", lambda: 128)
    assert [_choice.choose_workers(abs, count).count for count in (8, 100, -1)] == [8, 61, 61]
