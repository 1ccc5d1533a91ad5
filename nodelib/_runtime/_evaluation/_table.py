"""The compiled form: a table of short polynomials, found from the bits of a float.

An *axis* takes t to a cell, and to the cell's variable x. There,

    r = c[1] + c[2] x + ... + c[7] x**6
    value = c[0] + x r,  or c[0] * 2**r in an exponential octave

So a power law is a straight line in a few cells, and eight numbers fill one cache line. The cells
outside the domain hold NaN.
"""

from dataclasses import dataclass

import numpy as np

from nodelib._runtime._base import Array, FloatArray, cached_property

from ._axis import Axis
from ._packing import numbers
from ._python_kernel import PythonKernel
from ._signs import guard_or_idle, keep_signs

TERMS = 8
_CHUNK = 2**13  # values at a time in NumPy: their cells stay in the second cache


def cell_values(c: FloatArray, x: FloatArray, exponential: Array) -> FloatArray:
    """Return the values at x, of cells whose coefficients lie along the first axis of `c`."""
    r = c[-1] * x
    for term in c[-2:1:-1]:
        r += term
        r *= x
    r += c[1]
    plain: FloatArray = c[0] + x * r
    return np.where(exponential, c[0] * np.exp2(r), plain) if exponential.any() else plain


@dataclass(frozen=True, eq=False)
class CellTable:
    """The first three are those of its `Axis`."""

    domain: tuple[float, float]
    zones: Array
    octaves: Array
    cells: FloatArray  # for each cell, a row of TERMS for each real component

    @property
    def width(self) -> int:
        return int(self.cells.shape[1])

    @property
    def nbytes(self) -> int:
        """The size of what an evaluation reads."""
        return self.axis.nbytes + self.cells.nbytes

    @cached_property
    def axis(self) -> Axis:
        return Axis(self.domain, self.zones, self.octaves, len(self.cells))

    def is_whole(self) -> bool:
        return self.axis.is_whole()

    def packed(self, guard: FloatArray | None = None) -> bytes:
        """Return the numbers that ``read_table`` in csrc/reading.c expects."""
        head = numbers("table", self.width, self.axis.packed(), guard_or_idle(guard, self.width))
        gap = -(len(head) // 8 + 1) % TERMS  # with it, the cells begin a cache line
        return b"".join([head, np.r_[gap, np.zeros(gap)].tobytes(), self.cells.tobytes()])


class NumpyTable(PythonKernel):
    """The twin of csrc/table.h."""

    def __init__(self, table: CellTable, guard: FloatArray | None = None) -> None:
        self._table, self._guard = table, guard

    def many(self, t: FloatArray, out: Array) -> bool:
        t, (low, high) = t.reshape(-1), self._table.domain
        rows = out.reshape(-1).view(np.float64).reshape(len(t), self._table.width)
        step, outside = _CHUNK // self._table.width + 1, False
        with np.errstate(all="ignore"):
            for start in range(0, len(t), step):
                points = t[start : start + step]
                outside |= bool(np.any((points < low) | (points > high)))
                rows[start : start + step] = self._values(points)
        return outside

    def _values(self, t: FloatArray) -> FloatArray:
        cell, x, exponential = self._table.axis.spots(t)
        c = np.moveaxis(self._table.cells.take(cell, axis=0), 2, 0)
        values = cell_values(c, x[:, None], exponential[:, None])
        keep_signs(values, self._guard)
        return values
