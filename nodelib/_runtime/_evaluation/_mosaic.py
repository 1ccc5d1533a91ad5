"""The compiled form of a function of two variables. csrc/mosaic.h is the twin in C.

A *mosaic* covers the plane with cells of all shapes. Each axis takes a coordinate to a *column*,
and to the variable v of its zone. An *index* takes the two columns to a cell, which many pairs may
share. The cell's *map* turns each v into a variable from -1 to 1, and its value is

    the sum of c[i, j] x**i y**j,  for i and j from 0 to 7

The cell outside the domain holds NaN.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nodelib._runtime._base import Array, FloatArray

from . import _backend
from ._axis import Axis
from ._signs import keep_signs
from ._table import TERMS

_CHUNK = 2048  # pairs at a time in NumPy: their cells stay in the second cache


def _polynomial(c: FloatArray, x: FloatArray) -> FloatArray:
    """Return the sums over the second axis of `c`."""
    total = c[:, -1]
    for k in range(TERMS - 2, -1, -1):
        total = total * x + c[:, k]
    return total


@dataclass(frozen=True, eq=False)
class Mosaic:
    axes: tuple[Axis, Axis]  # whose cells are the columns
    index: Array  # of uint32, with a row for each column of x
    maps: FloatArray  # for each cell and axis: the middle of v, and the factor on what is left
    cells: FloatArray  # TERMS by TERMS for each

    @property
    def nbytes(self) -> int:
        """The size of what an evaluation reads."""
        return sum(part.nbytes for part in (*self.axes, self.index, self.maps, self.cells))

    def packed(self, before: int) -> FloatArray:
        """Return what ``read_mosaic`` in csrc/reading.c expects, after so many other numbers."""
        index = np.pad(self.index.astype(np.uint32).ravel(), (0, self.index.size % 2))
        axes = (axis.packed() for axis in self.axes)
        head = np.concatenate([[len(self.cells)], *axes, index.view(np.float64)])
        gap = -(before + len(head) + 1) % TERMS  # with it, the cells begin a cache line
        return np.concatenate([head, [gap], np.zeros(gap), self.cells.ravel(), self.maps.ravel()])

    def values(self, x: FloatArray, y: FloatArray) -> FloatArray:
        """Return it at the pairs of two vectors. Callers silence NumPy."""
        (i, v), (j, w) = self.axes[0].columns(x), self.axes[1].columns(y)
        cell = self.index[i, j]
        maps = self.maps.take(cell, axis=0, mode="clip")
        x, y = ((np.column_stack([v, w]) - maps[:, :, 0]) * maps[:, :, 1]).T
        return _polynomial(_polynomial(self.cells.take(cell, axis=0, mode="clip"), x[:, None]), y)


@dataclass(frozen=True, eq=False)
class SurfaceTable:
    """Its value is p * exp(q). One of the two may be missing, and `sign` then stands for p."""

    p: Mosaic | None
    q: Mosaic | None = None
    sign: int = 1
    guard: tuple[float, float] = (0.0, 0.0)  # a p strictly between the two becomes 0

    @property
    def mosaics(self) -> dict[str, Mosaic]:
        return {name: part for name, part in (("p", self.p), ("q", self.q)) if part}

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self.mosaics.values())

    def packed(self) -> bytes:
        """Return the numbers that ``nodelib_read_surface`` in csrc/reading.c expects."""
        parts = [np.array([self.sign, *self.guard], np.float64)]
        for mosaic in self.p, self.q:
            parts.append(mosaic.packed(sum(map(len, parts))) if mosaic else np.zeros(1))
        return b"".join(part.tobytes() for part in parts)


class NumpySurface:
    """It has the method ``many`` of the compiled ``SurfaceKernel``."""

    def __init__(self, table: SurfaceTable) -> None:
        self._table = table

    def many(self, x: FloatArray, y: FloatArray, out: FloatArray) -> bool:
        """Fill the contiguous `out`, and say whether any point was outside the domain."""
        table, outside = self._table, False
        axes = next(iter(table.mosaics.values())).axes
        x, y, out = (np.asarray(array).reshape(-1) for array in (x, y, out))
        with np.errstate(all="ignore"):
            for start in range(0, len(out), _CHUNK):
                pairs = x[start : start + _CHUNK], y[start : start + _CHUNK]
                for t, axis in zip(pairs, axes, strict=True):
                    outside |= bool(np.any((t < axis.domain[0]) | (t > axis.domain[1])))
                p = table.p.values(*pairs) if table.p else np.array([float(table.sign)])
                keep_signs(p, np.array(table.guard))
                out[start : start + _CHUNK] = p * np.exp(table.q.values(*pairs)) if table.q else p
        return outside


def surface_kernel(table: SurfaceTable) -> Any:
    """Return an object with ``many(x, y, out)``, on the current back end."""
    backend = _backend.backend()
    if backend == "numpy":
        return NumpySurface(table)
    return _backend.compiled().SurfaceKernel(backend, table.packed())
