"""One run at a time has a file.

The lock belongs to the open file. One that belongs to the process, as `lockf` gives, is lost when
any descriptor of the file is closed, as when g makes a backup. The price is that a forked child
shares the lock, and might outlive the run: so it closes its copy at once.
"""

import contextlib
import errno
import io
import os
import struct
import sys
import threading
import time
from collections.abc import Callable, Iterator

from nodelib._runtime._base import InputError

RETRY_EVERY = 0.1  # Seconds between tries for a file that another run holds.

# The thread that has or awaits each file. Without it, a g that used its own cache would hang.
_holders: dict[str, list[int]] = {}
_open: set[io.FileIO] = set()


@contextlib.contextmanager
def exclusive(name: str, while_waiting: Callable[[], None]) -> Iterator[io.FileIO]:
    """Wait for a file, and yield it open for reading and appending. It is made if need be."""
    place, me = os.path.realpath(name), [threading.get_ident()]
    with contextlib.ExitStack() as stack:
        while (holder := _holders.setdefault(place, me)) is not me:
            if holder == me:
                raise InputError(f"the cache {name} is in use by the call that calls g")
            while_waiting()
            time.sleep(RETRY_EVERY)
        stack.callback(_holders.pop, place, None)
        while True:
            # Opened anew for each try, as the file may be deleted or replaced in the meantime.
            with io.FileIO(name, "a+") as file:
                _open.add(file)
                try:
                    if _lock(file.fileno()):
                        yield file
                        return
                finally:
                    _open.discard(file)
            while_waiting()
            time.sleep(RETRY_EVERY)


def _lock(descriptor: int) -> bool:
    """Try for a lock. Each kind used here also keeps out the `lockf` of release 1.1.0."""
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(descriptor, 0, os.SEEK_SET)
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            if sys.platform == "linux" and hasattr(fcntl, "F_OFD_SETLK"):
                # A `struct flock` begins with the kind; zeros after it mean the whole file.
                request = struct.pack("h62x", fcntl.F_WRLCK)
                fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, request)
            else:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # A file system without locks still has the checksums to keep mixed lines out.
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True


def _let_go() -> None:
    _holders.clear()
    while _open:
        _open.pop().close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_let_go)
