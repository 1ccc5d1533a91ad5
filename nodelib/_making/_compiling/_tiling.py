"""A cell table for one sum of a surface, in any number of axes. Callers silence NumPy.

Each combination of zones begins as one cell. A cell that misses its tolerance is halved, across the
axis along which it is worst. A *forecast* follows only a sample of the cells at each step, which
shows how large the table will be, and which degree is best, long before it is made. The finished
table is tested at other points, and any cell that misses there is halved across every axis.
"""

import math
from collections.abc import Iterator
from functools import cache, reduce

import numpy as np

from nodelib._runtime._base import Array, FloatArray
from nodelib._runtime._evaluation import (
    DEGREES,
    NUMPY,
    TERMS,
    CellTable,
    Series,
    powers_of,
    table_kernel,
)
from nodelib._runtime._models import MAX_TABLE, Sum

from ._allowance import Allowance
from ._box_fit import MISS, BoxFitter, Fits, joined
from ._cell_fit import difference
from ._index import index_of
from ._strips import Side, TooLarge
from ._variables import best_zones

_USUAL_DEGREE = {2: 6, 3: 3}  # lower ones serve sums that they hold exactly, or very many zones
_CACHED = 2**19  # numbers: the cells of a larger table come from memory, and fewer are quicker
_CROWDED = 2**21  # numbers: with more for a cell in each zone, lower degrees are tried
_MARGIN = 1.2  # so much larger than its forecast a table may turn out
_FOLLOWED = 128  # failing cells that a forecast halves at each step
_MOST_AT_BRINKS = 128  # halvings of cells that are finite only in part; those left give NaN
_ROUGH_MISS = 64  # MISS for a sum that did not converge, whose noise is not worth the chase
_MOST_ROUNDS = 24  # of testing
_MOST_TESTED = 600  # new points on an axis
_ACROSS = {2: math.inf, 3: 16}  # of those, on the other axes of a grid; and as many peaks of terms
_TEST_BLOCK = 2**16  # numbers at a time


def exact_degree(part: Sum) -> int | None:
    """Return the least degree that holds the sum exactly, if it is piecewise polynomial."""
    needed = 0
    for factor in part.factors:
        pieces = factor.lines.pieces.parts
        if not all(isinstance(own, Series) and _is_polynomial(own) for own in pieces):
            return None
        needed += (max(own.n for own in pieces) - 1) // 2
    return next((degree for degree in DEGREES[len(part.factors)] if degree >= needed), None)


def _is_polynomial(piece: Series) -> bool:
    linear = piece.variable.kind == "linear" and not piece.variable.bend
    return (linear or piece.n == 1) and piece.n <= TERMS and not (len(piece.q) or piece.power.any())


def thinned(weights: FloatArray, offset: float) -> FloatArray:
    """Return new weights for cells, which are 0 for all but about _FOLLOWED, and add up the same.

    They are picked evenly along the row, in which neighbours lie together, so no region is lost.
    """
    if len(weights) <= _FOLLOWED:
        return weights
    chances = np.minimum(_FOLLOWED * weights / weights.sum(), 1)
    picked = np.diff(np.floor(np.cumsum(np.r_[offset, chances]))) > 0
    return np.where(picked, weights / chances, 0)


