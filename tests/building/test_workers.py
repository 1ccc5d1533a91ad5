"""Workers that fail: a clear error, and no finished rule lost."""

import importlib
import os
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from contextlib import closing, nullcontext
from pathlib import Path

import pytest

from nodelib import NodelibError
from nodelib_builder import _workers

GRID = '[[spaces]]\nweight = "w2"\nn = {from = 2, to = 200}'
pytestmark = pytest.mark.filterwarnings("ignore")  # Dask warns as it is torn down


@pytest.mark.parametrize(
    ("jobs", "platform", "count"), [(128, "win32", 61), (8, "win32", 8), (128, "linux", 128)]
)
def test_windows_is_asked_for_no_more_processes_than_it_allows(monkeypatch, jobs, platform, count):
    class Pool(_workers._InProcess):
        def __init__(self, count, *_):
            self.count = count

    with monkeypatch.context() as patch:
        patch.setattr(_workers, "ProcessPoolExecutor", Pool)
        patch.setattr("sys.platform", platform)
        with _workers.workers(jobs) as pool:
            assert pool.executor.count == count


def test_a_dead_process_is_a_clear_error():
    with pytest.raises(NodelibError, match="worker process died"):
        _workers.run_all(os._exit, [(1,), (1,)], jobs=2, progress=False)


def test_rules_that_finish_together_with_a_failure_are_kept(builder, monkeypatch):
    class Failing(_workers._InProcess):
        def submit(self, function, key, *rest):
            if key.n > 3:
                return super().submit(function, key, *rest)
            future = Future()
            future.set_exception(NodelibError("no luck"))
            return future

    Path("g.toml").write_text(GRID.replace("200", "9"))
    with monkeypatch.context() as patch:
        pool = _workers.Workers(executor=Failing(), slots=8)
        patch.setattr("nodelib_builder._building._build.workers", lambda *_: nullcontext(pool))
        assert "no luck" in builder("build g.toml -o t.h5", status=1)
    assert "2 computed, 6 reused" in builder("build g.toml -o t.h5 -j1")


@pytest.fixture
def cluster():
    """A Dask cluster in this process, which gives a task up when its first worker goes."""
    distributed, dask = pytest.importorskip("distributed"), pytest.importorskip("dask")
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=1, processes=False, **settings
        ) as cluster,
    ):
        yield cluster
        if cluster.scheduler.status.name == "closed":  # else closing would knock for 30 s
            with dask.config.set({"distributed.comm.timeouts.connect": "0.1s"}):
                cluster.close()


def lose_scheduler(cluster):
    cluster.sync(cluster.scheduler.close)


def lose_worker(cluster):
    (address,) = cluster.scheduler.workers
    cluster.sync(cluster.scheduler.remove_worker, address, stimulus_id="test")


@pytest.mark.sweep
@pytest.mark.parametrize(("lose", "cause"), [(lose_scheduler, "lost"), (lose_worker, "died")])
def test_a_build_that_loses_its_cluster_says_so_and_keeps_its_rules(builder, cluster, lose, cause):
    Path("g.toml").write_text(GRID)
    command = [sys.executable, "-m", "nodelib_builder", "build", "g.toml", "-qo", "t.h5", "--dask"]
    with subprocess.Popen(
        [*command, cluster.scheduler_address], stderr=subprocess.PIPE, text=True
    ) as process:
        journal = Path("t.h5.partial")
        while process.poll() is None and not (journal.exists() and journal.stat().st_size > 10_000):
            time.sleep(0.01)
        lose(cluster)
        report = process.communicate()[1]
    assert process.returncode == 1 and cause in report and "Traceback" not in report
    with closing(sqlite3.connect(journal)) as kept:
        assert kept.execute("SELECT 1 FROM rules_v1").fetchone()


def test_a_cluster_without_workers_is_waited_for_with_a_warning(cluster, monkeypatch):
    monkeypatch.setattr(_workers, "_PATIENCE", 0.01)
    lose_worker(cluster)
    late = Future()
    with _workers.workers(1, cluster.scheduler_address) as pool, pytest.warns(match="no workers"):
        threading.Timer(0.3, late.set_result, [0]).start()
        assert pool.wait({late}) == {late}


def test_a_result_that_a_lost_scheduler_owes_is_not_awaited_forever(cluster, monkeypatch):
    monkeypatch.setattr(_workers, "_PATIENCE", 0.2)
    with (
        pytest.raises(NodelibError, match="lost"),
        _workers.workers(1, cluster.scheduler_address) as pool,
    ):
        lose_scheduler(cluster)
        pool.wait({Future()})


def test_a_worker_that_lacks_a_module_is_a_clear_error(cluster):
    with (
        pytest.raises(NodelibError, match="No module named 'my_absent_weights'"),
        _workers.workers(1, cluster.scheduler_address) as pool,
    ):
        pool.executor.submit(importlib.import_module, "my_absent_weights").result()
