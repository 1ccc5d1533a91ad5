"""Worker processes of our own.

No ready pool keeps what the manual promises. Pool waits for ever when a worker dies.
ProcessPoolExecutor cannot stop a call under way, or say at which point a worker died. Both leave
their workers behind when the parent is killed. loky can kill its workers, but gives g no time to
clean up, and would be one more dependency.
"""

import contextlib
import importlib
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import wait
from typing import Any

from nodelib._runtime._base import InputError, NodelibError

from ._invocation import Invocation, perform
from ._workers import CANNOT_SEND, Arrivals, Workers

GRACE = 1.0  # Seconds that g gets to clean up, and to end programs that it runs, before a kill.
PATIENCE = 1.0  # Seconds between checks for a dead worker whose pipe a child of g holds open.
ORPHANED_WITHIN = 0.1  # Seconds between a worker's checks that its parent still lives.
# This asks a worker to leave. It is not SIGTERM, since a process that g forks would inherit the
# handler, and could then not be terminated while in C. On Windows no such request can be caught.
LEAVE = signal.SIGTERM if sys.platform == "win32" else signal.SIGUSR2


class Processes(Workers):
    """Gives each process one invocation at a time. They start by the method of multiprocessing."""

    def __init__(self, g: Callable[..., Any], count: int) -> None:
        super().__init__(g, count)
        self._processes: dict[Any, Any] = {}  # by our end of the pipe
        self._busy: dict[Any, Invocation | None] = {}  # None while a process is starting

    def start(self) -> None:
        if multiprocessing.current_process().daemon:
            raise InputError("a worker of a pool cannot start processes; pass workers=1 or threads")
        # Asked in this way, multiprocessing leaves the user free to set the method later.
        method = multiprocessing.get_start_method(allow_none=True)
        method = method or multiprocessing.get_all_start_methods()[0]
        context: Any = multiprocessing.get_context(method)
        g = self.g if method == "fork" else _pickled(self.g)
        for _ in range(self.count):
            try:
                ours, theirs = context.Pipe()
                with theirs, _signals_held(method == "fork") as mask:
                    process = context.Process(target=_serve, args=(theirs, g, mask))
                    process.start()
                    self._processes[ours], self._busy[ours] = process, None
            except OSError as error:
                raise NodelibError(f"cannot start {self.count} workers: {error}") from error

    def stop(self) -> None:
        try:
            for process in self._processes.values():
                if process.is_alive():
                    with contextlib.suppress(OSError):  # it has just ended
                        os.kill(process.pid, LEAVE)
            deadline = time.monotonic() + GRACE
            for process in self._processes.values():
                process.join(max(0, deadline - time.monotonic()))
        finally:  # also on a second Ctrl-C
            for pipe, process in self._processes.items():
                process.kill()
                process.join()
                pipe.close()

    def run(self, invocations: Sequence[Invocation]) -> Arrivals:
        queued, awaited = (
            list(reversed(invocations)),
            {invocation.number for invocation in invocations},
        )
        while awaited:
            for pipe in self._processes:
                if queued and pipe not in self._busy:
                    invocation = self._busy[pipe] = queued.pop()
                    with contextlib.suppress(OSError):  # its death is noticed below
                        pipe.send(invocation)
            ready: list[Any] = wait(list(self._busy), PATIENCE)
            dead = [] if ready else [p for p in self._busy if not self._processes[p].is_alive()]
            replies = []
            for pipe in ready:
                try:
                    message = pipe.recv()
                except (EOFError, OSError):
                    dead.append(pipe)
                    continue
                if self._busy.pop(pipe) is None:
                    if message:
                        raise InputError(CANNOT_SEND.format(message))
                elif message.number in awaited:  # and not left over from a run that was dropped
                    awaited.remove(message.number)
                    replies.append(message)
            yield replies
            if dead:
                raise self._death(dead[0])

    def _death(self, pipe: Any) -> NodelibError:
        process, invocation = self._processes[pipe], self._busy[pipe]
        process.join(GRACE)
        code = process.exitcode or 0
        how = f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit status {code}"
        if invocation is None:
            return NodelibError(
                f"a worker process died as it started ({how}). In a script, put the call under "
                "if __name__ == '__main__':"
            )
        count, spans = invocation.arguments.shape[1], []
        for name, row in zip(invocation.variables, invocation.arguments.tolist(), strict=False):
            spans.append(f"{name}={min(row)!r}" + f" to {max(row)!r}" * (count > 1))
        where = f"{count} points, " * (count > 1) + ", ".join(spans)
        return NodelibError(
            f"a worker process died ({how}) while it computed g at {where}; g may have crashed, "
            "or run out of memory"
        )


def _pickled(g: Callable[..., Any]) -> bytes:
    try:  # cloudpickle also takes lambdas and a notebook's functions
        pickler = importlib.import_module("cloudpickle")
    except ImportError:
        pickler = pickle
    try:
        return bytes(pickler.dumps(g))
    except Exception as error:
        raise InputError(CANNOT_SEND.format(error)) from error


@contextlib.contextmanager
def _signals_held(forking: bool) -> Iterator[set[Any] | None]:
    """Keep signals from a forked child, which has its parent's handlers. Yield the usual mask."""
    if not forking:
        yield None
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    try:
        yield mask
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _take_signals(mask: set[Any] | None) -> None:
    """Make this process answer for its own signals, and then let them in."""
    worker = os.getpid()

    def interrupted(*_: object) -> None:
        # Ctrl-C is the parent's business, but ends a process that g has forked. SIG_IGN would
        # be handed down to those, and to programs that g runs.
        if os.getpid() != worker:
            raise KeyboardInterrupt

    signal.set_wakeup_fd(-1)  # or the parent's event loop would take our signals for its own
    signal.signal(signal.SIGINT, interrupted)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(LEAVE, _leave)
    if mask is not None:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask - {LEAVE})


def _serve(pipe: Any, g: Callable[..., Any] | bytes, mask: set[Any] | None) -> None:
    """Say what keeps this process from working, or nothing; then call g until stopped."""
    _take_signals(mask)
    threading.Thread(target=_follow_parent, args=(mask is not None,), daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        try:
            function = pickle.loads(g) if isinstance(g, bytes) else g
        except Exception as error:
            pipe.send(repr(error))
            return
        pipe.send("")
        while True:
            pipe.send(perform(function, pipe.recv()))


def _leave(*_: object) -> None:
    signal.signal(LEAVE, lambda *_: None)  # a second request must not cut g's cleaning short
    sys.exit()


def _follow_parent(forked: bool) -> None:
    """End this process when its parent is gone, however that came about."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    # `join` waits for a pipe to close, and whatever the parent forked later holds that open too.
    while parent.is_alive() and not (forked and os.getppid() != parent.pid):
        parent.join(ORPHANED_WITHIN)
    if sys.platform != "win32":  # only the main thread can break off its wait, or g
        signal.pthread_kill(threading.main_thread().ident or 0, LEAVE)
        time.sleep(GRACE)
    os._exit(1)
