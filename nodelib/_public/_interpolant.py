"""The interpolant of samples at a rule's nodes."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from nodelib._pickles import Data, from_plain, plain, reduced, restorer
from nodelib._runtime._base import (
    Array,
    InputError,
    PathLike,
    cached_property,
    integer,
    read_only,
    real_array,
    value_array,
)
from nodelib._runtime._evaluation import Evaluator, Program, as_columns, make_kernel, straight_to_c

from ._announcing import announced

if TYPE_CHECKING:
    from ._approximation import Approximation
    from ._rule import Rule

_NO_POINTS: Any = object()


@straight_to_c
class Interpolant(Evaluator):
    """What `Rule.interpolate` returns: a function on the whole real line.

    `save`, `compile`, `export`, `integral` and `derivative` work on a copy: an `Approximation` that
    follows the interpolant to 1e-12 of its largest value. It is made once, and calls no function of
    yours but a custom weight. Its `error_estimate` is its distance from the interpolant, and not
    from the function that was sampled: for that, see ``rule.error_bound``.

    Attributes
    ----------
    rule : Rule
    values : ndarray
        The samples, read-only, with a row for each node.
    form : int
        Which of the paper's two barycentric forms this is.
    """

    def __init__(self, rule: "Rule", values: Any, form: int = 1) -> None:
        samples = value_array("values", values)
        if samples.shape[:1] != (rule.n,) or not samples.size:
            raise InputError(
                f"values must have one entry for each of the {rule.n} nodes along the first axis, "
                f"not the shape {samples.shape}"
            )
        bad = np.flatnonzero(~np.isfinite(as_columns(samples)).all(axis=1))
        if bad.size:
            raise InputError(
                f"values must be finite, but values[{bad[0]}] at x={float(rule.nodes[bad[0]])!r} "
                f"is {samples[bad[0]]}"
            )
        self.rule, self.values, self.form = rule, read_only(samples), integer("form", form, 1, 2)
        with np.errstate(all="ignore"):
            program = Program(*rule._basis(), as_columns(samples), self.form)
            self._start(make_kernel(program), samples.dtype, samples.shape[1:])

    def __call__(self, x: Any, *, out: Array | None = None, workers: int = 1) -> Any:
        """Evaluate at a real number or array.

        Parameters
        ----------
        x
            Any shape, stride and real dtype. ±inf gives 0, and NaN gives NaN.
        out
            An array to fill, of the result's shape and dtype. It may be `x`.
        workers
            Threads for a large array; -1 for all cores.

        Returns
        -------
        A float or complex, or an array of shape ``x.shape + values.shape[1:]``.
        """
        if isinstance(x, float) and self._one and out is None:
            return self._one(x)
        return self._evaluate("x", x, out, workers, None)

    @cached_property
    def _approximation(self) -> "Approximation":
        from nodelib._making._calculus import interpolant_model
        from nodelib._runtime._models import Origin

        from ._approximation import Approximation

        rule, record = self.rule, self.rule._record
        origin = Origin(
            weight=str(rule.weight),
            d=rule.d,
            n=rule.n,
            kind=rule.kind,
            form=self.form,
            table=record.table if record else "",
            checksum=record.checksum() if record else "",
            error_bound=rule.error_bound,
            proven=rule.proven,
        )
        with np.errstate(all="ignore"):
            return Approximation(replace(interpolant_model(rule, self), origin=origin))

    def _copy(self) -> "Approximation":
        f = self._approximation
        warning = (
            f"the interpolant itself is rounded by about {f.error_estimate:.1e}, more than "
            "1e-12 of its largest value, and so is this result"
        )
        return announced(f, None if f.converged else warning)

    def plot(self, ax: Any = None) -> Any:
        """Draw it with its samples, and without `ax` also its rule's bound; return the axes."""
        from nodelib._targets._plots import plot_interpolant

        return plot_interpolant(self._approximation._model, self.rule, ax)

    def save(self, path: PathLike) -> None:
        """Write a file that `load` and the commands read. It needs no table and no weight."""
        self._copy().save(path)

    def compile(self, rtol: float | None = None) -> "Approximation":
        """Return it as a table of short polynomials, as `Approximation.compile` does."""
        return self._copy().compile(rtol)

    def export(self, path: PathLike, *, name: str | None = None, force: bool = False) -> None:
        """Write it as C or Fortran, as `Approximation.export` does."""
        self._copy().export(path, name=name, force=force)

    def integral(self, a: float | None = None, b: float | None = None) -> Any:
        """Return the integral from `a` to `b`, by default over the whole line."""
        return self._copy().integral(a, b)

    @overload
    def derivative(self) -> "Approximation": ...

    @overload
    def derivative(self, x: Any) -> Any: ...

    def derivative(self, x: Any = _NO_POINTS) -> Any:
        """Return the derivative at `x`, or with no points as an `Approximation`."""
        f = self._copy()
        if x is _NO_POINTS:
            return f.derivative()
        return f.derivative(x if isinstance(x, float) else real_array("x", x))

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("interpolant", rule=self.rule, values=plain(self.values), form=self.form)

    def __repr__(self) -> str:
        return f"<Interpolant, form {self.form}, on {self.rule!r}>"


@restorer("interpolant")
def _restored(data: Data) -> Interpolant:
    return Interpolant(data["rule"], from_plain(data["values"]), data["form"])
