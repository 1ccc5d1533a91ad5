"""Gaussian elimination on a grid of samples, of which few lines are ever taken.

Each axis has a basis. Its next term is what is left of a line of g along that axis, once the terms
so far have been matched to the line at their *pivots*; the largest entry that is left becomes the
next pivot. The core then matches g on the grid of all the pivots. With two axes and one value this
is close to adaptive cross approximation (Bebendorf, Numer. Math. 86, 2000).

A term is 0 at the earlier pivots, as in Newton's form of interpolation. So an entry of the core
depends only on samples at earlier pivots, and never changes. Entries fall in size away from the
first, and only those near one that matters are sampled. Callers silence NumPy.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from nodelib._runtime._base import Array, FloatArray

_PAID = 16.0  # a line that is paid for is used if it is within this factor of the worst residual
_THRIFT = 3.0  # the same for a pivot whose core is paid for, beside the best; no term exceeds this
_BLAMELESS = 0.03  # of a residual: an axis with less of it cannot mend it
_MATTERS = 0.3  # of the tolerance: the neighbours of a larger entry of the core are sampled


class Lines(NamedTuple):
    """Lines along one axis, and the terms that they give: ``heights(t) @ mix``."""

    at: FloatArray  # a point on each line, with a row for each axis
    columns: Array  # of the heights, one for each line
    mix: FloatArray
    pivots: FloatArray


class FailedPivot(Exception):
    """g has no value at a point of the core, so this place on this axis cannot be a pivot."""

    def __init__(self, axis: int, t: float) -> None:
        self.axis, self.t = axis, t


def contracted(core: FloatArray, matrices: Sequence[FloatArray]) -> FloatArray:
    """Return the core with a matrix applied along each axis but the last."""
    for matrix in matrices:  # each turn brings the next axis to the front
        rest = core.shape[1:]
        core = (core.reshape(len(core), int(np.prod(rest))).T @ matrix.T).reshape(
            *rest, len(matrix)
        )
    return np.moveaxis(core, 0, -1)


def near_entries(chosen: Array, margin: int) -> Array:
    """Return the entries that are at most `margin` past a chosen one, or the first, on all axes."""
    near = chosen.copy()
    near.flat[:1] = True
    for axis, size in enumerate(near.shape):
        before = np.flip(np.logical_or.accumulate(np.flip(near, axis), axis), axis)
        near = before.take((np.arange(size) - margin).clip(0), axis)
    return near


class Basis:
    """The terms of one axis on its grid, and what they leave of the lines that are paid for."""

    def __init__(self, size: int) -> None:
        self.terms = np.empty((size, 0))  # each is 1 at its pivot, and 0 at those before
        self.inverse = np.empty((0, 0))  # of the terms at the pivots
        self.pivots: list[int] = []
        self.cheap = np.zeros(size, bool)  # pivots whose part of the core is paid for
        self.paid: list[tuple[int, ...]] = []  # an entry on each line
        self.left = np.empty((size, 0))  # the columns of each line in turn
        self.weights = np.empty((0, 0))  # of the terms in those columns
        self.used: list[int] = []  # the column that gave each term

    def add_line(self, entry: tuple[int, ...], left: FloatArray) -> None:
        weights = np.zeros((len(self.pivots), left.shape[1]))
        for _ in range(2):  # the second turn removes the rounding of the first
            more = self.inverse @ left[self.pivots]
            left, weights = left - self.terms @ more, weights + more
        left[self.pivots] *= 0
        self.paid.append(entry)
        self.left, self.weights = np.hstack([self.left, left]), np.hstack([self.weights, weights])

    def largest(self) -> FloatArray:
        """Return the largest residual of each column."""
        return np.asarray(np.fmax.reduce(np.abs(self.left), axis=0, initial=0))

    def add_term(self) -> None:
        column = int(np.argmax(self.largest()))
        sizes = np.nan_to_num(np.abs(self.left[:, column]))
        pivot = int(np.argmax(sizes * np.where(self.cheap, _THRIFT, 1)))
        weights, term = self.left[pivot].copy(), self.left[:, column] / self.left[pivot, column]
        row = -self.terms[pivot] @ self.inverse
        self.inverse = np.block([[self.inverse, 0 * row[:, None]], [row, 1]])
        self.left -= np.outer(term, weights)
        self.left[:, column] = 0
        self.terms = np.column_stack([self.terms, term])
        self.weights = np.vstack([self.weights, weights])
        self.pivots.append(pivot)
        self.used.append(column)

    def mix(self, scale: float) -> FloatArray:
        """Return the matrix that takes the used columns to the terms, times `scale`."""
        upper = np.triu(self.weights[:, self.used])
        sizes = np.diag(upper)
        return np.asarray(np.triu(np.linalg.inv(upper / sizes[:, None])) * (scale / sizes))


class Elimination:
    """The sum so far on a grid, and its residual at the entries that are known."""

    def __init__(
        self,
        heights: Callable[[Sequence[Any]], FloatArray],
        grid: list[FloatArray],
        probes: FloatArray,
        least: float,
    ) -> None:
        """The heights are of about size 1, and no residual is to be left above `least`."""
        self._heights, self.grid, self._least = heights, grid, least
        self.bases = [Basis(len(t)) for t in grid]
        self._entries = self._indices(probes)
        self._residual = self._at(self._entries)
        self.core = np.zeros((0,) * len(grid) + self._residual.shape[1:])
        self._known, self._margin = np.zeros(self.core.shape[:-1], bool), 1

    @property
    def rank(self) -> int:
        return int(max(self.core.shape[:-1]))

    def _indices(self, points: FloatArray) -> Array:
        """Return the entries of those points that are on the grid."""
        on_grid = np.all(list(map(np.isin, points, self.grid)), axis=0)
        return np.array(list(map(np.searchsorted, self.grid, points[:, on_grid])))

    def _at(self, entries: Sequence[Any] | Array) -> FloatArray:
        return self._heights([t[i] for t, i in zip(self.grid, entries, strict=True)])

    def prefer(self, axis: int, at: FloatArray, pivots: FloatArray) -> None:
        """Take in lines along an axis, and pivots on it, that are paid for."""
        self.bases[axis].cheap |= np.isin(self.grid[axis], pivots)
        through = at.copy()
        through[axis] = self.grid[axis][0]
        for entry in dict.fromkeys(map(tuple, self._indices(through).T.tolist())):
            self._add_line(axis, entry)

    def _add_line(self, axis: int, entry: tuple[int, ...]) -> None:
        entries = np.repeat(np.array(entry)[:, None], len(self.grid[axis]), axis=1)
        entries[axis] = np.arange(len(self.grid[axis]))
        line = self._at(entries)
        self.bases[axis].add_line(entry, line)
        if len(self.grid) == 2:  # a line then holds all of the core that a pivot on it needs
            self.bases[1 - axis].cheap[entry[1 - axis]] = True
        rows = [basis.terms[i : i + 1] for basis, i in zip(self.bases, entry, strict=True)]
        weights = np.moveaxis(self.core, axis, -2)
        for row in rows[:axis] + rows[axis + 1 :]:
            weights = np.tensordot(row[0], weights, 1)
        self._entries = np.hstack([self._entries, entries])
        self._residual = np.vstack([self._residual, line - self.bases[axis].terms @ weights])

    def worst(self) -> tuple[tuple[int, ...], float]:
        """Return the known entry with the largest residual, and that."""
        sizes = np.fmax(np.abs(self._residual), 0).ravel()
        if not len(sizes):
            return (), 0.0
        i = int(np.argmax(sizes))
        return tuple(self._entries[:, i // self._residual.shape[1]].tolist()), float(sizes[i])

    def _blame(self, axis: int, entry: tuple[int, ...]) -> float:
        """Return the residual at an entry that the terms of this axis alone would leave."""
        basis, entries = self.bases[axis], list[Any](entry)
        entries[axis] = [*basis.pivots, entry[axis]]
        line = self._at(entries)
        left = line[-1] - basis.terms[entry[axis]] @ (basis.inverse @ line[:-1])
        return float(np.fmax.reduce(np.abs(left), initial=0))

    def _axis_to_blame(self, entry: tuple[int, ...], residual: float) -> tuple[int, float]:
        """Return an axis that accounts for much of the residual, or else for most, and its part."""
        parts: dict[int, float] = {}
        latest = [abs(b.weights[-1, b.used[-1]]) if b.used else np.inf for b in self.bases]
        for axis in np.argsort(latest)[::-1].tolist():  # the likeliest first, since each costs
            parts[axis] = self._blame(axis, entry)
            if _THRIFT * parts[axis] >= residual:
                break
        return max(parts.items(), key=lambda pair: pair[1])

    def step(self) -> float:
        """Lessen the worst residual, and return it; or 0 if it is small enough.

        Each step adds a term, widens the core, or forgets an entry, so the steps come to an end.
        """
        entry, residual = self.worst()
        if residual <= self._least:
            return 0.0
        paid = [basis.largest().max(initial=0) for basis in self.bases]
        axis = int(np.argmax(paid))
        if _PAID * paid[axis] < residual:
            axis, part = self._axis_to_blame(entry, residual)
            if _THRIFT * part < residual and not self._known.all():
                self._margin += 1
                self._fill_core()
                return residual
            if part >= _BLAMELESS * residual:
                self._add_line(axis, entry)
            if self.bases[axis].largest().max(initial=0) < _BLAMELESS * residual:
                self._residual[np.equal(self._entries.T, entry).all(axis=1)] = np.nan
                return residual
        self.bases[axis].add_term()
        padding = [(0, int(each == axis)) for each in range(self.core.ndim)]
        self.core, self._known = np.pad(self.core, padding), np.pad(self._known, padding[:-1])
        self._fill_core()
        return residual

    def _fill_core(self) -> None:
        """Sample the entries of the core that may matter."""
        before = self.core.copy()
        while True:
            matter = np.abs(self.core).max(axis=-1) > _MATTERS * self._least
            new = near_entries(matter, self._margin) & ~self._known
            if not new.any():
                break
            self._fill(np.array(np.nonzero(new)))
        self._subtract(self.core - before)

    def _fill(self, new: Array) -> None:
        """Work out new entries of the core, before which all are known or among them."""
        first, last = new.min(axis=1).tolist(), (new.max(axis=1) + 1).tolist()
        spans = [*zip(self.bases, map(slice, first, last), strict=True)]
        entries = np.array([np.take(b.pivots, i) for b, i in zip(self.bases, new, strict=True)])
        values = self._at(entries)
        for i in np.flatnonzero(np.isnan(values).any(axis=1))[:1]:
            axis = int(np.argmax(new[:, i]))  # the latest of its pivots
            raise FailedPivot(axis, float(self.grid[axis][entries[axis, i]]))
        so_far = contracted(self.core, [basis.terms[basis.pivots[own]] for basis, own in spans])
        within, residual = tuple(new - np.array(first)[:, None]), np.zeros(so_far.shape)
        residual[within] = values - so_far[within]
        weights = contracted(residual, [basis.inverse[own, own] for basis, own in spans])
        self.core[tuple(new)], self._known[tuple(new)] = weights[within], True

    def _subtract(self, change: FloatArray) -> None:
        """Take a change of the core off the residuals, slice by slice, where those are fewest."""
        changed = [np.unique(i) for i in np.nonzero(change.any(axis=-1))]
        axis = int(np.argmin(list(map(len, changed))))
        others = [each for each in range(len(self.grid)) if each != axis]
        for i in changed[axis].tolist():
            sheet = contracted(change.take(i, axis), [self.bases[each].terms for each in others])
            term = self.bases[axis].terms[self._entries[axis], i : i + 1]
            self._residual -= term * sheet[tuple(self._entries[each] for each in others)]

    def lines(self, axis: int, scale: float) -> Lines:
        """Return the lines along an axis, with a mix that gives the terms times `scale`."""
        basis = self.bases[axis]
        if not self.core.size:  # one term that is 0
            middle = np.array([t[len(t) // 2 :][:1] for t in self.grid])
            return Lines(middle, np.zeros(1, int), np.zeros((1, 1)), np.empty(0))
        numbers, columns = np.divmod(basis.used, self.core.shape[-1])
        entries = np.array(basis.paid)[numbers].T
        at = np.array([t[i] for t, i in zip(self.grid, entries, strict=True)])
        return Lines(at, columns, basis.mix(scale), self.grid[axis][basis.pivots])
