"""A cell table: short polynomials in any number of variables, found from the bits of floats.

In one variable, the axis takes t to a cell, and to the cell's variable x. There,

    r = c[1] + c[2] x + ... + c[7] x**6
    value = c[0] + x r,  or c[0] * 2**r in an exponential octave

So a power law is a straight line in a few cells, and eight numbers fill one cache line.

In several, cells have all shapes. Each axis gives a *column*, and the variable v of its zone. The
*index* takes the columns to a cell, one axis at a time, so that like parts of it are stored once.
The cell's *map* turns each v into a variable from -1 to 1. Its terms come in *blocks*: a block is
a multilinear polynomial, which fills a vector register, and the cell is a polynomial in the squares
of the variables, with blocks for coefficients. The table's `degree` bounds its total degree.

The cells outside the domain hold NaN. The twins in C are csrc/table.h and csrc/surface.h.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby, product
from typing import Any

import numpy as np

from nodelib._runtime._base import Array, FloatArray, cached_property

from ._arrays import Arrays
from ._axis import Axis

TERMS = 8  # along one axis, at most
TOP_SQUARE = TERMS // 2 - 1  # the highest power of a square
# Those that the kernel has, for each number of axes. 0 is multilinear, and in two 6 is all terms.
DEGREES = {1: (3,), 2: (0, 6), 3: (0, 1, 3, 4, 5)}
Blocks = tuple[tuple[int, ...], ...]


@cache
def blocks_of(ndim: int, degree: int) -> Blocks:
    """Return the powers of the squares that go with each block of a cell, in their order."""
    return tuple(own for own in product(range(TOP_SQUARE + 1), repeat=ndim) if sum(own) <= degree)


def powers_of(ndim: int, degree: int) -> Array:
    """Return the powers of the variables, with a row for each term of a cell."""
    within = np.array(list(product((0, 1), repeat=ndim)))
    return np.reshape(2 * np.array(blocks_of(ndim, degree))[:, None] + within, (-1, ndim))


def horner(powers: Blocks, coefficient: Callable[[int], Any], variables: Sequence[Any]) -> Any:
    """Return the sum of ``coefficient(k)`` times the variables to ``powers[k]``, by Horner's rule.

    The powers are sorted, and none is missing below one that is there.
    """

    def nested(terms: list[int], axis: int) -> Any:
        if axis == len(variables):
            return coefficient(terms[0])
        *lower, top = (list(own) for _, own in groupby(terms, lambda k: powers[k][axis]))
        total = nested(top, axis + 1)
        for own in reversed(lower):
            total = total * variables[axis] + nested(own, axis + 1)
        return total

    return nested(list(range(len(powers))), 0)


def cell_values(xp: Any, term: Callable[[int], Any], x: Any, exponential: Any) -> Any:
    """Return the values of cells of one variable. `exponential` is a mask, or None for none."""
    r = term(TERMS - 1)
    for k in range(TERMS - 2, 0, -1):
        r = r * x + term(k)
    first = term(0)
    plain = first + x * r
    return plain if exponential is None else xp.where(exponential, first * xp.exp2(r), plain)


@dataclass(frozen=True, eq=False)
class CellTable:
    """A table of one variable has no index and no maps, and all its TERMS."""

    axes: tuple[Axis, ...]
    cells: FloatArray  # for each cell, a row of terms for each real component
    # A matrix of uint32 for each axis. The entry in the axis's column names a row of the next
    # matrix, and at last a cell. The first has one row.
    index: tuple[Array, ...] = ()
    maps: FloatArray | None = None  # for each cell and axis: the middle of v, and a factor
    degree: int = TOP_SQUARE

    @property
    def ndim(self) -> int:
        return len(self.axes)

    @property
    def width(self) -> int:
        return int(self.cells.shape[1])

    @property
    def blocks(self) -> Blocks:
        return blocks_of(self.ndim, self.degree)

    @property
    def powers(self) -> Array:
        return powers_of(self.ndim, self.degree)

    @property
    def nbytes(self) -> int:
        """The size of what an evaluation reads."""
        parts = *self.axes, *self.index, self.maps, self.cells
        return sum(part.nbytes for part in parts if part is not None)

    def packed(self, before: int) -> list[FloatArray]:
        """Return what ``read_cells`` in csrc/reading.c expects, after so many other numbers."""
        parts = [np.array([len(self.cells), self.width, self.degree], np.float64)]
        parts += [axis.packed() for axis in self.axes]
        row_lengths = [*(axis.cell_count for axis in self.axes[1:]), 1]
        for matrix, length in zip(self.index, row_lengths, strict=False):
            entries = np.pad((matrix.ravel() * length).astype(np.uint32), (0, matrix.size % 2))
            parts += [np.array([len(matrix)], np.float64), entries.view(np.float64)]
        gap = -(before + sum(map(len, parts)) + 1) % TERMS  # with it, the cells begin a cache line
        maps = [] if self.maps is None else [self.maps.ravel()]
        return [*parts, np.r_[gap, np.zeros(gap)], self.cells.ravel(), *maps]

    @cached_property
    def _by_term(self) -> list[FloatArray]:
        """An array of all the cells for each term, or with several axes, for each block."""
        if self.ndim == 1:
            return [self.cells[:, :, k].copy() for k in range(TERMS)]
        return [part.copy() for part in np.split(self.cells, len(self.blocks), axis=2)]

    @cached_property
    def _lookups(self) -> tuple[list[Array], FloatArray, FloatArray]:
        """The index as vectors, the maps, and a block of ones, which any library can take."""
        index = [matrix.ravel().astype(np.int64) for matrix in self.index]
        return index, np.array(self.maps), np.ones((self.width, 2**self.ndim))

    def cell_at(self, arrays: Arrays, columns: Sequence[Any]) -> Any:
        """Return the cell in which these columns of several axes meet."""
        row = 0
        for axis, entries, column in zip(self.axes, self._lookups[0], columns, strict=True):
            row = arrays.take(entries, row * axis.cell_count + column)
        return row

    def columns(self, arrays: Arrays, *coordinates: Any) -> Any:
        """Return the values at float64 arrays of one shape, with a last axis of `width`.

        Callers silence NumPy.
        """

        def term(k: int) -> Any:
            return arrays.take(self._by_term[k], cell)

        if self.ndim == 1:
            cell, x, exponential = self.axes[0].spots(arrays, *coordinates)
            exponential = None if exponential is None else exponential[..., None]
            return cell_values(arrays.xp, term, x[..., None], exponential)
        found = [axis.columns(arrays, t) for axis, t in zip(self.axes, coordinates, strict=True)]
        cell = self.cell_at(arrays, [column for column, _ in found])
        maps, ones = arrays.take(self._lookups[1], cell), arrays.constant(self._lookups[2])
        variables = [
            ((v - maps[..., axis, 0]) * maps[..., axis, 1])[..., None, None]
            for axis, (_, v) in enumerate(found)
        ]
        # Squares are spread over a block once: a product that broadcasts is slow in NumPy.
        total = horner(self.blocks, term, [x * x * ones for x in variables])
        lanes = [total[..., k] for k in range(total.shape[-1])]  # XLA would not fuse slices
        for x in variables:
            half = len(lanes) // 2
            lanes = [a + x[..., 0] * b for a, b in zip(lanes[:half], lanes[half:], strict=True)]
        return lanes[0]
