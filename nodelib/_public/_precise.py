"""Rules and interpolants in mpmath."""

import math
from itertools import combinations
from typing import TYPE_CHECKING, Any

import mpmath as mp
import numpy as np

from nodelib._pickles import Data, reduced, restorer
from nodelib._runtime._base import InputError, check_meaning, integer
from nodelib._runtime._store import Record

if TYPE_CHECKING:
    from ._rule import Rule

_GUARD = 12  # digits
_LEAST_DIGITS = 32  # as in the standard table
_Numbers = tuple[Any, tuple[Any, ...], tuple[Any, ...]]


def _number(name: str, value: Any) -> Any:
    try:
        return mp.mpmathify(value.item() if isinstance(value, np.generic) else value)
    except (TypeError, ValueError, AttributeError):
        raise InputError(f"{name} must hold numbers, not {value!r}") from None


def _stored(rule: "Rule", record: Record) -> _Numbers:
    """Return the d, nodes and λ of a tabulated rule."""
    scale = rule._symmetry.scale
    nodes = [mp.mpf(pair) / scale for pair in record.precise_nodes()]
    lambdas = [mp.mpf(pair) for pair in record.precise_lambdas()]
    if rule._symmetry.mirrored:
        nodes = [-node for node in reversed(nodes)]
        lambdas = [(-1) ** (rule.n - 1) * value for value in reversed(lambdas)]
    return mp.mpf(record.key.space.d) / scale, tuple(nodes), tuple(lambdas)


def _as_exact(rule: "Rule") -> _Numbers:
    """Return the float64 d and nodes as they are, and their λ."""
    d, nodes = mp.mpf(rule.d), tuple(map(mp.mpf, rule.nodes.tolist()))
    e = [mp.exp(mp.pi / (2 * d) * node) for node in nodes]
    lambdas = [mp.mpf(1)] * rule.n
    for j, k in combinations(range(rule.n), 2):
        coth = (e[k] + e[j]) / (e[k] - e[j])
        lambdas[k] *= coth
        lambdas[j] *= -coth
    return d, nodes, tuple(lambdas)


def _digits_to_show_bound(rule: "Rule") -> int:
    """Return enough digits that rounding stays far below the bound. log10|λ| grows as it falls."""
    return max(_LEAST_DIGITS, math.ceil(math.log10(np.abs(rule.lambdas).max())) + _GUARD)


class PreciseRule:
    """A `Rule` with the same attributes in mpmath numbers, good to `digits` digits.

    It works at its own precision and leaves mpmath's as it was. To keep the digits in arithmetic
    of your own, raise that: ``with mpmath.workdps(q.digits): ...``.
    """

    def __init__(self, rule: "Rule") -> None:
        self._rule, record = rule, rule._record
        self.weight, self.n, self.kind, self.proven = rule.weight, rule.n, rule.kind, rule.proven
        self.digits = record.digits if record else _digits_to_show_bound(rule)
        with self._precision():
            self.d, self.nodes, self.lambdas = _stored(rule, record) if record else _as_exact(rule)
            self.error_bound, self.lower_bound = mp.mpf(rule.error_bound), mp.mpf(rule.lower_bound)
            self.energy_bound = None
            if record and record.energy:
                energy = mp.mpf(record.energy) - (self.n - 1) * mp.log(rule._symmetry.amplitude)
                self.energy_bound = mp.exp(-energy / self.n)

    def _precision(self) -> Any:
        return mp.workdps(self.digits + _GUARD)

    def interpolate(self, values_or_callable: Any, form: int = 1) -> "PreciseInterpolant":
        """As `Rule.interpolate`. A function is called on each node, at this rule's precision."""
        values = values_or_callable
        with self._precision():
            samples = [values(x) for x in self.nodes] if callable(values) else values
        return PreciseInterpolant(self, samples, form)

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("precise rule", rule=self._rule)

    def __repr__(self) -> str:
        return f"<{self._rule!r} to {self.digits} digits>"


