"""`lookup`, and the rule that it returns."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from nodelib._pickles import Data, from_plain, plain, reduced, restorer
from nodelib._runtime._base import PathLike, cached_property, require
from nodelib._runtime._rules import RuleData, carried_rule, find_rule, interpolated_rule
from nodelib._runtime._store import (
    Bounds,
    DoubleExp,
    Key,
    Record,
    SingleExp,
    Space,
    Symmetry,
    Weight,
    signature,
)

# The evaluation is imported on first use: a program may want no more than the nodes.
if TYPE_CHECKING:
    from nodelib._runtime._evaluation import Basis

    from ._interpolant import Interpolant
    from ._precise import PreciseRule


_REMEMBERED = 1024
_rules: dict[tuple[Any, ...], "Rule"] = {}


class Rule(RuleData):
    """Nodes for sampling the functions of one space, as `lookup` returns them.

    The space holds the functions analytic on |Im z| < d with a finite norm sup|f/w| there. The
    bounds are per unit of that norm, for form I in exact arithmetic: float64 adds about 1e-14
    of max|f|.

    Attributes
    ----------
    weight, d
        The space really served, which contains the one asked for.
    n, kind
        The number of nodes, and ``"optimal"`` or ``"energy"``.
    nodes, lambdas
        Read-only float64 arrays. The λ belong to the nodes as they are rounded.
    error_bound
        sup|B w| is no more than this, and so is the error.
    lower_bound
        No formula with n samples has a smaller worst error than this.
    energy_bound
        The paper's exp(-F/n) for an energy rule, and None for an optimal one.
    proven
        Whether ball arithmetic proved the bounds. False for interpolated nodes, whose bounds come
        from float64 with a margin for rounding, and for a custom weight, whose bounds rest on
        assumptions that were only tested.
    """

    def interpolate(self, values_or_callable: Any, form: int = 1) -> "Interpolant":
        """Return the interpolant of samples at the nodes.

        Parameters
        ----------
        values_or_callable
            Real or complex values with a row for each node, or a function to sample. The
            function gets the array of nodes, or, if it cannot take that, one node at a time.
        form
            1 for the paper's first barycentric form, to which the bounds apply. 2 for the
            second, which reproduces w itself exactly.

        Examples
        --------
        >>> import nodelib
        >>> rule = nodelib.lookup(nodelib.Gaussian(), d=2, tol=1e-14)
        >>> p = rule.interpolate(lambda x: np.exp(-x * x) * np.cos(x))
        >>> round(p(1.0), 12)
        0.198766110346
        """
        from ._interpolant import Interpolant

        values = values_or_callable
        return Interpolant(self, self._sample(values) if callable(values) else values, form)

    def norm(self, g: Callable[..., Any]) -> float:
        """Return an estimate of sup|g/w| on the strip. Times `error_bound`, it bounds the error.

        g is called at thousands of complex points, in arrays if it takes them. It is followed until
        it or w underflows, and a singularity is seen if it stands out from g's rounding.

        Raises
        ------
        InputError
            If g is singular in the strip, decays more slowly than w, or drops imaginary parts.

        Examples
        --------
        >>> import nodelib
        >>> rule = nodelib.lookup(nodelib.Gaussian(), d=2, tol=1e-14)
        >>> round(rule.norm(lambda x: np.exp(-x * x) * np.cos(x)), 3)  # cosh 2
        3.762
        """
        from nodelib._making._norms import estimate_norm

        return estimate_norm(self, g)

    def precise(self) -> "PreciseRule":
        """Return this rule in mpmath, to all the digits that its table holds.

        Interpolated nodes are taken as exact, and λ is computed for them.
        """
        require("mpmath", "precise")
        from ._precise import PreciseRule

        return PreciseRule(self)

    def plot(self, ax: Any = None) -> Any:
        """Draw |B w|, which bounds the error at each x, with the nodes. Return the axes."""
        from nodelib._targets._plots import plot_rule

        return plot_rule(self, ax)

    def _sample(self, function: Any) -> Any:
        try:
            values = function(self.nodes.copy())
            shape = np.shape(values)
        except (TypeError, ValueError):
            shape = ()
        if shape[:1] == (self.n,) and self.n not in shape[1:]:
            return values
        try:
            return [function(x) for x in self.nodes]
        except (TypeError, IndexError):
            if not shape:
                raise
            return values  # it takes only arrays, so the nodes run along the first axis

    @cached_property
    def _bases(self) -> dict[str, "Basis"]:
        return {}

    def _basis(self) -> tuple["Basis", Weight]:
        """Return the basis for the current back end, and the weight without its amplitude."""
        from nodelib._runtime._evaluation import backend, line_basis

        weight, name = self.weight, backend()
        if isinstance(weight, SingleExp | DoubleExp):
            weight = dataclasses.replace(weight, amplitude=1)
        if name not in self._bases:
            self._bases[name] = line_basis(weight, self.d, self.nodes)
        return self._bases[name], weight

    def __setattr__(self, name: str, value: Any) -> None:
        # Lookups share their rules, and a frozen base guards only its own fields.
        raise dataclasses.FrozenInstanceError(f"cannot assign to field {name!r}")

    def __reduce__(self) -> tuple[Any, ...]:
        record, arrays = self._record, ("nodes", "lambdas", "node_tails", "lambda_tails")
        if record is None:
            return reduced(
                "interpolated rule",
                weight=self.weight,
                d=self.d,
                nodes=plain(self.nodes),
                error_bound=self.error_bound,
                lower_bound=self.lower_bound,
            )
        return reduced(
            "rule",
            space=record.key.space._asdict(),
            rule_kind=self.kind,
            n=self.n,
            digits=record.digits,
            bounds=record.bounds._asdict(),
            energy=record.energy,
            table=record.table,
            arrays={name: plain(getattr(record, name)) for name in arrays},
            symmetry=self._symmetry._asdict(),
            weight=self.weight,
            d=self.d,
        )

    def __repr__(self) -> str:
        return (
            f"Rule({self.weight}, d={self.d!r}, n={self.n}, kind={self.kind!r}, "
            f"error_bound={self.error_bound:.3g})"
        )


def _public(data: RuleData) -> Rule:
    return Rule(**vars(data))


def make_rule(record: Record, symmetry: Symmetry, weight: Weight, d: float) -> Rule:
    """Return the rule for (`weight`, `d`), which is the record's space under `symmetry`."""
    return _public(carried_rule(record, symmetry, weight, d))


