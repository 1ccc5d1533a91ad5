"""A rule for the weight that was asked for: a tabulated one carried over, or interpolated."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import FloatArray, InputError, read_only, require
from .._store import Bounds, DoubleExp, Record, SingleExp, Symmetry, Weight

# The evaluation is imported on first use: a program may want no more than the nodes.
if TYPE_CHECKING:
    from .._evaluation import Basis
    from ._interpolant import Interpolant
    from ._precise import PreciseRule


@dataclass(frozen=True, eq=False, repr=False)
class Rule:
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

    weight: Weight
    d: float
    n: int
    kind: str
    nodes: FloatArray
    lambdas: FloatArray
    error_bound: float
    lower_bound: float
    energy_bound: float | None
    proven: bool
    _record: Record | None  # None for interpolated nodes
    _symmetry: Symmetry
    _bases: dict[str, "Basis"] = field(default_factory=dict)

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

    def precise(self) -> "PreciseRule":
        """Return this rule in mpmath, to all the digits that its table holds.

        Interpolated nodes are taken as exact, and λ is computed for them.
        """
        require("mpmath", "precise")
        from ._precise import PreciseRule

        return PreciseRule(self)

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

    def _basis(self) -> tuple["Basis", Weight]:
        """Return the basis for the current back end, and the weight without its amplitude."""
        from .._evaluation import backend, line_basis

        weight, name = self.weight, backend()
        if isinstance(weight, SingleExp | DoubleExp):
            weight = dataclasses.replace(weight, amplitude=1)
        if name not in self._bases:
            self._bases[name] = line_basis(weight, self.d, self.nodes)
        return self._bases[name], weight

    def __reduce__(self) -> tuple[Any, ...]:
        from .._pickles import plain, reduced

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


def scaled_bounds(bounds: Bounds, amplitude: float, n: int) -> Bounds:
    """Return the bounds for a weight `amplitude` times as large, rounded outward."""
    upper, lower = bounds.error_bound * amplitude, bounds.lower_bound * amplitude
    if math.frexp(amplitude)[0] != 0.5 or lower < 1e-300:  # the products were rounded
        upper, lower = math.nextafter(upper, math.inf), math.nextafter(lower, 0)
    # F counts the field n - 1 times.
    return Bounds(upper, lower, bounds.energy_bound * amplitude ** ((n - 1) / n))


def float_lambdas(nodes: FloatArray, d: float) -> FloatArray:
    """Return the λ of nodes that no table holds to the last bit."""
    factors = np.tanh((nodes[:, None] - nodes) * (np.pi / (4 * d)))
    np.fill_diagonal(factors, 1)
    return np.asarray(1 / factors.prod(axis=1))


def check_scale(scale: float) -> None:
    if not 1e-280 < scale < 1e280:
        raise InputError(f"scale={scale} puts the nodes outside the range of float64")


def interpolated_rule(
    weight: Weight, d: float, nodes: FloatArray, error_bound: float, lower_bound: float
) -> Rule:
    """Return the rule of nodes that no table holds."""
    return Rule(
        weight=weight,
        d=d,
        n=len(nodes),
        kind="optimal",
        nodes=read_only(nodes),
        lambdas=read_only(float_lambdas(nodes, d)),
        error_bound=error_bound,
        lower_bound=lower_bound,
        energy_bound=None,
        proven=False,
        _record=None,
        _symmetry=Symmetry(),
    )


def make_rule(record: Record, symmetry: Symmetry, weight: Weight, d: float) -> Rule:
    """Return the rule for (`weight`, `d`), which is the record's space under `symmetry`."""
    space, kind, n = record.key
    check_scale(symmetry.scale)
    nodes = record.nodes / symmetry.scale
    # Any scale but a power of two rounds the nodes anew, and λ must follow them.
    exact = math.frexp(symmetry.scale)[0] == 0.5
    lambdas = record.lambdas if exact else float_lambdas(nodes, d)
    if symmetry.mirrored:
        nodes, lambdas = 0.0 - nodes[::-1], (-1) ** (n - 1) * lambdas[::-1]
    upper, lower, energy = scaled_bounds(record.bounds, symmetry.amplitude, n)
    return Rule(
        *(weight, d, n, kind, read_only(nodes), read_only(lambdas)),
        *(upper, lower, energy if kind == "energy" else None, space.family != "custom"),
        *(record, symmetry),
    )
