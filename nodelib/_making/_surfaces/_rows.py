"""All the lines at one point, from calls on only a few of them. Callers silence NumPy.

A *row* holds the heights of all the lines at one t. Nearby rows are far more dependent than the
whole: where sixty lines are needed in all, eight may span ten neighbouring rows. So a new row is
sampled on the lines that an elimination of its neighbours picks. If the last two of them hold no
news, the other entries follow. If they do, the row is sampled whole, and no call is lost.

Only whole rows serve as neighbours, so errors do not pile up. The judge sees only true samples.
"""

from collections.abc import Callable

import numpy as np

from nodelib._runtime._base import Array, FloatArray

_WINDOW = 10  # neighbours; with more, each row costs more, and with fewer, more must be whole
_TESTS = 2  # lines that must confirm the others
_OWN = 10.0  # times the smallest neighbour: no row is measured against more
_ATTEMPTS = 3  # for a batch. After each, every other row that has failed is taken whole.


def eliminated(windows: FloatArray) -> tuple[Array, FloatArray, FloatArray]:
    """Eliminate with full pivoting in each matrix. Return the pivots' columns, sizes and rows."""
    residual, each, steps = windows.copy(), np.arange(len(windows)), []
    for _ in range(windows.shape[1]):
        flat = np.abs(residual).reshape(len(windows), -1).argmax(axis=1)
        row, column = np.divmod(flat, windows.shape[2])
        pivot = residual[each, row, column]
        term = np.nan_to_num(residual[each, row] / pivot[:, None])
        residual -= residual[each, :, column][:, :, None] * term[:, None]
        steps.append((column, np.abs(pivot), term))
    columns, sizes, terms = (np.stack(part, axis=1) for part in zip(*steps, strict=True))
    return columns, sizes, terms


class Rows:
    """Gives rows, to `rtol` of the `unit`. `heights` takes t and the lines' numbers, in pairs."""

    def __init__(
        self,
        heights: Callable[[FloatArray, Array], FloatArray],
        width: int,
        known: FloatArray,
        rtol: float,
        unit: float,
    ) -> None:
        self._heights, self._lines, self._rtol, self._unit = heights, np.arange(width), rtol, unit
        self.t, self._rows = np.empty(0), np.empty((0, width))  # of the whole, finite rows
        self._whole(known)

    def _whole(self, t: FloatArray) -> FloatArray:
        rows = self._heights(t[:, None], self._lines)
        good = np.isfinite(rows).all(axis=1)
        self.t, order = np.unique(np.append(self.t, t[good]), return_index=True)
        self._rows = np.vstack([self._rows, rows[good]])[order]
        return rows

    def _inferred(self, t: FloatArray) -> FloatArray:
        """Return the rows that follow from their neighbours, and NaN for the others."""
        first = (np.searchsorted(self.t, t) - _WINDOW // 2).clip(0, len(self.t) - _WINDOW)
        windows = self._rows[first[:, None] + np.arange(_WINDOW)]
        columns, sizes, terms = eliminated(windows)
        # A tail keeps its own digits, since the search reads its law from them.
        slack = self._rtol * np.minimum(self._unit, _OWN * np.abs(windows).max(axis=2).min(axis=1))
        counts = np.minimum((sizes > slack[:, None]).sum(axis=1) + _TESTS, _WINDOW)
        taken = np.arange(_WINDOW) < counts[:, None]
        heights = np.zeros(taken.shape)
        heights[taken] = self._heights(np.repeat(t, counts), columns[taken])
        rows, each = np.zeros((len(t), len(self._lines))), np.arange(len(t))
        for step in range(_WINDOW):
            news = np.where(taken[:, step], heights[:, step] - rows[each, columns[:, step]], 0)
            rows += news[:, None] * terms[:, step]
            rows[(step >= counts - _TESTS) & ~(np.abs(news) <= slack)] = np.nan
        return rows

    def __call__(self, t: FloatArray) -> FloatArray:
        rows, left = np.full((len(t), len(self._lines)), np.nan), np.argsort(t)
        for _ in range(_ATTEMPTS * (self._rtol > 0 and len(self._lines) > _WINDOW + _TESTS)):
            if len(self.t) < _WINDOW:
                break
            inner = left[(self.t[0] < t[left]) & (t[left] < self.t[-1]) & ~np.isin(t[left], self.t)]
            if len(inner):
                rows[inner] = self._inferred(t[inner])
            left = left[np.isnan(rows[left]).any(axis=1)]
            rows[left[::2]], left = self._whole(t[left[::2]]), left[1::2]
        rows[left] = self._whole(t[left])
        return rows