class PreciseInterpolant:
    """An interpolant in mpmath. Arrays of points or values give NumPy arrays of objects."""

    def __init__(self, rule: PreciseRule, values: Any, form: int) -> None:
        self.rule, self.form = rule, integer("form", form, 1, 2)
        check_meaning("values", [values])
        given = np.array(values, object)
        if given.shape[:1] != (rule.n,):
            raise InputError(f"values must have {rule.n} entries, not the shape {given.shape}")
        with rule._precision():
            self.values = np.frompyfunc(lambda value: _number("values", value), 1, 1)(given)
            for node, row in zip(rule.nodes, self.values, strict=True):
                if not all(mp.isfinite(value) for value in np.ravel(row)):
                    raise InputError(f"values must be finite, but at x={mp.nstr(node)} it is {row}")
            self._rate = mp.pi / (2 * rule.d)
            self._e = [mp.exp(self._rate * node) for node in rule.nodes]
            self._squares = [e * e for e in self._e]
            factors = [
                4 * e * value / rule.weight(node)
                for e, value, node in zip(self._e, rule.lambdas, rule.nodes, strict=True)
            ]
            self._columns = (self.values.reshape(rule.n, -1).T * np.array(factors)).tolist()

    def __call__(self, x: Any) -> Any:
        check_meaning("x", [x])
        points = np.array(x, object)
        with self.rule._precision():
            rows = [self._at(_number("x", point)) for point in points.flat]
        return np.array(rows, object).reshape(points.shape + self.values.shape[1:])[()]

    def __reduce__(self) -> tuple[Any, ...]:
        # As whole numbers: mpmath's own pickles are rounded to the precision at which they load.
        values = [
            [tuple(map(int, part)) for part in getattr(value, "_mpc_", None) or [value._mpf_]]
            for value in self.values.flat
        ]
        return reduced(
            "precise interpolant",
            rule=self.rule,
            values=values,
            shape=self.values.shape,
            form=self.form,
        )

    def _at(self, x: Any) -> list[Any]:
        if isinstance(x, mp.mpc):
            raise InputError("x must be real, not complex: the formulas hold on the real line")
        # So far out, the weight is below anything that mpmath can hold in reasonable time.
        if not mp.isfinite(x) or self.rule.weight._float_field(np.array(float(x))) > 1e15:
            return [mp.nan if mp.isnan(x) else mp.mpf(0)] * len(self._columns)
        e = mp.exp(self._rate * x)
        square = e * e
        differences = [square - other for other in self._squares]
        if not all(differences):
            return list(np.ravel(self.values[differences.index(0)]))
        sums = [e + node for node in self._e]
        blaschke = mp.fprod(differences) / mp.fprod(sums) ** 2
        factor = self.rule.weight(x) * e * blaschke
        if self.form == 2:
            factor /= 1 - blaschke**2 if abs(blaschke) < 0.5 else self._complement(e)
        inverses = [1 / difference for difference in differences]
        return [factor * mp.fdot(column, inverses) for column in self._columns]

    def _complement(self, e: Any) -> Any:
        """Return 1 - B² as a sum of positive terms, where the difference would cancel."""
        total = mp.mpf(0)
        for node in self._e:
            total += (1 - total) * 4 * e * node / (e + node) ** 2
        return total


@restorer("precise rule")
def _restored_rule(data: Data) -> PreciseRule:
    return PreciseRule(data["rule"])


@restorer("precise interpolant")
def _restored_interpolant(data: Data) -> PreciseInterpolant:
    with data["rule"]._precision():
        values = [
            mp.mpc(*map(mp.mpf, parts)) if parts[1:] else mp.mpf(parts[0])
            for parts in data["values"]
        ]
    return PreciseInterpolant(data["rule"], np.reshape(values, data["shape"]), data["form"])
