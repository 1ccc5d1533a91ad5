"""`check`: g at new points, against the promise, for any number of variables."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from nodelib._making._sampling import Caller, deed, place, refuse_misfit
from nodelib._runtime._base import Array, FloatArray, InputError, integer
from nodelib._runtime._evaluation import Points, as_columns
from nodelib._runtime._models import MAX_CALLS, MAX_CELLS, Model, Surface, model_body

from ._far_out import excused
from ._misses import as_rows, box_of, misses
from ._witnesses import witnesses


@dataclass(frozen=True, repr=False)
class Check:
    """What `check` found. It is true if it passed.

    Attributes
    ----------
    passed
        Whether `error` is within `tolerance`.
    error
        The worst error, in the units of ``f.error_estimate``: those of g, or a fraction of each
        value if `relative`. Where g is larger than in the body of its domain, it is scaled down
        in proportion; and up, if the only fault is that a small value lacks half of its digits.
        It leaves out what four ulps of each variable would change, and is inf where g failed.
    where
        The t of that error, or for several variables, a tuple.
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
    where: Any
    tolerance: float
    relative: bool
    calls: int
    skipped: int
    note: str

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        text = (
            f"{'passed' if self.passed else 'failed'}: the worst error at {self.calls} new points "
            f"is {self.error:.1e} ({'relative' if self.relative else 'absolute'}), "
            f"at {place(np.ravel(self.where))}; {self.tolerance:.1e} is allowed"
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
class _Forgiving:
    """g, with whatever a solver raises at t = 1e300 turned into a failure at that point alone."""

    g: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.g(*arguments)
        except (ArithmeticError, ValueError, TypeError, IndexError, AttributeError):
            raise  # `Caller` knows what these mean
        except Exception as error:
            raise ArithmeticError(f"{type(error).__name__}: {error}") from error


def _columns(f: Model | Surface, values: Array) -> tuple[FloatArray, FloatArray | float]:
    """Return g's values in the columns of f, and any imaginary part that has no column."""
    if values.shape[1:] != f.shape:
        if np.isfinite(values).any():
            raise InputError(
                f"g returns the shape {values.shape[1:]}, but the approximation has {f.shape}"
            )
        values = np.full((len(values), *f.shape), np.nan)
    if f.complex:
        return as_columns(values.astype(np.complex128)), 0.0
    return as_columns(values.real), as_columns(values.imag)


def _sampled(caller: Caller, f: Model | Surface, points: FloatArray) -> Array:
    if isinstance(f, Surface):
        return caller.at(*np.ascontiguousarray(points))
    return caller(Points(points[0], points[0] - f.domain[0], f.domain[1] - points[0]))


def check(
    f: Model | Surface,
    g: Callable[..., Any],
    calls: int = 1000,
    choose: Callable[[int], FloatArray] | None = None,
    **calling: Any,
) -> Check:
    """Compare f with g at `calls` new points, which depend on f alone, in one batch.

    A surface must `choose` them. The other arguments are those of `Caller`.
    """
    promise, width = f.promise, f.pieces.width if isinstance(f, Model) else f.width
    if not callable(g):
        raise InputError(f"g must be a function, not {type(g).__name__}")
    calls = integer("calls", calls, 1, min(MAX_CALLS, MAX_CELLS // width))
    with np.errstate(all="ignore"):
        if choose:
            points = as_rows(choose(calls))
            order = np.arange(points.shape[1])
        else:
            assert isinstance(f, Model)
            points = as_rows(witnesses(f, f.sample_t, calls, audit=True))
            # Among equals, the point that is nearest to the body is the easiest to look into.
            order = np.argsort(np.abs(points[0] / 2 - model_body(f).center / 2), kind="stable")
    refuse_misfit(g, len(box_of(f)), calling.get("distances", False))
    calling.setdefault("progress", None)
    caller = Caller(_Forgiving(g), *box_of(f), **calling)
    with caller, np.errstate(all="ignore"):
        values, stray = _columns(f, _sampled(caller, f, points))
        missed = misses(f, points, values, stray)
        skipped = excused(f, points, values, missed)
        plain = misses(f, points, values, stray, floor=False)
    if skipped.all():  # which shows nothing of f
        skipped[:] = False
    worst, notes = np.where(skipped, -1, plain).max(axis=1), []
    both = np.where(skipped, -1, missed).max(axis=1)
    if worst.max() <= promise.rtol < both.max():
        worst, notes = both, ["A small value does not keep half of its digits there"]
    i = order[np.argmax(worst[order])]
    if np.isnan(values[i]).any() and math.isinf(worst[i]):
        notes.append(f"g {deed(caller, points[:, i], values[i])}, where it should have a value")
    if far := order[skipped[order].any(axis=1)].tolist():
        first = deed(caller, points[:, far[0]], values[far[0]][skipped[far[0]]])
        notes.append(
            f"Far out, g itself fails at {len(far)} points, which are left out: it {first}"
        )
    # An f that is 0 everywhere has no size, and is wrong by just as much as g is.
    unit = (
        1.0 if promise.relative else promise.size or float(np.abs(np.nan_to_num(values[i])).max())
    )
    where = tuple(points[:, i].tolist())
    return Check(
        passed=bool(worst[i] <= promise.rtol),
        error=math.inf if math.isinf(worst[i]) else float(worst[i]) * unit,
        where=where if where[1:] else where[0],
        tolerance=promise.rtol * (1.0 if promise.relative else promise.size),
        relative=promise.relative,
        calls=len(values),
        skipped=len(far),
        note=". ".join(notes),
    )
