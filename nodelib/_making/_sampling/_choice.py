"""What the argument `workers` stands for."""

import reprlib
import sys
from collections.abc import Callable
from typing import Any

from nodelib._runtime._base import InputError, integer

from ._workers import Borrowed, Workers, cores

MOST_PROCESSES = 1000  # More than a batch has points, so a larger number is a slip.
MOST_ON_WINDOWS = 61  # Python's own limit there, where one wait takes at most 63 handles.


def choose_workers(g: Callable[..., Any], workers: Any) -> Workers:
    """Check the argument `workers`, and return what it stands for, not yet started."""
    is_pool_class = isinstance(workers, type) and hasattr(workers, "map")
    if (callable(workers) or hasattr(workers, "map")) and not is_pool_class:
        return Borrowed(g, workers)
    try:
        count = 1 if workers is None else integer("workers", workers, -1, MOST_PROCESSES)
    except InputError:
        count = 0
    if not count:
        raise InputError(
            f"workers must be a number of processes up to {MOST_PROCESSES}, -1 for all cores, a "
            f"pool or a map-like callable; not {reprlib.repr(workers)}"
        )
    if count == 1:
        return Workers(g)
    from ._processes import Processes  # multiprocessing is slow to import

    count = cores() if count == -1 else count
    return Processes(g, min(count, MOST_ON_WINDOWS) if sys.platform == "win32" else count)
