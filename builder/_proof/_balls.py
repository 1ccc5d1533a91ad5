"""B and w in ball arithmetic (Arb): every result encloses the true value.

This shares no arithmetic with the solver, so that it can check the solver.
"""

from collections.abc import Iterable
from operator import methodcaller
from typing import Any

from flint import arb, arb_poly

from nodelib._runtime._store import Arithmetic, arithmetic

from .._problem import Problem, field_and_slope


def balls() -> Arithmetic:
    """Return the arithmetic of balls, at flint's working precision."""

    def softplus(u: Any) -> Any:
        return u + (-u).exp().log1p() if u > 0 else u.exp().log1p()

    def find(name: str) -> Any:
        method = methodcaller(name)
        return lambda x: method(arb(x))

    return arithmetic(arb.pi(), find, lambda u: softplus(arb(u)))


class Enclosure:
    """The quantities of a rule, through P(E) = Π(E + e_j) with E = exp(πx/2d)."""

    def __init__(self, problem: Problem, nodes: Iterable[Any]) -> None:
        self._weight = problem.weight
        self._rate = arb.pi() / (2 * arb(problem.d))
        self.nodes = [arb(node) for node in nodes]
        self._e = [(self._rate * node).exp() for node in self.nodes]
        # One factor at a time: fast multiplication suffers when coefficients span many decades.
        self._p = arb_poly([1])
        for e in self._e:
            self._p *= arb_poly([e, 1])
        self._slope = self._p.derivative()

    def potential(self, points: list[Any]) -> tuple[list[Any], list[Any]]:
        """Return U + Q and its slope at points that are not nodes."""
        values, slopes = [], []
        for x, field, slope in zip(points, *self._field(points), strict=True):
            e = (self._rate * x).exp()
            plus, minus = self._p(e), self._p(-e)
            values.append(abs(plus / minus).log() + field)
            slopes.append(
                self._rate * e * (self._slope(-e) / minus + self._slope(e) / plus) + slope
            )
        return values, slopes

    def lambdas(self) -> list[Any]:
        sign = (-1) ** (len(self._e) - 1)
        return [self._p(e) / (2 * sign * e * self._slope(-e)) for e in self._e]

    def energy_gradient(self) -> list[Any]:
        """Return half the gradient of the discrete energy."""
        n, bend = len(self._e), self._slope.derivative()
        return [
            self._rate
            * (e * (bend(-e) / (2 * self._slope(-e)) + self._slope(e) / self._p(e)) - 0.5)
            + slope * (n - 1) / n
            for e, slope in zip(self._e, self._field(self.nodes)[1], strict=True)
        ]

    def energy(self) -> Any:
        """Return the paper's F."""
        n = len(self._e)
        repulsion = sum(abs(value).log() for value in self.lambdas())
        return repulsion + sum(self._field(self.nodes)[0]) * (n - 1) / n

    def _field(self, points: list[Any]) -> tuple[Any, Any]:
        return field_and_slope(self._weight, points, balls())
