"""The stand-in for a user's function of two variables."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from nodelib._runtime._base import (
    Array,
    FloatArray,
    InputError,
    PathLike,
    one_of,
    real,
    real_array,
    write_atomically,
)
from nodelib._runtime._evaluation import Caller, straight_to_c, surface_native
from nodelib._runtime._models import CompiledSurface, Surface, surface_data, surface_image

from ._announcing import announced
from ._approximation import Approximation

if TYPE_CHECKING:
    from nodelib._making._judge import Check
    from nodelib._runtime._evaluation import Native2D

_OUTSIDE = ("raise", "nan")
_BLOCK = 2**16  # pairs that are converted at a time


def _axis(axis: Any) -> int:
    if isinstance(axis, bool) or not isinstance(axis, int | np.integer) or not -2 <= axis < 2:
        raise InputError(f"axis must be 0 for x or 1 for y, not {axis!r}")
    return int(axis) % 2


def _held(method: str, x: Any, y: Any) -> tuple[int, Any]:
    """Return the one axis that was given, and what for."""
    if (x is None) == (y is None):
        raise InputError(f"{method} takes either x= or y=, and just one of them")
    return (0, x) if y is None else (1, y)


def _broadcast(arrays: dict[str, Array]) -> tuple[int, ...]:
    try:
        return np.broadcast(*arrays.values()).shape
    except ValueError:
        shapes = " and ".join(f"{name} of shape {a.shape}" for name, a in arrays.items())
        raise InputError(f"{shapes} do not broadcast together") from None


def _check_out(out: Any, shape: tuple[int, ...]) -> None:
    if not (isinstance(out, np.ndarray) and out.shape == shape and out.dtype == np.float64):
        found = f"{out.dtype} {out.shape}" if isinstance(out, np.ndarray) else type(out).__name__
        raise InputError(f"out must be a float64 array of shape {shape}, not {found}")
    if not out.flags.writeable:
        raise InputError("out is read-only")
    if getattr(out, "hardmask", False) and np.any(getattr(out, "mask", False)):
        raise InputError("out has a hard mask, which would hide results; call its soften_mask")


def _floats(array: Any) -> FloatArray:
    with np.errstate(over="ignore", under="ignore"):  # a long double may be out of range
        return np.array(array, np.float64).ravel()


def _is_plain(array: Array, shape: tuple[int, ...]) -> bool:
    return array.shape == shape and array.dtype == np.float64 and array.flags.c_contiguous


def _fill(kernel: Any, x: Array, y: Array, out: Array) -> bool:
    """Evaluate a table, and say whether any point was outside. `out` overlaps neither x nor y."""
    if _is_plain(x, out.shape) and _is_plain(y, out.shape) and out.flags.c_contiguous:
        return bool(kernel.many(x, y, out))
    modes: Any = [["readonly"], ["readonly"], ["writeonly", "contig"]]
    blocks = np.nditer(
        [x, y, out],
        ["external_loop", "buffered", "zerosize_ok"],
        modes,
        ["f8"] * 3,
        casting="unsafe",
    )
    with np.errstate(over="ignore", under="ignore"), blocks:  # a long double may be out of range
        return bool(sum(kernel.many(u.copy(), v.copy(), values) for u, v, values in blocks))


@straight_to_c
class Approximation2D(Caller):
    """What `approximate2d` returns, and `load` for its file. Call it as you would the function."""

    def __init__(self, surface: Surface) -> None:
        self._surface = self._source = surface
        self._kernel = None
        if isinstance(surface, CompiledSurface):
            self._source, self._kernel = surface.source, surface.kernel
            self._bind(self._kernel)

    @property
    def domain(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The ends of x, and those of y."""
        return self._surface.domain

    @property
    def rank(self) -> int:
        """The number of terms, each a function of x times a function of y."""
        return sum(max(part.ranks) for part in self._surface.sums)

    @property
    def calls(self) -> int:
        """The number of points at which g was evaluated."""
        return self._surface.calls

    @property
    def converged(self) -> bool:
        """Whether the promise for the error holds on all of the rectangle."""
        return self._surface.converged

    @property
    def error_estimate(self) -> float:
        """An estimate of the largest error: absolute, or relative for ``relative=True``."""
        return self._surface.error_estimate

    def __call__(self, x: Any, y: Any, out: Array | None = None, *, outside: str = "raise") -> Any:
        """Evaluate at real numbers or arrays. An edge gives the limit there, and NaN gives NaN.

        Parameters
        ----------
        x, y
            They broadcast. Before `compile`, a grid is quickest as a column and a row.
        out
            A float64 array to fill, of the result's shape. It may be `x` or `y`.
        outside
            ``"raise"`` an `InputError` for a point outside the rectangle, or give ``"nan"``.
        """
        x, y = real_array("x", x), real_array("y", y)
        shape = _broadcast({"x": x, "y": y})
        if out is not None:
            _check_out(out, shape)
        doubtful = one_of("outside", outside, _OUTSIDE) == "raise"
        if self._kernel:
            apart = type(out) is np.ndarray and not any(np.may_share_memory(t, out) for t in (x, y))
            values = out if apart and out is not None else np.empty(shape)
            doubtful &= _fill(self._kernel, x, y, values)
        for axis, t in enumerate((x, y) * doubtful):
            self._refuse_outside(axis, t, "; evaluate with outside='nan' to get NaN there")
        if not self._kernel:
            values = self._values(x, y, shape)
        if out is None:
            return values if values.ndim else values.item()
        if values is not out:
            out[...] = values
        return out

    def _values(self, x: Array, y: Array, shape: tuple[int, ...]) -> FloatArray:
        both, values = np.broadcast(x, y), np.empty(shape)
        if both.size == x.size * y.size > max(x.size, y.size):  # no axis is shared
            table = self._surface.grid([_floats(x), _floats(y)])[..., 0]
            return np.asarray(table[tuple(np.arange(t.size).reshape(t.shape) for t in (x, y))])
        x, y = np.broadcast_arrays(x, y)
        for start in range(0, both.size, _BLOCK):
            part = slice(start, start + _BLOCK)
            values.reshape(-1)[part] = self._surface.at(
                [_floats(x.flat[part]), _floats(y.flat[part])]
            )[:, 0]
        return values

    def _refuse_outside(self, axis: int, t: Array, advice: str = "") -> None:
        low, high = self.domain[axis]
        for extreme in (np.fmin, np.fmax) * bool(t.size):
            if (value := _floats(extreme.reduce(t, axis=None)).item()) < low or value > high:
                raise InputError(
                    f"{'xy'[axis]}={value!r} is outside the domain [{low!r}, {high!r}]{advice}"
                )

    def compile(self, rtol: float | None = None) -> "Approximation2D":
        """Return the same function as a table of local polynomials, whose speed is free of `rank`.

        It keeps the promise for the error, and its estimate includes what the table adds. A larger
        `rtol` gives a smaller table. g is not called.
        """
        from nodelib._making._compiling import compile_surface

        surface = announced(*compile_surface(self._surface, rtol))
        return self if surface is self._surface else Approximation2D(surface)

    def fix(self, *, x: float | None = None, y: float | None = None) -> Approximation:
        """Return the function of the other variable, where `x` or `y` is held. g is not called.

        Its error is that of the whole, so a slice of small values has few digits of its own unless
        the fit was relative.
        """
        from nodelib._making._surface_calculus import fix

        axis, given = _held("fix", x, y)
        at = real("xy"[axis], given)
        self._refuse_outside(axis, np.array(at))
        return Approximation(announced(*fix(self._source, axis, at)))

    def integral(self, axis: int | None = None) -> Any:
        """Return the integral over the rectangle; or over one axis, as an `Approximation`.

        ``axis=0`` integrates over x, and leaves a function of y. A divergent integral is an
        `InputError`, and one that has lost its digits gives an `AccuracyWarning`.
        """
        from nodelib._making._surface_calculus import integral, integral_along

        if axis is None:
            return announced(*integral(self._source))
        return Approximation(announced(*integral_along(self._source, _axis(axis))))

    def antiderivative(self, axis: int) -> "Approximation2D":
        """Return the integral over x (``axis=0``) or y, from the low end. g is not called.

        That of a relative approximation is relative too.
        """
        from nodelib._making._surface_calculus import antiderivative

        return Approximation2D(announced(*antiderivative(self._source, _axis(axis))))

    def derivative(self, axis: int) -> "Approximation2D":
        """Return the partial derivative by x (``axis=0``) or y. g is not called.

        Where fewer than three digits are left, as towards a singular edge, there is an
        `AccuracyWarning` that says where.
        """
        from nodelib._making._surface_calculus import derivative

        return Approximation2D(announced(*derivative(self._source, _axis(axis))))

    def solve(self, value: Any, *, x: Any = None, y: Any = None) -> Any:
        """Return the y at which ``s(x, y)`` is `value`; or given `y`, the x. They broadcast.

        It is NaN where s does not take that value. If s is not monotone on one of the lines, that
        is an `InputError`.
        """
        from nodelib._making._surface_calculus import solve

        axis, given = _held("solve", x, y)
        name = "xy"[axis]
        arrays = {"value": real_array("value", value), name: real_array(name, given)}
        shape = _broadcast(arrays)
        self._refuse_outside(axis, arrays[name])
        values, at = (_floats(np.broadcast_to(array, shape)) for array in arrays.values())
        roots = solve(self._source, 1 - axis, at, values).reshape(shape)
        return roots if shape else roots.item()

    def check(
        self,
        g: Callable[..., Any],
        calls: int = 1000,
        *,
        workers: Any = 1,
        vectorized: bool | None = None,
        progress: bool | None = None,
    ) -> "Check":
        """Compare with g at `calls` new points, all over the rectangle and close to its edges.

        The result has the worst `error`, `where` it is, and whether the promise held: `passed`.
        The other arguments are those of `approximate2d`.
        """
        from nodelib._making._surfaces import check

        return check(
            self._surface, g, calls, workers=workers, vectorized=vectorized, progress=progress
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw a map of the values, and without `ax` also one of the misses; return the axes."""
        from nodelib._targets._plots import plot_surface

        return plot_surface(self._surface, ax)

    def save(self, path: PathLike) -> None:
        """Write a self-contained HDF5 file for `load`. A failure leaves `path` as it was."""
        write_atomically(path, surface_image(self._surface))

    def export(self, path: PathLike, *, name: str | None = None, force: bool = False) -> None:
        """Write the compiled function as source code that needs nothing of nodelib.

        The arguments are those of `Approximation.export`.
        """
        from nodelib._targets._export import export

        export(self._surface, path, name=name, force=force)

    def native(self) -> "Native2D":
        """Return C function pointers that evaluate the compiled function, with no Python."""
        from nodelib._making._compiling import compile_surface

        return surface_native(announced(*compile_surface(self._surface, None)).kernel)

    def to_jax(self) -> Callable[[Any, Any], Any]:
        """Return the compiled function for JAX: it works under ``jit``, ``vmap`` and ``grad``.

        It is NaN outside the rectangle. Gradients in x and y come from `derivative`, and give its
        warning when they are first taken.
        """
        from nodelib._making._surface_calculus import derivative
        from nodelib._targets._frameworks import SurfaceOperation, to_jax

        return to_jax(SurfaceOperation(self._surface, derivative))

    def to_torch(self) -> Callable[[Any, Any], Any]:
        """Return the compiled function for PyTorch: it works with autograd, on the tensors' device.

        It is NaN outside the rectangle. Gradients in x and y come from `derivative`, and give its
        warning when they are first taken.
        """
        from nodelib._making._surface_calculus import derivative
        from nodelib._targets._frameworks import SurfaceOperation, to_torch

        return to_torch(SurfaceOperation(self._surface, derivative))

    def to_numba(self) -> Callable[[Any, Any], Any]:
        """Return the compiled function for use inside ``numba.njit``, with NaN outside its domain.

        It takes numbers or arrays, and holds all that it needs.
        """
        from nodelib._targets._frameworks import to_numba

        return to_numba(self._surface)

    def __reduce__(self) -> tuple[Any, ...]:
        from nodelib._pickles import reduced

        return reduced("approximation of two variables", arrays=surface_data(self._surface))

    def __repr__(self) -> str:
        facts = ["relative"] * self._surface.promise.relative
        if isinstance(self._surface, CompiledSurface):
            facts += [f"compiled to {self._surface.table.nbytes / 1000:.0f} kB"]
        facts += [f"rank={self.rank}", f"calls={self.calls}"]
        facts += [f"error_estimate={self.error_estimate:.1e}", f"converged={self.converged}"]
        return "<Approximation2D on {} x {}: {}>".format(*self.domain, ", ".join(facts))
