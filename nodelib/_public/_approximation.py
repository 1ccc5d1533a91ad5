"""The stand-in for a user's function."""

import math
import os
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from nodelib._runtime._base import (
    AccuracyWarning,
    Array,
    InputError,
    PathLike,
    file_name,
    hdf5,
    one_of,
    read_only,
    real,
    real_array,
    write_atomically,
)
from nodelib._runtime._evaluation import Evaluator, straight_to_c
from nodelib._runtime._models import (
    SURFACE_FORMATS,
    Model,
    model_data,
    model_image,
    read_model,
    read_surface,
)

from ._announcing import announced

if TYPE_CHECKING:
    from nodelib._making._calculus import Pointwise
    from nodelib._making._judge import Check

_OUTSIDE = ("raise", "nan")
_BLOCK = 65536
_NO_POINTS: Any = object()  # None is a mistake for t, and is refused as one


def _no_value(t: float) -> float:
    return math.nan


@straight_to_c
class Approximation(Evaluator):
    """What `approximate`, `Plan.fit` and `load` return. Call it as you would the function."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._start(model.new_kernel(), model.dtype, model.shape)
        # The first derivative at points makes these.
        self._slopes: tuple[Pointwise, Approximation] | None = None
        self._one_slope: Callable[[float], float] = _no_value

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
    def calls(self) -> int:
        """The number of points at which g was evaluated."""
        return self._model.calls

    @property
    def converged(self) -> bool:
        """Whether the promise for the error holds on all of the domain."""
        return self._model.converged

    @property
    def converged_on(self) -> Array:
        """Rows (a, b): the stretches on which the promise holds. The domain, if it `converged`."""
        return read_only(self._model.converged_on)

    @property
    def error_estimate(self) -> float:
        """An estimate of the largest error: absolute, or relative for ``relative=True``.

        Where an unbounded g is larger than in the body of its domain, the error grows with it.
        """
        return self._model.error_estimate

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
        if isinstance(t, float) and self._one and out is None and outside in _OUTSIDE:
            value = self._one(t)
            if value == value:
                return value
        raises = outside == "raise" or one_of("outside", outside, _OUTSIDE) == "raise"
        return self._evaluate("t", t, out, workers, self._refuse_outside if raises else None)

    def _refuse_outside(self, t: Array) -> None:
        low, high = self.domain
        for start in range(0, t.size, _BLOCK):
            points = t.flat[start : start + _BLOCK].astype(np.float64)
            wrong = points[(points < low) | (points > high)]
            if wrong.size:
                raise InputError(
                    f"t={float(wrong[0])!r} is outside the domain [{low!r}, {high!r}]; evaluate "
                    "with outside='nan' to get NaN there"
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
        return self if model is self._model else Approximation(model)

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
        raises = outside == "raise" or one_of("outside", outside, _OUTSIDE) == "raise"
        if t is _NO_POINTS:
            from nodelib._making._calculus import derivative

            return Approximation(announced(*derivative(self._model)))
        points = real_array("t", t)
        if self._slopes is None:
            from nodelib._making._calculus import Pointwise

            pointwise = Pointwise(self._model)
            self._slopes = pointwise, Approximation(pointwise.screened)
            self._one_slope = self._slopes[1]._one or _no_value
        pointwise, screened = self._slopes
        result = screened._evaluate("t", points, None, 1, self._refuse_outside if raises else None)
        columns: Array = np.asarray(result).ravel().view(np.float64)
        if not columns.size or not math.isnan(columns[columns.argmin()]):  # it finds any NaN
            return result
        columns, (low, high) = columns.reshape(points.size, -1), self.domain
        rows = np.flatnonzero(np.isnan(columns[:, 0]))
        doubtful = points.flat[rows].astype(np.float64)
        inside = (low <= doubtful) & (doubtful <= high)
        if inside.any():
            columns[rows[inside]], complaint = pointwise.doubtful(doubtful[inside])
            warnings.warn(complaint, AccuracyWarning, stacklevel=2)
        return self._model.shaped(columns, points.shape)

    def antiderivative(self, start: float | None = None) -> "Approximation":
        """Return the integral from `start`, by default the left end, as a function of its limit.

        That of a relative approximation of one sign is relative too. g is not called.
        """
        from nodelib._making._calculus import antiderivative

        if start is not None:
            start = self._inside("start", start)
        return Approximation(announced(*antiderivative(self._model, start)))

    def inverse(self) -> "Approximation":
        """Return the inverse of a monotone, real function, on its range. g is not called."""
        from nodelib._making._calculus import inverse

        return Approximation(announced(*inverse(self._model)))

    def roots(self, value: float = 0) -> Array:
        """Return where f equals `value`, sorted. A tail that only comes close to it has no root."""
        from nodelib._making._calculus import roots

        if not math.isfinite(level := real("value", value)):
            raise InputError(f"value must be finite, not {value!r}")
        return roots(self._model, level)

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

        return check(
            self._model,
            g,
            calls,
            workers=workers,
            distances=distances,
            vectorized=vectorized,
            progress=progress,
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw the function, and without `ax` also its misses at the samples; return the axes."""
        from nodelib._targets._plots import plot_approximation

        return plot_approximation(self._model, ax)

    def save(self, path: PathLike) -> None:
        """Write a self-contained HDF5 file for `load`. A failure leaves `path` as it was."""
        write_atomically(path, model_image(self._model))

    def export(self, path: PathLike, *, name: str | None = None, force: bool = False) -> None:
        """Write the compiled function as source code that needs nothing of nodelib.

        Parameters
        ----------
        path
            A ``.h`` header for C and C++, or an ``.f90`` module for Fortran.
        name
            The function's name; by default that of the file.
        force
            Export even if it did not converge, and replace a file that is not an export.
        """
        from nodelib._targets._export import export

        export(self._model, path, name=name, force=force)

    def to_jax(self) -> Callable[[Any], Any]:
        """Return the compiled function for JAX: it works under ``jit``, ``vmap`` and ``grad``.

        It is NaN outside the domain. Gradients of any order come from `derivative`, and give its
        warning when they are first taken.
        """
        from nodelib._making._calculus import derivative
        from nodelib._targets._frameworks import TableOperation, to_jax

        return to_jax(TableOperation(self._model, derivative))

    def to_torch(self) -> Callable[[Any], Any]:
        """Return the compiled function for PyTorch: it works with autograd, on the tensor's device.

        It is NaN outside the domain. Gradients of any order come from `derivative`, and give its
        warning when they are first taken.
        """
        from nodelib._making._calculus import derivative
        from nodelib._targets._frameworks import TableOperation, to_torch

        return to_torch(TableOperation(self._model, derivative))

    def to_numba(self) -> Callable[[Any], Any]:
        """Return the compiled function for use inside ``numba.njit``. It is NaN outside the domain.

        It takes a number or an array, and holds all that it needs.
        """
        from nodelib._targets._frameworks import to_numba

        return to_numba(self._model)

    def __reduce__(self) -> tuple[Any, ...]:
        from nodelib._pickles import reduced

        return reduced("approximation", arrays=model_data(self._model))

    def __repr__(self) -> str:
        facts = [f"shape={self._shape}"] * bool(self._shape) + ["complex"] * self._model.complex
        facts += ["relative"] * self._model.promise.relative
        if self._model.compiled:
            facts += [f"compiled to {self._model.compiled.table.nbytes / 1000:.0f} kB"]
        facts += [f"n={self.n}", f"calls={self.calls}", f"error_estimate={self.error_estimate:.1e}"]
        return f"<Approximation on {self.domain}: {', '.join(facts)}, converged={self.converged}>"


def load(path: PathLike) -> Any:
    """Return the `Approximation` or `Approximation2D` that `save` wrote. No table is needed."""
    name = file_name("path", path)
    if os.path.isfile(name) and (found := hdf5.format_of(name)) in SURFACE_FORMATS:
        from ._approximation2d import Approximation2D

        return Approximation2D(read_surface(name, found))
    return Approximation(read_model(name))
