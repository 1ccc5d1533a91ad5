"""The approximation of a user's function of one variable."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from nodelib._pickles import Data, reduced, restorer
from nodelib._runtime._base import (
    Array,
    InputError,
    PathLike,
    read_only,
    real,
    real_array,
    write_atomically,
)
from nodelib._runtime._evaluation import Evaluator, straight_to_c
from nodelib._runtime._models import (
    Model,
    model_data,
    model_from_data,
    model_image,
    origin_from_text,
    origin_text,
)

from ._announcing import announced
from ._fitted import OR_NAN, OUTSIDE, Fitted, raises

if TYPE_CHECKING:
    from nodelib._making._calculus import Pointwise
    from nodelib._making._judge import Check

_BLOCK = 65536
_NO_POINTS: Any = object()  # None is a mistake for t, and is refused as one
_OF_A_COPY = (
    "This is a copy of an interpolant, and what is allowed is its distance from that. The "
    "interpolant's own error comes on top: see the rule's error_bound."
)


def _no_value(t: float) -> float:
    return math.nan


@straight_to_c
class Approximation(Evaluator, Fitted):
    """What `approximate`, `Plan.fit` and `load` return. Call it as you would the function."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._start(model.new_kernel(), model.dtype, model.shape)
        # The first derivative at points makes these.
        self._slopes: tuple[Pointwise, Approximation] | None = None
        self._one_slope: Callable[[float], float] = _no_value

    @property
    def _numbers(self) -> Model:
        return self._model

    @property
    def domain(self) -> tuple[float, float]:
        """The ends (a, b)."""
        return self._model.domain

    @property
    def breakpoints(self) -> Array:
        """The edges of the pieces, both ends included."""
        return read_only(self._model.pieces.edges)

    @property
    def n(self) -> int:
        """The number of nodes, in all the pieces."""
        return self._model.n

    @property
    def converged_on(self) -> Array:
        """Rows (a, b): the stretches on which the promise holds. The domain, if it `converged`."""
        return read_only(self._model.converged_on)

    def __call__(
        self, t: Any, *, outside: str = "raise", out: Array | None = None, workers: int = 1
    ) -> Any:
        """Evaluate at a real number or array. An end gives the limit there, and NaN gives NaN.

        Parameters
        ----------
        t
            Any shape, stride and real dtype.
        outside
            ``"raise"`` an `InputError` for a point outside the domain, or give ``"nan"``.
        out
            An array to fill, of the result's shape and dtype. It may be `t`.
        workers
            Threads for a large array; -1 for all cores.
        """
        if isinstance(t, float) and self._one and out is None and outside in OUTSIDE:
            value = self._one(t)
            if value == value:
                return value
        refuse = self._refuse_outside if outside == "raise" or raises(outside) else None
        return self._evaluate("t", t, out, workers, refuse)

    def _refuse_outside(self, t: Array) -> None:
        low, high = self.domain
        for start in range(0, t.size, _BLOCK):
            points = t.flat[start : start + _BLOCK].astype(np.float64)
            wrong = points[(points < low) | (points > high)]
            if wrong.size:
                raise InputError(
                    f"t={float(wrong[0])!r} is outside the domain [{low!r}, {high!r}]{OR_NAN}"
                )

    def _inside(self, name: str, value: Any) -> float:
        """Return a limit of integration, for which there is no ``outside=`` to suggest."""
        (low, high), t = self.domain, real(name, value)
        if t < low or t > high:
            raise InputError(f"{name}={t!r} is outside the domain [{low!r}, {high!r}]")
        return t

    def compile(self, rtol: float | None = None) -> "Approximation":
        """Return the same function as a table of short polynomials, whose speed is free of `n`.

        It keeps the promise for the error, and its estimate includes what the table adds. A larger
        `rtol` gives a smaller table. g is not called.
        """
        from nodelib._making._compiling import compile_model

        model = announced(*compile_model(self._model, rtol))
        if model is self._model:
            return self
        origin = self._model.origin
        return Approximation(model if model.origin is origin else replace(model, origin=origin))

    def integral(self, a: float | None = None, b: float | None = None) -> Any:
        """Return the integral from `a` to `b`, which default to the ends of the domain.

        Its error is about `error_estimate` times the length on which g varies. Where it is seen
        to be far worse there is an `AccuracyWarning`, and a divergent one is an `InputError`.
        """
        from nodelib._making._calculus import integrate

        low = self.domain[0] if a is None else self._inside("a", a)
        high = self.domain[1] if b is None else self._inside("b", b)
        return self._model.shaped(announced(*integrate(self._model, low, high)), ())

    @overload
    def derivative(self) -> "Approximation": ...

    @overload
    def derivative(self, t: Any, *, outside: str = "raise") -> Any: ...

    def derivative(self, t: Any = _NO_POINTS, *, outside: str = "raise") -> Any:
        """Return the derivative at `t`, or with no points as an approximation. g is not called.

        Where fewer than four digits are left, as towards a singular end, there is an
        `AccuracyWarning`. At a kink, a jump or a singular end the derivative at `t` is NaN. The
        approximation has a jump there, or the limit.
        """
        if isinstance(t, float) and outside == "raise":
            slope = self._one_slope(t)
            if slope == slope:
                return slope
        refuse = self._refuse_outside if outside == "raise" or raises(outside) else None
        if t is _NO_POINTS:
            from nodelib._making._calculus import derivative

            return self._derived("derivative", *derivative(self._model))
        points = real_array("t", t)
        if self._slopes is None:
            from nodelib._making._calculus import Pointwise

            pointwise = Pointwise(self._model)
            self._slopes = pointwise, Approximation(pointwise.screened)
            self._one_slope = self._slopes[1]._one or _no_value
        pointwise, screened = self._slopes
        result = screened._evaluate("t", points, None, 1, refuse)
        columns: Array = np.asarray(result).ravel().view(np.float64)
        if not columns.size or not math.isnan(columns[columns.argmin()]):  # it finds any NaN
            return result
        columns, (low, high) = columns.reshape(points.size, -1), self.domain
        rows = np.flatnonzero(np.isnan(columns[:, 0]))
        doubtful = points.flat[rows].astype(np.float64)
        inside = (low <= doubtful) & (doubtful <= high)
        if inside.any():
            columns[rows[inside]] = announced(*pointwise.doubtful(doubtful[inside]))
        return self._model.shaped(columns, points.shape)

    def _partial(self, axis: int) -> Fitted:
        return self.derivative()

    def _derived(self, step: str, model: Model, warning: str | None) -> "Approximation":
        origin = self._model.origin
        model = replace(model, origin=origin.after(step)) if origin else model
        return Approximation(announced(model, warning))

    def antiderivative(self, start: float | None = None) -> "Approximation":
        """Return the integral from `start`, by default the left end, as a function of its limit.

        That of a relative approximation of one sign is relative too. g is not called.
        """
        from nodelib._making._calculus import antiderivative

        if start is not None:
            start = self._inside("start", start)
        return self._derived("antiderivative", *antiderivative(self._model, start))

    def inverse(self) -> "Approximation":
        """Return the inverse of a monotone, real function, on its range. g is not called."""
        from nodelib._making._calculus import inverse

        return self._derived("inverse", *inverse(self._model))

    def roots(self, value: float = 0) -> Array:
        """Return where f equals `value`, sorted. A tail that only comes close to it has no root."""
        from nodelib._making._calculus import roots

        if not math.isfinite(level := real("value", value)):
            raise InputError(f"value must be finite, not {value!r}")
        return announced(*roots(self._model, level))

    def check(
        self,
        g: Callable[..., Any],
        calls: int = 1000,
        *,
        workers: Any = 1,
        distances: bool = False,
        vectorized: bool | None = None,
        progress: bool | None = None,
    ) -> "Check":
        """Compare with g at `calls` new points, in the body of the domain and of every size.

        The result has the worst `error`, `where` it is, and whether the promise held: `passed`.
        The other arguments are those of `approximate`.
        """
        from nodelib._making._judge import check

        found = check(
            self._model,
            g,
            calls,
            workers=workers,
            distances=distances,
            vectorized=vectorized,
            progress=progress,
        )
        if self._model.origin and not found:
            found = replace(found, note=f"{found.note} {_OF_A_COPY}".lstrip())
        return found

    def plot(self, ax: Any = None) -> Any:
        """Draw the function, and without `ax` also its misses at the samples; return the axes."""
        return self._draw(ax, None)

    def save(self, path: PathLike) -> None:
        """Write a self-contained HDF5 file for `load`. A failure leaves `path` as it was."""
        write_atomically(path, model_image(self._model))

    def __reduce__(self) -> tuple[Any, ...]:
        model = self._model
        return reduced("approximation", arrays=model_data(model), origin=origin_text(model.origin))

    def __repr__(self) -> str:
        return self._repr(str(self.domain), f"n={self.n}")


@restorer("approximation")
def _restored(data: Data) -> Approximation:
    origin = origin_from_text(data.get("origin", ""))
    return Approximation(replace(model_from_data(data["arrays"]), origin=origin))