@restorer("rule")
def _restored(data: Data) -> Rule:
    record = Record(
        key=Key(Space(**data["space"]), data["rule_kind"], data["n"]),
        digits=data["digits"],
        bounds=Bounds(**data["bounds"]),
        energy=data["energy"],
        table=data.get("table", ""),
        **{name: from_plain(array) for name, array in data["arrays"].items()},
    )
    return make_rule(record, Symmetry(**data["symmetry"]), data["weight"], data["d"])


@restorer("interpolated rule")
def _restored_exact(data: Data) -> Rule:
    fields: Data = data | {"nodes": from_plain(data["nodes"])}
    return _public(interpolated_rule(**fields))


def lookup(
    weight: Weight | str,
    d: float | None = None,
    n: int | None = None,
    *,
    tol: float | None = None,
    kind: str = "optimal",
    table: PathLike | None = None,
    exact: bool = False,
) -> Rule:
    """Return a rule for the functions bounded by a multiple of `weight` on a strip.

    Scale, amplitude and mirror image are served exactly. Unless `exact` is set, exponents and d
    are rounded down to the table's, which gives a space that contains the one asked for.

    Parameters
    ----------
    weight
        A weight, or ``"w1"`` to ``"w7"`` for one of the paper's spaces.
    d
        The half-width of the strip. The paper's spaces imply their own.
    n
        The exact number of nodes. Of the rules with so many, the lowest bound is chosen.
    tol
        In place of `n`: take the fewest nodes with ``error_bound <= tol``.
    kind
        ``"optimal"``, or ``"energy"`` for the paper's nodes.
    table
        A table of your own, in place of the shipped ones.
    exact
        Serve this very weight and d, with any n, which takes far fewer nodes than rounding. Where
        the table has no such rule, nearly optimal nodes are interpolated between those it has.

    Raises
    ------
    NoRuleError
        If no rule serves. The message has the command that builds one.

    Examples
    --------
    >>> import nodelib
    >>> nodelib.lookup(nodelib.DoubleExp(0.5, 0.6), 1.45, tol=1e-12)
    Rule(DoubleExp(0.5, 0.5), d=1.4, n=38, kind='optimal', error_bound=3.9e-13)
    >>> nodelib.lookup(nodelib.SingleExp(0.9, 0.56), 3.09, tol=1e-9, exact=True).n
    69
    """
    # The types are in the key because True == 1 and 51.0 == 51, yet neither is acceptable.
    file = None if table is None else signature(table)
    key = (weight, d, n, tol, kind, file, exact, type(n), d is True or tol is True)
    try:
        return _rules[key]
    except KeyError:
        if len(_rules) >= _REMEMBERED:
            _rules.clear()
    except TypeError:  # an unhashable argument
        return _public(find_rule(weight, d, n, tol, kind, file, exact))
    return _rules.setdefault(key, _public(find_rule(weight, d, n, tol, kind, file, exact)))
