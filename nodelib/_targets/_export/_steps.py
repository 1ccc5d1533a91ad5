"""One description serves a single point and a batch.

It is a row of *steps*. For a batch each step becomes a short loop, and what it keeps for later
steps an array. Compilers vectorise the steps that look nothing up, and the loads of the others
overlap.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from ._code import Operand, Procedure, Symbol, Value, kind_of

BATCH = 32  # points; by experiment, 16 and 64 are slower


class Steps:
    """Writes a procedure. With `scalar`, that has no local array, which Numba would allocate."""

    def __init__(self, code: Procedure, batch: bool, scalar: bool) -> None:
        self.code, self.batch, self._scalar = code, batch, scalar
        self.point = code.declare("i", int, "local").value if batch else 0
        self._lane: Value | None = None

    @contextmanager
    def step(self, note: str, lanes: bool = False) -> Iterator[None]:
        """One that keeps `lanes` is vectorised across them, and not across the points."""
        self.code.comment(note)
        if isinstance(self.point, Value):
            with self.code.loop(self.point, 0, BATCH, "around lanes" if lanes else "points"):
                yield
        else:
            yield

    def input(self, name: str) -> Value:
        """Return a new argument, as a step sees it."""
        return self._own(self.code.declare(name, float, "input", 0 if self.batch else None))

    def slot(self, name: str, kind: type) -> Value:
        """Return a new variable that each point has for itself, in all steps."""
        return self._own(self.code.declare(name, kind, "local", BATCH if self.batch else None))

    def keep(self, name: str, value: Operand) -> Value:
        slot = self.slot(name, kind_of(value))
        self.code.set(slot, value)
        return slot

    def keep_lanes(self, count: int, lane: Callable[[Any], Value]) -> list[Value]:
        """Keep `lane(0)`, `lane(1)` and so on, which the processor may compute side by side."""
        if self._scalar:
            return [self.keep("partial", lane(k)) for k in range(count)]
        lanes = self.code.declare("sums", float, "local", count * (BATCH if self.batch else 1))
        self._lane = self._lane or self.code.declare("lane", int, "local").value
        with self.code.loop(self._lane, 0, count, "lanes") as k:
            self.code.set(lanes[self.point * count + k], lane(k))
        return [lanes[self.point * count + k] for k in range(count)]

    @contextmanager
    def step_if_any(self, flag: Value, note: str) -> Iterator[None]:
        """A step that only changes points whose flag is negative. A batch skips it if it can."""
        seen = self.code.let("seen", 0) if self.batch else None
        if seen:
            with self.step("See whether the next step has any work."):
                self.code.set(seen, seen | flag)
        with self.code.when(seen < 0) if seen else nullcontext(), self.step(note):
            yield

    def _own(self, symbol: Symbol) -> Value:
        return symbol[self.point] if self.batch else symbol.value
