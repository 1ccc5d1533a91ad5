"""Who performs the invocations: this process, processes of our own, or the user's pool."""

import os
import queue
import reprlib
from collections.abc import Callable, Generator, Iterable, Sequence
from functools import partial
from typing import Any, TypeAlias

from nodelib._runtime._base import InputError, NodelibError

from ._invocation import Invocation, Reply, perform

# Each item holds all the replies that have arrived since the last. Closing it drops the rest.
Arrivals: TypeAlias = Generator[list[Reply], None, None]

CANNOT_SEND = (
    "g cannot be sent to another process ({}). Define it with def at the top level of a module "
    "that can be imported, and bind its parameters with functools.partial; or use threads: "
    "workers=concurrent.futures.ThreadPoolExecutor(8)"
)


class Workers:
    """Performs invocations here, one after another. `count` is how many it can perform at once."""

    def __init__(self, g: Callable[..., Any], count: int = 1) -> None:
        self.g, self.count = g, count

    def start(self) -> None:
        pass

    def stop(self) -> None:
        pass

    def run(self, invocations: Sequence[Invocation]) -> Arrivals:
        for invocation in invocations:
            yield [perform(self.g, invocation)]


class Borrowed(Workers):
    """The user's pool or map, which stays the user's to shut down."""

    def __init__(self, g: Callable[..., Any], workers: Any) -> None:
        self._map = _promptest_map(workers)
        super().__init__(g, _size(getattr(workers, "__self__", workers)))

    def run(self, invocations: Sequence[Invocation]) -> Arrivals:
        futures, count = [], 0
        try:
            for result in self._map(partial(perform, self.g), invocations):
                count += 1
                if hasattr(result, "add_done_callback"):
                    futures.append(result)
                elif isinstance(result, Reply):
                    yield [result]
                else:
                    raise InputError(f"workers returned {reprlib.repr(result)}, unlike map")
            if count != len(invocations):
                raise InputError(f"workers returned {count} results for {len(invocations)} items")
            yield from _as_completed(futures)
        except NodelibError:
            raise
        except Exception as error:  # not one of g's: those come inside replies
            if any(word in repr(error).lower() for word in ("pickl", "serializ", "local object")):
                raise InputError(CANNOT_SEND.format(error)) from error
            raise NodelibError(f"the workers failed with {error!r}") from error
        finally:
            for future in futures:
                if not future.done():
                    future.cancel()


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # a batch job may have only some of the machine
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _promptest_map(workers: Any) -> Callable[..., Iterable[Any]]:
    """Return a map. That of a standard pool would hold results back, so go to the pool itself."""
    from concurrent.futures import Executor, ProcessPoolExecutor
    from multiprocessing.pool import Pool

    if getattr(workers, "__func__", None) in (Executor.map, ProcessPoolExecutor.map, Pool.map):
        workers = workers.__self__
    if isinstance(workers, Executor):
        return lambda function, invocations: (
            workers.submit(function, invocation) for invocation in invocations
        )
    if isinstance(workers, Pool):
        return workers.imap_unordered
    chosen: Callable[..., Iterable[Any]] = workers if callable(workers) else workers.map
    return chosen


def _size(pool: Any) -> int:
    """Return how many calls a pool makes at once; the number of cores if it does not say."""
    if hasattr(pool, "nthreads"):  # Dask
        return sum(pool.nthreads().values()) or cores()
    return getattr(pool, "_max_workers", 0) or getattr(pool, "_processes", 0) or cores()


def _as_completed(futures: Sequence[Any]) -> Arrivals:
    """Yield results as they come. Dask's futures share only their methods with the standard's."""
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    waiting = len(futures)
    while waiting:
        arrived = [done.get(), *(done.get() for _ in range(done.qsize()))]
        waiting -= len(arrived)
        yield [future.result() for future in arrived if future.exception() is None]
        for future in arrived:
            future.result()
