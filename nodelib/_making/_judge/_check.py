"""`Approximation.check`: g at new points, against the promise."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from nodelib._making._sampling import Caller
from nodelib._making._tools import model_body
from nodelib._runtime._base import Array, FloatArray, InputError, integer
from nodelib._runtime._evaluation import Points, as_columns
from nodelib._runtime._models import MAX_CALLS, MAX_CELLS, Model

from ._far_out import excused
from ._misses import misses
from ._witnesses import witnesses


@dataclass(frozen=True, repr=False)
class Check:
    """What `Approximation.check` found. It is true if it passed.

    Attributes
    ----------
    passed
        Whether `error` is within `tolerance`.
    error
        The worst error, in the units of ``f.error_estimate``: those of g, or a fraction of each
        value if `relative`. Where g is larger than in the body of its domain, it is scaled down
        in proportion. It leaves out what four ulps of t would change, and is inf where g failed.
    where
        The t of that error.
    tolerance
        What the promise allows, in the same units.
    calls
        The number of points.
    skipped
        At how many of them g itself failed, far out in a tail. They do not count against f.
    note
        What g did there, or how it failed where it should not have.
    """

    passed: bool
    error: float
    where: float
    tolerance: float
    relative: bool
    calls: int
    skipped: int
    note: str

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        text = (
            f"{'passed' if self.passed else 'failed'}: the worst "
            f"{'relative ' * self.relative}error at {self.calls} new points is {self.error:.1e}, "
            f"at t={self.where!r}; {self.tolerance:.1e} is allowed"
        )
        return f"{text}. {self.note}" if self.note else text

    def __repr__(self) -> str:
        return f"<Check {self}>"

    def __reduce__(self) -> NoReturn:
        # A pickle would name this private module, which could then never move.
        raise TypeError("a Check is not pickled; keep dataclasses.asdict(check) instead")

    def __copy__(self) -> "Check":
        return self

    def __deepcopy__(self, _: Any) -> "Check":
        return self


@dataclass(frozen=True)
class Forgiving:
    """g, with whatever a solver raises at t = 1e300 turned into a failure at that point alone."""

    g: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.g(*arguments)
        except (ArithmeticError, ValueError, TypeError, IndexError, AttributeError):
            raise  # `Caller` knows what these mean
        except Exception as error:
            raise ArithmeticError(f"{type(error).__name__}: {error}") from error


def _columns(model: Model, values: Array) -> tuple[FloatArray, FloatArray | float]:
    """Return g's values in the model's columns, and any imaginary part that has no column."""
    if values.shape[1:] != model.shape:
        if np.isfinite(values).any():
            raise InputError(
                f"g returns the shape {values.shape[1:]}, but the approximation has {model.shape}"
            )
        values = np.full((len(values), *model.shape), np.nan)
    if model.complex:
        return as_columns(values.astype(np.complex128)), 0.0
    return as_columns(values.real), as_columns(values.imag)


def _deed(t: float, row: FloatArray, errors: dict[float, Exception]) -> str:
    deed = f"raised {errors[t]!r}" if t in errors else f"gave {row[0]:.6g}"
    return f"{deed} at t={float(t)!r}"


def check(
    model: Model,
    g: Callable[..., Any],
    calls: int = 1000,
    *,
    workers: Any = 1,
    distances: bool = False,
    vectorized: bool | None = None,
    progress: bool | None = None,
) -> Check:
    """Compare f with g at `calls` new points, which depend on f alone, in one batch."""
    promise = model.promise
    if not callable(g):
        raise InputError(f"g must be a function, not {type(g).__name__}")
    calls = integer("calls", calls, 1, min(MAX_CALLS, MAX_CELLS // model.pieces.width))
    with np.errstate(all="ignore"):
        t = witnesses(model, model.sample_t, calls, audit=True)
        points = Points(t, t - model.domain[0], model.domain[1] - t)
    caller = Caller(
        Forgiving(g),
        model.domain,
        distances=bool(distances),
        vectorized=vectorized,
        workers=workers,
        progress=progress,
    )
    with caller, np.errstate(all="ignore"):
        values, stray = _columns(model, caller(points))
        missed = misses(model, t, values, stray)
        skipped = excused(model, t, values, missed)
        center = model_body(model).center
    if skipped.all():  # which shows nothing of f
        skipped[:] = False
    worst = np.where(skipped, -1, missed).max(axis=1)
    # Among equals, the point that is nearest to the body is the easiest to look into.
    nearest = np.argsort(np.abs(t / 2 - center / 2), kind="stable")
    i, notes = nearest[np.argmax(worst[nearest])], []
    if np.isnan(values[i]).any() and math.isinf(worst[i]):
        deed = _deed(t[i], values[i][np.isnan(values[i])], caller.errors)
        notes.append(f"g {deed}, where it should have a value")
    if far := nearest[skipped[nearest].any(axis=1)].tolist():
        deed = _deed(t[far[0]], values[far[0]][skipped[far[0]]], caller.errors)
        notes.append(f"Far out, g itself fails at {len(far)} points, which are left out: it {deed}")
    # An f that is 0 everywhere has no size, and is wrong by just as much as g is.
    unit = (
        1.0 if promise.relative else promise.size or float(np.abs(np.nan_to_num(values[i])).max())
    )
    return Check(
        passed=bool(worst[i] <= promise.rtol),
        error=math.inf if math.isinf(worst[i]) else float(worst[i]) * unit,
        where=float(t[i]),
        tolerance=promise.rtol * (1.0 if promise.relative else promise.size),
        relative=promise.relative,
        calls=len(t),
        skipped=len(far),
        note=". ".join(notes),
    )
