"""What approximations have in common, whatever their number of variables."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

from nodelib._runtime._base import PathLike, one_of
from nodelib._runtime._models import CompiledSurface, Model, Surface, estimate_text, table_bytes

from ._announcing import announced

if TYPE_CHECKING:
    from nodelib._targets._frameworks import Operation

_Self = TypeVar("_Self", bound="Fitted")
OUTSIDE = ("raise", "nan")
OR_NAN = "; evaluate with outside='nan' to get NaN there"


def raises(outside: Any) -> bool:
    """Check the argument `outside`, and tell whether it asks for an error."""
    return one_of("outside", outside, OUTSIDE) == "raise"


class Fitted:
    """The base of `Approximation`, `Approximation2D` and `Approximation3D`."""

    @property
    def _numbers(self) -> Model | Surface:
        raise NotImplementedError

    def _partial(self, axis: int) -> "Fitted":
        raise NotImplementedError

    def compile(self: _Self, rtol: float | None = None) -> _Self:
        raise NotImplementedError

    @property
    def calls(self) -> int:
        """The number of points at which g was evaluated."""
        return self._numbers.calls

    @property
    def converged(self) -> bool:
        """Whether the promise for the error holds on all of the domain."""
        return self._numbers.converged

    @property
    def error_estimate(self) -> float:
        """An estimate of the largest error: absolute, or relative for ``relative=True``.

        Where an unbounded g is larger than in the body of its domain, the error grows with it.
        """
        return self._numbers.error_estimate

    def export(self, path: PathLike, *, name: str | None = None, force: bool = False) -> None:
        """Write the compiled function as source code that needs nothing of nodelib.

        Parameters
        ----------
        path
            A ``.h`` header for C and C++, or an ``.f90`` module for Fortran.
        name
            The function's name; by default that of the file.
        force
            Replace a file that is not an export, and do not warn if it did not converge.
        """
        self._export(path, name, force, None)

    def _export(self, path: PathLike, name: str | None, force: bool, rtol: float | None) -> None:
        from nodelib._targets._export import export

        warning = export(path, lambda: self._compiled(rtol), name=name, force=force)
        announced(None, warning)

    def _compiled(self, rtol: float | None = None) -> Model | CompiledSurface:
        return cast("Model | CompiledSurface", self.compile(rtol)._numbers)

    def _operation(self) -> "Operation":
        from nodelib._targets._frameworks import Operation

        return Operation(self._compiled(), lambda axis: self._partial(axis)._operation())

    def to_jax(self) -> Callable[..., Any]:
        """Return the compiled function for JAX: it works under ``jit``, ``vmap`` and ``grad``.

        It is NaN outside the domain. Gradients, of any order and in every variable, come from
        `derivative`, and give its warning when they are first taken.
        """
        from nodelib._targets._frameworks import to_jax

        return to_jax(self._operation())

    def to_torch(self) -> Callable[..., Any]:
        """Return the compiled function for PyTorch: it works with autograd, on the tensors' device.

        It is NaN outside the domain. Gradients, of any order and in every variable, come from
        `derivative`, and give its warning when they are first taken.
        """
        from nodelib._targets._frameworks import to_torch

        return to_torch(self._operation(), self)

    def to_numba(self) -> Callable[..., Any]:
        """Return the compiled function for use inside ``numba.njit``. It is NaN outside the domain.

        It takes numbers or arrays, and holds all that it needs.
        """
        from nodelib._targets._frameworks import to_numba

        return to_numba(self._compiled())

    def _draw(self, ax: Any, figure: Any) -> Any:
        from nodelib._making._judge import misses
        from nodelib._targets._plots import plot_result

        return plot_result(self._numbers, misses, ax, figure)

    def _repr(self, domain: str, *own: str) -> str:
        numbers = self._numbers
        facts = [f"shape={numbers.shape}"] * bool(numbers.shape) + ["complex"] * numbers.complex
        if size := table_bytes(numbers):
            facts.append(f"compiled to {size / 1000:.0f} kB")
        facts += [*own, f"calls={self.calls}"]
        facts.append(f"error_estimate={estimate_text(numbers)}")
        facts.append(f"converged={self.converged}")
        return f"<{type(self).__name__} on {domain}: {', '.join(facts)}>"
