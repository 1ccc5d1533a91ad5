"""The interpolant of samples at a rule's nodes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import Array, InputError, integer, read_only, value_array
from .._evaluation import Evaluator, Program, as_columns, make_kernel, straight_to_c
from .._pickles import plain, reduced

if TYPE_CHECKING:
    from ._rule import Rule


@straight_to_c
class Interpolant(Evaluator):
    """What `Rule.interpolate` returns: a function on the whole real line.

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

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("interpolant", rule=self.rule, values=plain(self.values), form=self.form)

    def __repr__(self) -> str:
        return f"<Interpolant, form {self.form}, on {self.rule!r}>"
