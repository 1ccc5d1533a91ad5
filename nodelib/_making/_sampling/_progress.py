"""One line that shows how the work stands, and goes away when it is done."""

import contextlib
import math
import os
import reprlib
import sys
import threading
import time
from collections.abc import Iterator
from typing import TextIO

import numpy as np

from nodelib._runtime._base import InputError

DELAY = 2.0  # Seconds before the work counts as slow.
REDRAW_EVERY = 0.25  # Seconds.
LOG_EVERY = 5.0  # Seconds between the lines that progress=True writes to a log.


class Progress:
    """Shows its attributes on stderr. A thread draws, so that the clock runs during a long call."""

    def __init__(self, wanted: bool | None) -> None:
        if not (wanted is None or isinstance(wanted, bool | np.bool_)):
            raise InputError(f"progress must be True, False or None, not {reprlib.repr(wanted)}")
        self._wanted = wanted
        self.calls, self.cached, self.pieces, self.error = 0, 0, 0, math.inf
        self.note, self.noun = "", "piece"

    def text(self, seconds: float) -> str:
        parts = [_counted(self.calls, "call") + f" ({self.cached} cached)" * bool(self.cached)]
        if self.pieces:
            parts.append(_counted(self.pieces, self.noun))
        if math.isfinite(self.error):
            parts.append(f"error {self.error:.1e}")
        minutes, seconds = divmod(int(seconds), 60)
        return f"nodelib: {minutes}:{seconds:02d}, {self.note or ', '.join(parts)}"

    @contextlib.contextmanager
    def shown(self) -> Iterator[None]:
        stream, done = sys.stderr, threading.Event()
        watched = _is_watched(stream)
        if stream is None or not (watched if self._wanted is None else self._wanted):
            yield
            return
        thread = threading.Thread(target=self._draw, args=(stream, watched, done), daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def _draw(self, stream: TextIO, watched: bool, done: threading.Event) -> None:
        start, width = time.monotonic(), 0
        pause = 0 if self._wanted else DELAY
        with contextlib.suppress(OSError, ValueError):  # a closed stream must not stop the work
            while not done.wait(pause):
                text = self.text(time.monotonic() - start)
                if watched:
                    # A line that wraps cannot be drawn over.
                    text = text.ljust(width)[: _columns(stream) - 1]
                    width = len(text)
                print(f"\r{text}" if watched else f"{text}\n", end="", file=stream, flush=True)
                pause = REDRAW_EVERY if watched else LOG_EVERY
            if width:
                width = min(width + len("^C"), _columns(stream) - 1)
                print(f"\r{' ' * width}\r", end="", file=stream, flush=True)
            if self._wanted:
                print(self.text(time.monotonic() - start), file=stream, flush=True)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _is_watched(stream: TextIO) -> bool:
    """Tell whether a stream goes to a terminal or a notebook."""
    if any(kind.__module__.startswith("ipykernel.") for kind in type(stream).__mro__):
        return True
    try:
        return stream.isatty()
    except (AttributeError, ValueError):
        return False


def _columns(stream: TextIO) -> int:
    try:
        return os.get_terminal_size(stream.fileno()).columns or 80
    except (AttributeError, OSError, ValueError):
        return 80
