"""The numbers that define a stand-in for a function of two variables."""

import math
from dataclasses import dataclass, field

import numpy as np

from nodelib._runtime._base import FloatArray, cached_property

from ._model import RELATIVE_FLOOR, SMALLEST, Model, Promise

MAX_RANK = 256
_BLOCK = 2048  # pairs at a time, whose terms then stay in the processor's cache
_FURTHER_IN = 2.0**20  # times the last float's distance from an edge
_STILL_MOVING = 1e-6  # a sum that changes so much over that stretch has no finite limit


@dataclass(frozen=True, eq=False)
class Factor:
    """One variable's part in each term of a sum: the columns of `lines`, times `mix`.

    The lines are nearly dependent. `mix` holds the steps of an elimination that parts them, so
    the terms fall in size, and rounding stays at the level of the first.
    """

    lines: Model  # real, with a column for each line of g
    mix: FloatArray  # a row for each line, and a column for each term

    @cached_property
    def open_edges(self) -> FloatArray:
        """The edges of pieces at which some line has no finite value."""
        pieces = self.lines.pieces
        return np.asarray(pieces.edges[~np.isfinite(pieces.edge_values).all(axis=1)])

    def inside(self, t: FloatArray, steps: float = 1.0) -> FloatArray:
        """Return t, with any of the `open_edges` moved by so many floats, or at infinity, times."""
        for edge in self.open_edges.tolist():
            way = -1 if edge == self.lines.domain[1] else 1
            near = -way / SMALLEST / steps
            if math.isfinite(edge):
                near = edge + way * steps * max(math.ulp(edge), SMALLEST)
            t = np.where(t == edge, near, t)
        return t

    def terms(self, t: FloatArray) -> FloatArray:
        """Return a row for each t. It is NaN outside the domain."""
        return self.lines.columns(t) @ self.mix


@dataclass(frozen=True, eq=False)
class Sum:
    """A sum of products, each of a function of x and one of y. Callers silence NumPy."""

    factors: tuple[Factor, Factor]

    @property
    def rank(self) -> int:
        return int(self.factors[0].mix.shape[1])

    def values(self, x: FloatArray, y: FloatArray, outer: bool = False) -> FloatArray:
        """Return it at the pairs of two vectors, or if `outer`, with a row for each x."""
        first, second = self.factors
        last = first.inside(x), second.inside(y)
        values = self._added(*last, outer)
        # Infinite lines cannot be mixed, so the limit is read from the way there.
        if np.isin(x, first.open_edges).any() or np.isin(y, second.open_edges).any():
            before = self._added(first.inside(x, _FURTHER_IN), second.inside(y, _FURTHER_IN), outer)
            change = values - before
            sizes = np.maximum(np.abs(values), min(f.lines.promise.size for f in self.factors))
            grows = (change * values > 0) & (np.abs(change) > _STILL_MOVING * sizes)
            values = np.where(grows, values * np.inf, values)
        return values

    def _added(self, x: FloatArray, y: FloatArray, outer: bool) -> FloatArray:
        first, second = self.factors
        if outer:
            return first.terms(x) @ second.terms(y).T
        values = np.empty(len(x))
        for start in range(0, len(x), _BLOCK):
            part = slice(start, start + _BLOCK)
            values[part] = np.einsum("ij,ij->i", first.terms(x[part]), second.terms(y[part]))
        return values


@dataclass(frozen=True, eq=False)
class Surface:
    """s = p * exp(q), where p and q are sums, and one of them may be missing.

    A plain fit has only p. A relative one has only q, which is log|g|, and `sign` stands for p.
    Its derivatives have both. The promise's S is ``max(|p|, size) * exp(q)``.
    """

    p: Sum | None
    q: Sum | None
    sign: int  # that all the samples of g had, or 0
    promise: Promise  # it is relative just if there is a q
    error: float  # an estimate of the largest, over S
    converged: bool
    calls: int
    # Rows (x, y, g) of the judge's samples. A derived surface has none.
    witnesses: FloatArray = field(default_factory=lambda: np.empty((0, 3)))

    @property
    def sums(self) -> list[Sum]:
        return [part for part in (self.p, self.q) if part]

    @property
    def domain(self) -> tuple[tuple[float, float], tuple[float, float]]:
        first, second = self.sums[0].factors
        return first.lines.domain, second.lines.domain

    @property
    def error_estimate(self) -> float:
        """The error in the units of g, or if the promise is relative, over S."""
        in_units = not self.promise.relative and math.isfinite(self.error)
        return self.error * self.promise.size if in_units else self.error

    def lines(self, axis: int) -> list[Model]:
        """Return the functions of one variable that it is made of. Their edges are its own."""
        return [part.factors[axis].lines for part in self.sums]

    def at(self, x: FloatArray, y: FloatArray) -> FloatArray:
        """Return s at the pairs of two vectors. It is NaN outside the rectangle."""
        return self.with_scale(x, y)[0]

    def grid(self, x: FloatArray, y: FloatArray) -> FloatArray:
        """Return s with a row for each x and a column for each y: far cheaper than pairs."""
        return self.with_scale(x, y, outer=True)[0]

    def with_scale(
        self, x: FloatArray, y: FloatArray, outer: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        """Return s and the promise's S, at pairs or on a grid."""
        with np.errstate(all="ignore"):
            envelope = np.exp(self.q.values(x, y, outer)) if self.q else np.ones(())
            if not self.p:
                return self.sign * envelope, np.maximum(envelope, RELATIVE_FLOOR)
            p = self.p.values(x, y, outer)
            scale = np.maximum(np.abs(p), self.promise.size)
            if self.sign:  # a sign that no sample has is put down to the error, as for a model
                reach = max(self.promise.rtol, self.error) * self.promise.size
                p[(self.sign * p < 0) & (np.abs(p) < reach)] = 0
            return p * envelope, np.maximum(
                scale * envelope, RELATIVE_FLOOR if self.q else SMALLEST
            )
