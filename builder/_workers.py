"""Where rules are computed: in this process, on all cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from nodelib._base import require

from ._errors import BuildError


class _InProcess(Executor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


def _start_worker() -> None:
    import scipy.linalg  # noqa: F401  (loads the BLAS libraries that are limited below)

    def exit_with_parent() -> None:
        parent = multiprocessing.parent_process()
        if parent:
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business
    threading.Thread(target=exit_with_parent, daemon=True).start()
    threadpool_limits(1)


@contextmanager
def workers(count: int, dask: str | None = None) -> Iterator[tuple[Executor, int]]:
    """Yield an executor, and how many tasks it should be given at a time."""
    if dask:
        distributed = require("distributed", "dask")
        try:
            client = distributed.Client(dask, set_as_default=False)
        except (OSError, ValueError) as error:
            raise BuildError(f"cannot reach a Dask scheduler at {dask}: {error}") from None
        with client:
            yield client.get_executor(pure=False), max(256, 2 * sum(client.nthreads().values()))
    elif count <= 1:
        with threadpool_limits(1):
            yield _InProcess(), 1
    else:
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker)
        try:
            yield pool, 2 * count
        except BrokenExecutor:
            raise BuildError("a worker process died; run the command again to go on") from None
        finally:
            pool.shutdown(cancel_futures=True)


def run_all(
    function: Callable[..., Any], tasks: list[tuple[Any, ...]], jobs: int, progress: bool
) -> list[Any]:
    """Return ``function(*task)`` for each task, in order."""
    with workers(min(jobs, len(tasks))) as (executor, slots):
        results: list[Any] = []
        running: deque[Future[Any]] = deque()
        for task in tqdm(tasks, disable=not progress):
            running.append(executor.submit(function, *task))
            if len(running) > 4 * slots:
                results.append(running.popleft().result())
        return results + [future.result() for future in running]
