"""A sum of products of functions of one variable each: Tucker's form. Callers silence NumPy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from nodelib._runtime._base import FloatArray, cached_property

from ._model import SMALLEST, Model

MAX_RANK = 256
Coordinates: TypeAlias = Sequence[FloatArray] | FloatArray  # a vector for each axis
_BLOCK = 2**17  # numbers at a time in a partial sum, which then stay in the processor's cache
_FURTHER_IN = 2.0**20  # times the last float's distance from an edge
_STILL_MOVING = 1e-6  # a sum that changes so much over that stretch has no finite limit


@dataclass(frozen=True, eq=False)
class Factor:
    """One variable's basis: the columns of `lines`, times `mix`.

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
    """Column c is the sum of ``core[i, j, ..., c] * terms_x[i] * terms_y[j] * ...``."""

    factors: tuple[Factor, ...]
    core: FloatArray

    @property
    def ranks(self) -> tuple[int, ...]:
        return tuple(self.core.shape[:-1])

    @property
    def width(self) -> int:
        return int(self.core.shape[-1])

    @property
    def domain(self) -> tuple[tuple[float, float], ...]:
        return tuple(factor.lines.domain for factor in self.factors)

    def values(self, points: Coordinates, outer: bool = False) -> FloatArray:
        """Return it at the points, or if `outer`, on the grid of the vectors. Columns come last."""
        added, pairs = (
            self._on_grid if outer else self._at,
            [*zip(self.factors, points, strict=True)],
        )
        values = added([factor.inside(t) for factor, t in pairs])
        # Infinite lines cannot be mixed, so the limit is read from the way there.
        if any(np.isin(t, factor.open_edges).any() for factor, t in pairs):
            change = values - added([factor.inside(t, _FURTHER_IN) for factor, t in pairs])
            sizes = np.maximum(np.abs(values), min(f.lines.promise.size for f in self.factors))
            grows = (change * values > 0) & (np.abs(change) > _STILL_MOVING * sizes)
            values = np.where(grows, values * np.inf, values)
        return values

    @cached_property
    def _first_mix(self) -> FloatArray:
        """The first factor's mix with the core in it, which saves a product at each point."""
        return self.factors[0].mix @ self.core.reshape(len(self.core), -1)

    def _at(self, points: Coordinates) -> FloatArray:
        values = np.empty((len(points[0]), self.width))
        step = _BLOCK // max(self._first_mix.shape) + 1
        for start in range(0, len(values), step):
            first, *others = (t[start : start + step] for t in points)
            total = self.factors[0].lines.columns(first) @ self._first_mix
            for factor, t, rank in zip(self.factors[1:], others, self.ranks[1:], strict=True):
                total = np.einsum("ijk,ij->ik", total.reshape(len(t), rank, -1), factor.terms(t))
            values[start : start + step] = total
        return values

    def _on_grid(self, vectors: Coordinates) -> FloatArray:
        total = self.core
        # The shortest first, so that no partial sum is much larger than the core or the result.
        for axis in np.argsort([len(t) for t in vectors], kind="stable").tolist():
            t, moved = vectors[axis], np.moveaxis(total, axis, 0)
            flat, step = moved.reshape(len(moved), -1), _BLOCK // len(moved) + 1
            summed = np.empty((len(t), flat.shape[1]))
            for start in range(0, len(t), step):
                part = slice(start, start + step)
                np.matmul(self.factors[axis].terms(t[part]), flat, out=summed[part])
            total = np.moveaxis(summed.reshape(len(t), *moved.shape[1:]), 0, axis)
        return total