class Tiling:
    """The cells of one degree. Making it is the forecast, and `finish` does the rest."""

    def __init__(self, sides: list[Side], allowance: Allowance, degree: int) -> None:
        self._sides, self._allowance, self._degree = sides, allowance, degree
        self._fitter, ndim = BoxFitter(sides, allowance, degree), len(sides)
        self._cell_size = allowance.part.width * len(powers_of(ndim, degree)) + 2 * ndim
        self._done: list[Fits] = []
        self._waiting: list[Array] = []  # rows of a cell, its doubts, and the axis to halve
        self._at_brinks = 0
        self.size = self._forecast() * self._cell_size  # in numbers

    def _forecast(self) -> float:
        counts = [side.root_count for side in self._sides]
        self._require_room(total := float(math.prod(counts)))
        cells = np.indices([*counts, 1]).reshape(len(counts) + 1, -1).T
        weights, rng = np.ones(len(cells)), np.random.default_rng(0)
        while len(cells):
            failed, orders = self._tried(cells)
            total += weights[failed].sum()
            self._require_room(_MARGIN * total)
            weights = thinned(weights[failed], rng.random())
            self._waiting.append(orders[weights == 0])
            cells, weights = self._halved(orders[weights > 0]), weights[weights > 0].repeat(2)
        return total

    def _tried(self, cells: Array) -> tuple[Array, Array]:
        """Fit cells, which end in their doubts. Return which fail, and the orders to halve those.

        A real error can hide under noise, but not after a halving on each axis. So a cell's
        *doubts* count how often its forebears were halved for what may have been noise.
        """
        order, tolerance = np.lexsort(cells.T[::-1]), self._allowance.tolerance
        fits = self._fitter.fit(cells[order, :-1]).take(np.argsort(order))
        at_brink, fails = fits.brinks.sum(axis=1) > 0, fits.error > tolerance
        doubted = fits.doubtful & ~fails & (cells[:, -1] < len(self._sides))
        counts = self._at_brinks + np.cumsum(at_brink)
        fails = np.where(at_brink, counts <= _MOST_AT_BRINKS, fails | doubted)
        blame = np.where(at_brink[:, None], fits.brinks, fits.along)
        divisible = self._divisible(fits.cells)
        fails &= divisible.any(axis=1)
        self._at_brinks = counts[-1]
        self._done.append(fits.take(~fails))
        axes = np.where(divisible, blame, -np.inf).argmax(axis=1)
        orders = np.column_stack([fits.cells, cells[:, -1] + doubted, axes])
        return fails, orders[fails]

    def _divisible(self, cells: Array) -> Array:
        ranges = [side.strips.ranges[own] for side, own in zip(self._sides, cells.T, strict=False)]
        return np.column_stack([own[:, 1] < own[:, 2] for own in ranges])

    def _halved(self, orders: Array) -> Array:
        """Return the two halves of each cell."""
        cells = orders[:, :-1].repeat(2, axis=0)
        for axis, side in enumerate(self._sides):
            own = orders[:, -1] == axis
            cells[own.repeat(2), axis] = side.halves(orders[own, axis]).ravel()
        return cells

    def _refine(self, cells: Array) -> Fits:
        """Cover these cells too, and return all the fits."""
        while len(cells):
            self._require_room(len(cells) + sum(len(fits.cells) for fits in self._done))
            step = _CROWDED // self._cell_size + 1  # which bounds the memory of their copies
            cells = np.r_[cells[step:], self._halved(self._tried(cells[:step])[1])]
        self._done = [joined(self._done)]
        return self._done[0]

    def _require_room(self, count: float, index: int = 0) -> None:
        if count * self._cell_size + index / 2 > MAX_TABLE:
            raise TooLarge

    def _assembled(self, fits: Fits) -> CellTable:
        """Return the table. Its last cell is that for the outside."""
        pairs = list(zip(self._sides, fits.cells.T, strict=True))
        axes, spans, columns = zip(*(side.axis(own) for side, own in pairs), strict=True)
        index = index_of(spans, columns, lambda size: self._require_room(len(fits.cells) + 1, size))
        maps = np.stack([side.strips.map[own] for side, own in pairs], axis=1)
        cells = np.concatenate([fits.coefficients, np.full_like(fits.coefficients[:1], np.nan)])
        self._done = [fits._replace(coefficients=cells[:-1])]  # so that they are held just once
        return CellTable(axes, cells, index, np.r_[maps, 0 * maps[:1]], self._degree)

    def _test_grids(self, cells: Array) -> Iterator[list[FloatArray]]:
        """Yield small grids. Together they have all of each axis's points, against a few others."""
        pairs = zip(self._sides, cells.T, strict=True)
        full, most = (
            [side.test_points(own, _MOST_TESTED) for side, own in pairs],
            _ACROSS[cells.shape[1]],
        )
        few = [
            t if len(t) <= 2 * most else side.few_of(t, int(most))
            for side, t in zip(self._sides, full, strict=True)
        ]
        for axis in [axis for axis, t in enumerate(full) if t is not few[axis]] or [0]:
            grid = [*few[:axis], full[axis], *few[axis + 1 :]]
            size = math.prod(map(len, grid)) * self._allowance.part.width
            for some in np.array_split(grid[axis], min(1 + size // _TEST_BLOCK, len(grid[axis]))):
                yield [*grid[:axis], some, *grid[axis + 1 :]]

    def _tested(self, table: CellTable) -> FloatArray:
        """Return each cell's largest error, as the kernel gives it, at new points."""
        allowance, (fits,) = self._allowance, self._done
        excused, converged = np.r_[fits.excused, fits.excused[:1]], allowance.surface.converged
        # On an open edge, rounding decides where a limit turns from finite to infinite.
        pairs = zip(self._sides, fits.cells.T, strict=True)
        strict = (
            np.r_[~np.any([side.strips.is_open[own] for side, own in pairs], axis=0), True]
            & converged
        )
        kernel, worst = table_kernel(table), np.r_[fits.error, 0]
        for grid in self._test_grids(fits.cells):
            values = [part.values(grid, outer=True) for part in allowance.sums]
            f, found, slack = values[0], np.empty(values[0].shape), np.ones(1)
            kernel.many(*np.meshgrid(*grid, indexing="ij"), found)
            if not converged:
                slacks = np.ix_(*(side.slack(t) for side, t in zip(self._sides, grid, strict=True)))
                slack = reduce(np.multiply, slacks)[..., None]
            misses, scale = np.abs(difference(found, f)), allowance.scale(values, slack)
            *rows, column = large = np.nonzero(misses > allowance.tolerance / 2 * scale)
            places = zip(table.axes, grid, rows, strict=True)
            cell = table.cell_at(NUMPY, [a.columns(NUMPY, t)[0][own] for a, t, own in places])
            errors = (misses[large] - excused[cell, column]) / scale[large]
            given_up = np.isnan(table.cells[cell, column, 0])
            counted = ~given_up & (strict[cell] | np.isfinite(found[large] - f[large]))
            np.maximum.at(worst, cell[counted], errors[counted])
        return np.asarray(worst[:-1])

    def _without(self, missed: Array) -> Array:
        """Drop these fits, and return the parts of their cells: halves across every axis."""
        cells = np.pad(self._done[0].cells[missed], [(0, 0), (0, 1)])
        self._done = [self._done[0].take(~missed)]
        for axis in range(len(self._sides)):
            own = self._divisible(cells)[:, axis]
            orders = np.pad(cells[own], [(0, 0), (0, 1)], constant_values=axis)
            cells = np.r_[cells[~own], self._halved(orders)]
        return cells

    def finish(self) -> tuple[CellTable, float]:
        """Return the table, and an estimate of its largest error over the scale."""
        allowance, cells = self._allowance, self._halved(np.concatenate(self._waiting))
        limit = (MISS if allowance.surface.converged else _ROUGH_MISS) * allowance.tolerance
        rounds = 1
        while True:
            table = self._assembled(self._refine(cells))
            errors = self._tested(table)
            missed = (errors > limit) & self._divisible(self._done[0].cells).any(axis=1)
            if not missed.any() or rounds == _MOST_ROUNDS:
                return table, float(errors.max())
            del table  # its memory is needed
            cells, rounds = self._without(missed), rounds + 1


def _degrees(part: Sum, roots: int) -> list[int]:
    """Return the degrees that are worth a forecast, for so many combinations of zones."""
    ndim, exact = len(part.factors), exact_degree(part)
    usual = _USUAL_DEGREE[ndim]
    if exact is not None and exact < usual:
        return [exact]
    is_crowded = roots * len(powers_of(ndim, usual)) > _CROWDED
    return [degree for degree in DEGREES[ndim] if degree >= usual or is_crowded]


def best_tiling(allowance: Allowance) -> Tiling:
    """Return the forecast of the lowest degree whose table is small, or else of the smallest."""
    ndim, is_polynomial = allowance.surface.ndim, exact_degree(allowance.part) is not None
    zones = [best_zones(allowance, axis, is_polynomial) for axis in range(ndim)]

    @cache
    def sides(terms: int) -> list[Side]:
        return [Side(allowance, axis, own, terms) for axis, own in enumerate(zones)]

    best, excess = None, TooLarge()
    for degree in _degrees(allowance.part, math.prod(map(len, zones))):
        try:
            tiling = Tiling(sides(int(powers_of(ndim, degree).max()) + 1), allowance, degree)
        except TooLarge as error:
            excess = error
            continue
        if best and tiling.size >= best.size:
            break
        if (best := tiling).size <= _CACHED:
            break
    if not best:
        raise excess
    return best
