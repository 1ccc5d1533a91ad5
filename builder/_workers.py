"""Where rules are computed: in this process, on all cores, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import contextmanager
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from nodelib import NodelibError
from nodelib._runtime._base import require

from ._errors import BuildError

_MOST_ON_WINDOWS = 61  # ProcessPoolExecutor refuses more there
_PATIENCE = 5.0  # seconds without a result, after which a cluster is asked whether it is well


class Workers(NamedTuple):
    """An executor, how many tasks it should be given at a time, and a check that it still works."""

    executor: Executor
    slots: int
    check: Callable[[], None] = lambda: None

    def wait(self, running: set[Future[Any]]) -> set[Future[Any]]:
        """Return the futures that are done, as soon as there is one."""
        while not (done := wait(running, _PATIENCE, FIRST_COMPLETED).done):
            self.check()
        return done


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
def workers(count: int, dask: str | None = None) -> Iterator[Workers]:
    """Yield `count` workers here, or those of the Dask scheduler at the address `dask`."""
    if dask:
        with _cluster(dask) as cluster:
            yield cluster
    elif count <= 1:
        with threadpool_limits(1):
            yield Workers(executor=_InProcess(), slots=1)
    else:
        if sys.platform == "win32":
            count = min(count, _MOST_ON_WINDOWS)
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker)
        try:
            yield Workers(executor=pool, slots=2 * count)
        except BrokenExecutor:
            raise BuildError("a worker process died; run the command again to go on") from None
        finally:
            pool.shutdown(cancel_futures=True)


def _has_no_traceback(record: logging.LogRecord) -> bool:
    return not record.exc_info


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BuildError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    def check() -> None:
        # Dask may never settle a future whose result was on its way when the scheduler went.
        if client.status != "running":
            raise CancelledError
        if not client.nthreads():  # no error: a cluster may be waiting in a batch queue
            warnings.warn(f"the Dask cluster at {address} has no workers; waiting", stacklevel=1)

    # The client logs a traceback of its own when it is closed while it tries to reconnect.
    logging.getLogger("distributed.client").addFilter(_has_no_traceback)
    try:
        with client:
            slots = max(256, 2 * sum(client.nthreads().values()))
            yield Workers(executor=client.get_executor(pure=False), slots=slots, check=check)
    except NodelibError:
        raise
    except Exception as error:  # Dask's failures share no base, and differ between its versions
        if isinstance(error, distributed.KilledWorker):
            cause = "its workers died, perhaps for lack of memory"
        elif isinstance(error, CancelledError | OSError):
            cause = "the connection was lost, or the work was cancelled"
        else:
            cause = f"{type(error).__name__}: {error}"
        raise BuildError(
            f"the Dask cluster at {address} failed: {cause}; finished rules are kept, and the "
            "same command will resume"
        ) from error


def run_all(
    function: Callable[..., Any], tasks: list[tuple[Any, ...]], jobs: int, progress: bool
) -> list[Any]:
    """Return ``function(*task)`` for each task, in order."""
    with workers(min(jobs, len(tasks))) as pool:
        results: list[Any] = []
        running: deque[Future[Any]] = deque()
        for task in tqdm(tasks, disable=not progress):
            running.append(pool.executor.submit(function, *task))
            if len(running) > 4 * pool.slots:
                results.append(running.popleft().result())
        return results + [future.result() for future in running]
