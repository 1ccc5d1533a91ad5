"""One call of g, in whichever process, and how to read what it returns."""

import pickle
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeGuard

import numpy as np

from nodelib._runtime._base import Array, FloatArray, InputError, value_array
from nodelib._runtime._models import MAX_COMPONENTS

Sample: TypeAlias = Array | Exception

# The exceptions that can be rebuilt from a name and a message, each before its base classes.
PLAIN_ERRORS: dict[str, type[Exception]] = {
    kind.__name__: kind
    for kind in (
        *(ZeroDivisionError, OverflowError, FloatingPointError, ArithmeticError, ValueError),
        *(TypeError, IndexError, AttributeError, RuntimeError, Exception),
    )
}


@dataclass(frozen=True, eq=False)
class Invocation:
    """The points for one call of g, and what is known of how to make it."""

    number: int  # never used twice, so that Dask cannot answer from memory
    arguments: FloatArray  # a row for each argument of g, a column for each point
    variables: tuple[str, ...]  # the names of the first rows
    vectorized: bool
    points_last: bool | None


@dataclass(eq=False)
class Reply:
    """What came of an invocation: a row of values for each point, or an error."""

    number: int
    values: Array = field(default_factory=lambda: np.empty(0))
    points_last: bool | None = None
    error: Exception | None = None
    malformed: bool = False  # the error is about what g returned, and was not raised by g

    def __getstate__(self) -> dict[str, Any]:
        """Pickling drops tracebacks, and fails on many exceptions."""
        error, trace = self.error, ""
        if error is not None:
            trace = "".join(traceback.format_exception(error))
            try:
                pickle.loads(pickle.dumps(error))
            except Exception:
                error = plain_error(error)
        return {**vars(self), "error": error, "trace": trace}

    def __setstate__(self, state: dict[str, Any]) -> None:
        trace = state.pop("trace")
        vars(self).update(state)
        if self.error is not None and not self.malformed:
            self.error.__cause__ = WorkerTraceback(f"\n{trace}")


class WorkerTraceback(Exception):
    """Shows where in another process an exception was raised."""


def is_finite(sample: Sample) -> TypeGuard[Array]:
    return not isinstance(sample, Exception) and bool(np.isfinite(sample).all())


def plain_error(error: Exception) -> Exception:
    """Return the one of `PLAIN_ERRORS` that comes nearest to `error`."""
    kind = next(kind for kind in PLAIN_ERRORS.values() if isinstance(error, kind))
    return kind(str(error) if type(error) is kind else f"{type(error).__name__}: {error}")


def perform(g: Callable[..., Any], invocation: Invocation) -> Reply:
    """Call g. An exception is returned, so that it cannot take other results with it."""
    reply, count = Reply(number=invocation.number), invocation.arguments.shape[1]

    def call(columns: int | slice) -> Array:
        reply.malformed = False
        with np.errstate(all="ignore"):
            returned = g(*invocation.arguments[:, columns].copy())
        reply.malformed = True  # should anything be raised from here on
        if isinstance(returned, np.ndarray):  # before it is copied
            _limit_entries(returned.size, count)
        value = value_array("the value of g", returned)
        _limit_entries(value.size, count)
        if not value.size:
            raise InputError("g returned an empty array")
        return value

    try:
        if invocation.vectorized:
            values, last = call(slice(None)), invocation.points_last
            if last is None:
                last = points_come_last(values.shape, count)
            if last is None and count > 1 and values.ndim > 1:
                last = points_come_last(call(slice(1)).shape, 1)
            reply.values, reply.points_last = _by_rows(values, count, bool(last)), last
        else:
            value = call(0)
            # A function written for arrays gives a single point an axis of its own.
            reply.values = value if value.shape[:1] == (1,) else value[None]
    except Exception as error:
        reply.error = error
    else:
        reply.malformed = False
    return reply


def _limit_entries(size: int, count: int) -> None:
    """Refuse values that no model can hold, before more are computed, sent or cached."""
    if size > count * MAX_COMPONENTS:
        raise InputError(f"a value of g may have {MAX_COMPONENTS} entries, not {size // count}")


def points_come_last(shape: tuple[int, ...], count: int) -> bool | None:
    """Tell whether `count` points run along the last axis or the first; None if both fit."""
    if len(shape) < 2 or (shape[0] == count) == (shape[-1] == count):
        return None
    return shape[-1] == count


def _by_rows(values: Array, count: int, points_last: bool) -> Array:
    axis = -1 if points_last else 0
    if values.ndim and values.shape[axis] == count:
        return np.moveaxis(values, axis, 0)
    if count == 1:  # g has squeezed the axis away
        return values[None]
    raise InputError(
        f"g returned the shape {values.shape} for {count} points; if it takes one point at a "
        "time, pass vectorized=False"
    )
