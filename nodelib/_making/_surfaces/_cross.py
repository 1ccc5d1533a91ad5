"""Gaussian elimination on a grid of samples, of which few lines are ever taken.

Each step takes the *residual*, g less the terms so far, along the two lines through a *pivot*.
Their product over the pivot is the next term, and leaves no residual on either line. This is
adaptive cross approximation (Bebendorf, Numer. Math. 86, 2000), with rook pivoting to a threshold.
"""

from dataclasses import dataclass

import numpy as np

from nodelib._runtime._base import Array, FloatArray

from ._samples import Samples

# An entry counts so many times more for each of its lines that is paid for. No line then exceeds
# its pivot by more. Plain rook pivoting, at 1, pays for two or three lines to keep one.
_THRIFT = 3.0


@dataclass(frozen=True, eq=False)
class Cross:
    """g is about ``(g(x, at[1]) @ mixes[0]) . (g(at[0], y) @ mixes[1])``."""

    at: tuple[FloatArray, FloatArray]  # the pivots' x and y, in their order
    mixes: tuple[FloatArray, FloatArray]


class Elimination:
    """The terms so far on a grid, and the residual at each of its entries that is known."""

    def __init__(
        self,
        samples: Samples,
        grid: list[FloatArray],
        paid: tuple[FloatArray, FloatArray],
        most: float,
    ) -> None:
        """The lines that are `paid` for are preferred. A height above `most` is a failure."""
        self._samples, self._grid, self._most = samples, grid, most
        self._paid = [np.isin(t, own) for t, own in zip(grid, paid, strict=True)]
        self._whole = [np.zeros(len(t), bool) for t in grid]  # the lines that are among the entries
        self._terms = [np.empty((len(t), 0)) for t in grid]  # each is 1 at its pivot
        self._chosen: list[tuple[int, int]] = []
        self.pivots: list[float] = []
        x, y = samples.points
        known = np.isin(x, grid[0]) & np.isin(y, grid[1])
        self._entries: Array = np.array(
            [np.searchsorted(grid[0], x[known]), np.searchsorted(grid[1], y[known])]
        )
        self._residual = self._heights(samples.values[known])

    def _heights(self, values: FloatArray) -> FloatArray:
        heights = self._samples.heights(values)
        return np.where(np.abs(heights) <= self._most, heights, np.nan)

    def _line(self, axis: int, index: int) -> FloatArray:
        """Return the residual on the line where this axis has that index, and note its entries."""
        points = list(self._grid)
        points[axis] = points[axis][index]
        heights = self._heights(self._samples.take(*points))
        line = heights - self._terms[1 - axis] @ (self._terms[axis][index] * self.pivots)
        if not self._whole[axis][index]:
            entries = np.tile(np.arange(len(line)), (2, 1))
            entries[axis] = index
            self._entries = np.hstack([self._entries, entries])
            self._residual = np.append(self._residual, line)
            self._whole[axis][index] = self._paid[axis][index] = True
        return np.asarray(line)

    def _pivot(self, least: float) -> tuple[tuple[int, int], float] | None:
        """Return the weightiest entry above `least` and its residual, once its lines are seen."""
        while True:
            kept = np.abs(self._residual) > least
            if not kept.any():
                return None
            rows, columns = self._entries[:, kept]
            weights = _THRIFT ** (1 * self._paid[0][rows] + self._paid[1][columns])
            best = np.argmax(np.abs(self._residual[kept]) * weights)
            pivot = int(rows[best]), int(columns[best])
            unseen = [axis for axis in (0, 1) if not self._whole[axis][pivot[axis]]]
            if not unseen:
                return pivot, float(self._residual[kept][best])
            axis = min(unseen, key=lambda axis: len(self._grid[1 - axis]))
            self._line(axis, pivot[axis])

    def step(self, least: float) -> bool:
        """Add a term, unless no residual is known to be above `least`."""
        if not (found := self._pivot(least)):
            return False
        chosen, pivot = found
        first, second = self._line(1, chosen[1]) / pivot, self._line(0, chosen[0]) / pivot
        first[chosen[0]] = second[chosen[1]] = 1  # and not just to rounding
        self._terms = [
            np.column_stack(pair) for pair in zip(self._terms, (first, second), strict=True)
        ]
        rows, columns = self._entries
        residual = self._residual - pivot * first[rows] * second[columns]
        # A failure spoils its whole line, which is then left to the search and to the judge.
        kept = (rows != chosen[0]) & (columns != chosen[1]) & ~np.isnan(residual)
        self._entries, self._residual = self._entries[:, kept], residual[kept]
        self._chosen.append(chosen)
        self.pivots.append(pivot)
        return True

    def last_pivot(self) -> tuple[int, int]:
        return self._chosen[-1]

    def cross(self, rank: int) -> Cross:
        """Return the first so many terms. No terms are given as one that is 0."""
        if not rank:
            x, y = (t[len(t) // 2 :][:1] for t in self._grid)
            return Cross((x, y), (np.zeros((1, 1)), np.zeros((1, 1))))
        chosen, pivots = np.array(self._chosen[:rank]).T, np.array(self.pivots[:rank])
        lower, upper = (
            np.tril(np.linalg.inv(np.tril(terms[rows, :rank])))
            for terms, rows in zip(self._terms, chosen, strict=True)
        )
        roots = np.sqrt(np.abs(pivots))  # shared out, so that neither side leaves the floats
        return Cross(
            at=(self._grid[0][chosen[0]], self._grid[1][chosen[1]]),
            # In the order of a file, so that a saved copy rounds alike.
            mixes=((upper.T / roots).copy(), (lower.T * np.sign(pivots) / roots).copy()),
        )
