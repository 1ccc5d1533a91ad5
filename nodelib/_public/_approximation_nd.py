"""The approximation of a user's function of two or three variables."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from nodelib._pickles import Data, reduced, restorer
from nodelib._runtime._base import Array, InputError, PathLike, real, real_array, write_atomically
from nodelib._runtime._evaluation import Caller, straight_to_c, surface_native
from nodelib._runtime._models import (
    NAMES,
    CompiledSurface,
    Model,
    Surface,
    has_curved_limits,
    shown_domain,
    surface_data,
    surface_from_data,
    surface_image,
)

from ._announcing import announced
from ._approximation import Approximation
from ._broadcasting import (
    check_out,
    common_shape,
    fill_from_sums,
    fill_from_table,
    flat,
    refuse_outside,
)
from ._fitted import Fitted, raises

if TYPE_CHECKING:
    from nodelib._making._judge import Check

_Self = TypeVar("_Self", bound="ApproximationND")
_PICKLED_AS = {2: "approximation of two variables", 3: "approximation of three variables"}


class ApproximationND(Caller, Fitted):
    """All of `Approximation2D` and `Approximation3D` but the signatures of their calls."""

    def __init__(self, surface: Surface) -> None:
        self._surface = self._source = surface
        self._names, self._dtype = NAMES[: surface.ndim], surface.dtype
        if isinstance(surface, CompiledSurface):
            self._source = surface.source
            self._bind(surface.kernel)

    @property
    def _numbers(self) -> Surface:
        return self._surface

    @property
    def domain(self) -> tuple[tuple[float, float], ...]:
        """The ends of each variable. For limits of y that depend on x: its least and greatest."""
        return shown_domain(self._surface)

    @property
    def rank(self) -> int:
        """The most functions of any one variable that it is made of."""
        return sum(max(part.ranks) for part in self._surface.sums)

    def _evaluate(self, points: tuple[Any, ...], out: Array | None, outside: str) -> Any:
        surface, arrays = self._surface, list(map(real_array, self._names, points))
        shape, refusing = common_shape(self._names, arrays), outside == "raise" or raises(outside)
        values = out
        if out is not None:
            check_out(out, shape + surface.shape, self._dtype)
        if not (
            type(values) is np.ndarray
            and values.flags.carray
            and not any(np.may_share_memory(t, values) for t in arrays)
        ):
            values = np.empty(shape + surface.shape, self._dtype)
        if values.size and isinstance(surface, CompiledSurface):
            fill_from_table(surface, arrays, shape, values, refusing)
        elif values.size:
            fill_from_sums(surface, arrays, shape, values, refusing)
        if out is None:
            return values if values.ndim else values.item()
        if values is not out:
            out[...] = values
        return out

    def _axis(self, axis: Any) -> int:
        ndim = len(self._names)
        whole = isinstance(axis, int | np.integer) and not isinstance(axis, bool)
        if not (whole and -ndim <= axis < ndim):
            choices = " or ".join(f"{i} for {name}" for i, name in enumerate(self._names))
            raise InputError(f"axis must be {choices}, not {axis!r}")
        return int(axis) % ndim

    def _given(self, method: str, least: int, *values: Any) -> dict[int, Any]:
        """Return by axis the variables that were given, which must leave at least one free."""
        given = {axis: value for axis, value in enumerate(values) if value is not None}
        ndim = len(self._names)
        if not least <= len(given) < ndim or max(given) >= ndim:
            count = "just one" if ndim == 2 else "two" if least == 2 else "one or two"
            raise InputError(f"{method} takes {count} of {'=, '.join(self._names)}=")
        return given

    def compile(self: _Self, rtol: float | None = None) -> _Self:
        """Return the same function as a table of local polynomials, whose speed is free of `rank`.

        It keeps the promise for the error, and its estimate includes what the table adds. A larger
        `rtol` gives a smaller table. g is not called.
        """
        from nodelib._making._compiling import compile_surface

        surface = announced(*compile_surface(self._surface, rtol))
        return self if surface is self._surface else type(self)(surface)

    def fix(self, *, x: float | None = None, y: float | None = None, z: float | None = None) -> Any:
        """Return the approximation of the variables that are not held. g is not called.

        Those that are left keep their order, and are called x and y again, or t. The error is that
        of the whole, so a slice of small values has few digits unless the fit was relative.
        """
        from nodelib._making._surface_calculus import fix

        held = {axis: real(NAMES[axis], at) for axis, at in self._given("fix", 1, x, y, z).items()}
        refuse_outside(self._source, {axis: np.array([at]) for axis, at in held.items()})
        return published(announced(*fix(self._source, held)))

    def integral(self, axis: int | None = None) -> Any:
        """Return the integral over the domain; or over one axis, as an approximation of the rest.

        ``axis=0`` integrates over x. A divergent integral is an `InputError`, and one that has
        lost its digits gives an `AccuracyWarning`.
        """
        from nodelib._making._surface_calculus import integral, integral_along

        if axis is None:
            return announced(*integral(self._source))
        return published(announced(*integral_along(self._source, self._axis(axis))))

    def antiderivative(self: _Self, axis: int) -> _Self:
        """Return the integral over x (``axis=0``), y or z, from the low end. g is not called.

        That of a relative approximation is relative too.
        """
        from nodelib._making._surface_calculus import antiderivative

        return type(self)(announced(*antiderivative(self._source, self._axis(axis))))

    def derivative(self: _Self, axis: int) -> _Self:
        """Return the partial derivative by x (``axis=0``), y or z. g is not called.

        Where fewer than three digits are left, as towards a singular edge, there is an
        `AccuracyWarning` that says where.
        """
        from nodelib._making._surface_calculus import derivative

        return type(self)(announced(*derivative(self._source, self._axis(axis))))

    def _partial(self, axis: int) -> Fitted:
        return self.derivative(axis)

    def solve(self, value: Any, *, x: Any = None, y: Any = None, z: Any = None) -> Any:
        """Return the one variable that is not given, where s equals `value`. They all broadcast.

        It is NaN where s does not take that value. If s is not monotone on one of the lines, that
        is an `InputError`.
        """
        from nodelib._making._surface_calculus import solve

        given = self._given("solve", len(self._names) - 1, x, y, z)
        (unknown,) = set(range(len(self._names))) - given.keys()
        named = {"value": value} | {NAMES[axis]: t for axis, t in given.items()}
        arrays = [real_array(name, t) for name, t in named.items()]
        shape = common_shape(named, arrays)
        values, *others = (flat(array, shape) for array in arrays)
        refuse_outside(self._source, dict(zip(given, others, strict=True)))
        roots = solve(self._source, unknown, others, values).reshape(shape)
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
        """Compare with g at `calls` new points, all over the domain and close to its edges.

        The result has the worst `error`, `where` it is, and whether the promise held: `passed`.
        The other arguments are those of `approximate2d`.
        """
        from nodelib._making._surfaces import check

        return check(
            self._surface, g, calls, workers=workers, vectorized=vectorized, progress=progress
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw maps of the values and of the misses, or on `ax` one map. Return its axes.

        Three variables are shown as slices, and several values side by side.
        """
        return self._draw(ax, None)

    def save(self, path: PathLike) -> None:
        """Write a self-contained HDF5 file for `load`. A failure leaves `path` as it was."""
        write_atomically(path, surface_image(self._surface))

    def native(self) -> Any:
        """Return C function pointers that evaluate the compiled function, with no Python."""
        compiled = self.compile()._surface
        assert isinstance(compiled, CompiledSurface)
        return surface_native(
            compiled.kernel, compiled.ndim, not (compiled.shape or compiled.complex)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(_PICKLED_AS[self._surface.ndim], arrays=surface_data(self._surface))

    def __repr__(self) -> str:
        bands = self._surface.bands
        facts = [f"curves={len(bands.curves) - 2}"] if bands and bands.curves[2:] else []
        domain = "a region within " * has_curved_limits(self._surface)
        return self._repr(domain + " x ".join(map(str, self.domain)), *facts, f"rank={self.rank}")


@straight_to_c
class Approximation2D(ApproximationND):
    """What `approximate2d` returns, and `load` for its file. Call it as you would the function."""

    @property
    def curves(self) -> tuple[Approximation, ...]:
        """The curves y(x) across which g is not smooth, from low y to high.

        One that leaves the domain goes on along its edge. The limits of y are not among them.
        """
        bands = self._surface.bands
        return tuple(map(Approximation, bands.curves[1:-1])) if bands else ()

    def __call__(self, x: Any, y: Any, out: Array | None = None, *, outside: str = "raise") -> Any:
        """Evaluate at real numbers or arrays. An edge gives the limit there, and NaN gives NaN.

        Parameters
        ----------
        x, y
            They broadcast, and the shape of a value comes last. Before `compile`, a grid is
            quickest as a column and a row.
        out
            An array to fill, of the result's shape and dtype. It may be `x` or `y`.
        outside
            ``"raise"`` an `InputError` for a point outside the domain, or give ``"nan"``.
        """
        return self._evaluate((x, y), out, outside)


@straight_to_c
class Approximation3D(ApproximationND):
    """What `approximate3d` returns, and `load` for its file. Call it as you would the function."""

    def __call__(
        self, x: Any, y: Any, z: Any, out: Array | None = None, *, outside: str = "raise"
    ) -> Any:
        """Evaluate at real numbers or arrays, as `Approximation2D` does.

        Before `compile`, a grid is quickest as ``s(*np.ix_(x, y, z))``.
        """
        return self._evaluate((x, y, z), out, outside)


def published(result: Model | Surface) -> Any:
    """Return the public object for a result of any number of variables."""
    if isinstance(result, Model):
        return Approximation(result)
    return Approximation2D(result) if result.ndim == 2 else Approximation3D(result)


@restorer(*_PICKLED_AS.values())
def _restored(data: Data) -> Any:
    return published(surface_from_data(data["arrays"]))
