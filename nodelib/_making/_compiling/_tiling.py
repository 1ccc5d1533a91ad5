"""A mosaic for one sum of a surface. Callers silence NumPy.

Each pair of zones begins as one cell. A cell that misses its tolerance is halved, across the axis
along which it is worse. The finished mosaic is tested on a grid of other points, and any cell that
misses there is quartered.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from nodelib._making._tools import EPSILON
from nodelib._runtime._base import Array, FloatArray, InputError
from nodelib._runtime._evaluation import TERMS, CellTable
from nodelib._runtime._models import MAX_TABLE, SMALLEST, Sum

from ._cell_fit import difference
from ._strips import Allowance, Side, Strip
from ._variables import best_zones
from ._zoning import own_nodes

_BATCH = 128  # cells at a time: their arrays stay in the second cache
_CELL_NUMBERS = TERMS * TERMS + 4
_MOST_AT_BRINKS = 128  # halvings of cells that are finite only in part; those left give NaN
_FORESEEN = 4  # the most halvings, on each axis, that a cell's error is trusted to foretell
_NOISE_TAIL = 3  # times the noise that was measured: other points and back ends may have so much
_MOST_DOUBTS = 2  # a real error can hide under noise, but not after a halving on each axis
_MISS = 1.5  # times the tolerance: between its samples a cell may be a little worse
_ROUGH_MISS = 64  # the same for a sum that did not converge, whose noise is not worth the chase
_MOST_ACROSS = 10_000  # strips of a side, each of which holds its samples while the mosaic is made
_MOST_ROUNDS = 24  # of testing
_MOST_TESTED = 600  # new points on an axis
_TEST_BLOCK = 2**16  # pairs at a time


class _Cell(NamedTuple):
    x: Strip
    y: Strip
    doubted: int = 0  # how often its forebears were halved for what may have been noise

    @property
    def strips(self) -> tuple[Strip, Strip]:
        return self.x, self.y

    def halves(self, axis: int) -> list["_Cell"]:
        """Return its halves across an axis, or itself if that strip has none."""
        strips = self.strips[axis].halves or [self.strips[axis]]
        return [self._replace(y=strip) if axis else self._replace(x=strip) for strip in strips]


class _Fit(NamedTuple):
    cell: _Cell
    coefficients: FloatArray
    error: float  # over the scale, and without what is excused
    excused: float  # the most of that, in the units of the sum
    doubtful: bool  # whether it misses the tolerance, if the noise is no more than was measured


def _require_room(numbers: float, sides: list[Side]) -> None:
    if numbers > MAX_TABLE or any(side.halvings > _MOST_ACROSS for side in sides):
        excess = (
            f"{MAX_TABLE * 8 >> 20} MiB"
            if numbers > MAX_TABLE
            else f"{_MOST_ACROSS} cells along a side"
        )
        raise InputError(
            f"the table would hold more than {excess}; compile with a larger rtol, or approximate "
            "on a smaller rectangle"
        )


def _stacked(cells: list[_Cell], name: str) -> tuple[FloatArray, FloatArray]:
    """Return an array of each cell's two strips. That of y is transposed."""
    x, y = (np.array([getattr(cell.strips[axis], name) for cell in cells]) for axis in (0, 1))
    return x, y.swapaxes(1, 2)


def _most(values: FloatArray) -> FloatArray:
    return np.asarray(values.max(axis=(1, 2), keepdims=True))


def around_zeros(f: FloatArray) -> FloatArray:
    """Return how far f gets on both sides of 0, along the row or the column of each sample."""
    rows, columns = (
        np.minimum(f.max(axis=axis, keepdims=True), -f.min(axis=axis, keepdims=True))
        for axis in (1, 2)
    )
    return np.asarray(np.maximum(rows, columns))


def _scales(
    f: FloatArray, slack: FloatArray, allowance: Allowance
) -> tuple[FloatArray, FloatArray]:
    """Return the scale of the error at each sample, and how far it may be less between them.

    Beside a zero in a blow-up, the sum has the error of the values around it, and so may a cell.
    """
    scale = allowance.scale(f, slack)
    if allowance.size is None or np.abs(f).max() <= allowance.size:
        return scale, np.zeros((len(f), 1, 1))
    around = around_zeros(f)
    return np.where(around > 0, allowance.scale(around, slack), scale), _most(
        around - allowance.size
    ).clip(0)


def _excused(f: FloatArray, scatter: FloatArray, scale: FloatArray) -> FloatArray:
    """Return the noise that a fit spreads to each sample. That of huge values is no excuse."""
    noise = scatter + EPSILON * np.abs(f)
    return np.asarray(np.minimum(_most(noise), _most(noise / scale) * scale))


def _sampled(part: Sum, cells: list[_Cell]) -> tuple[FloatArray, FloatArray]:
    """Return the sum on the grid of each cell, and how much it scatters there."""
    terms, noise, blur = (_stacked(cells, name) for name in ("terms", "noise", "blur"))
    f = terms[0] @ terms[1]
    for i, cell in enumerate(cells):
        if cell.x.is_open or cell.y.is_open:
            f[i] = part.values(cell.x.t, cell.y.t, outer=True)
    scatter = np.abs((noise[0] + blur[0]) @ terms[1]) + np.abs(terms[0] @ (noise[1] + blur[1]))
    return f, np.nan_to_num(scatter, posinf=0)


def _brinks(f: FloatArray) -> Array:
    """Return how many lines along each axis pass from finite values, infinity or NaN to another."""
    kinds = np.where(np.isfinite(f), 0, np.nan_to_num(np.sign(f), nan=2))
    return np.stack([np.diff(kinds, axis=axis).any(axis=axis).sum(axis=1) for axis in (1, 2)], 1)


def _fit(
    part: Sum, cells: list[_Cell], allowance: Allowance
) -> tuple[list[_Fit], FloatArray, Array]:
    """Return the fits, their errors along each axis alone, and their `_brinks`."""
    slack, powers, weights = (_stacked(cells, name) for name in ("slack", "powers", "weights"))
    (f, scatter), brinks = _sampled(part, cells), np.zeros((len(cells), 2), int)
    constants = f[:, TERMS, TERMS].copy()
    if (lost := np.asarray(~np.isfinite(f).all(axis=(1, 2)))).any():
        brinks, f[lost] = _brinks(f), 0
        constants[brinks.any(axis=1)] = np.nan
    # Only the change across a cell is fitted, so that rounding is in proportion to that.
    unit = np.maximum(_most(np.abs(f)), SMALLEST)
    change = f / unit - f[:, TERMS, TERMS, None, None] / unit
    left, right = (own.swapaxes(1, 2) for own in weights)
    in_x, in_y = left @ change, change @ right
    c = in_x @ right
    # The weights of powers are large, and round away two digits. A second pass gets them back.
    c = (c + left @ (change - powers[0] @ c @ powers[1]) @ right) * unit
    c[:, 0, 0] += constants
    misses = np.where(lost[:, None, None], 0, np.abs(powers[0] @ c @ powers[1] - f))
    scale, dip = _scales(f, slack[0] * slack[1], allowance)
    excused = _excused(f, scatter, scale)

    def worst(errors: FloatArray, times: float) -> FloatArray:
        return np.nan_to_num(_most((errors - times * excused) / scale).ravel(), nan=np.inf)

    along = [worst(np.abs(own - change) * unit, 1) for own in (powers[0] @ in_x, in_y @ powers[1])]
    errors, doubtful = worst(misses, _NOISE_TAIL).clip(0), worst(misses, 1) > allowance.tolerance
    most_excused = _NOISE_TAIL * _most(excused) + _MISS * allowance.tolerance * dip
    facts = errors.tolist(), most_excused.ravel().tolist(), doubtful.tolist()
    return list(map(_Fit, cells, c, *facts)), np.column_stack(along), brinks


def parts_foreseen(excess: FloatArray) -> float:
    """Return about how many cells these will become. Each has its excess along both axes."""
    halvings = np.fmin(np.ceil(np.log2(np.fmax(excess, 1)) / TERMS), _FORESEEN)
    return float(np.exp2(halvings.sum(axis=1)).sum())


def _halved(sides: list[Side], orders: list[tuple[_Cell, int]]) -> list[_Cell]:
    """Return the halves of cells, each across the axis that is given with it."""
    for axis, side in enumerate(sides):
        side.halve(cell.strips[axis] for cell, own in orders if own == axis)
    return [half for cell, axis in orders for half in cell.halves(axis)]


def _refined(
    part: Sum, sides: list[Side], cells: list[_Cell], allowance: Allowance, done: list[_Fit]
) -> None:
    """Add to `done` the fits that cover these cells."""
    at_brinks = 0
    while cells:
        orders, foreseen = [], float(len(done))
        for start in range(0, len(cells), _BATCH):
            fits, along, brinks = _fit(part, cells[start : start + _BATCH], allowance)
            foreseen += parts_foreseen(along / allowance.tolerance)
            _require_room(_CELL_NUMBERS * foreseen, sides)
            for fit, errors, own in zip(fits, along.tolist(), brinks.tolist(), strict=True):
                cell, fails = fit.cell, fit.error > allowance.tolerance
                if any(own):
                    at_brinks += 1
                    errors, fails = own, at_brinks <= _MOST_AT_BRINKS
                elif fit.doubtful and not fails and cell.doubted < _MOST_DOUBTS:
                    cell, fails = cell._replace(doubted=cell.doubted + 1), True
                axes = [axis for axis, strip in enumerate(cell.strips) if strip.low < strip.high]
                if fails and axes:
                    orders.append((cell, max(axes, key=errors.__getitem__)))
                else:
                    done.append(fit)
        cells = _halved(sides, orders)


def _assembled(sides: list[Side], fits: list[_Fit]) -> CellTable:
    """Return the mosaic. Its last cell is that for the outside."""
    (first, rows, i), (second, columns, j) = (
        side.axis([fit.cell.strips[axis] for fit in fits]) for axis, side in enumerate(sides)
    )
    _require_room(_CELL_NUMBERS * (len(fits) + 1) + len(i) * len(j) / 2, sides)
    owners = np.full((i.max() + 1, j.max() + 1), len(fits), np.uint32)
    for number, place in enumerate(zip(rows, columns, strict=True)):
        owners[place] = number
    return CellTable(
        axes=(first, second),
        index=owners[np.ix_(i, j)],
        maps=np.array([*((fit.cell.x.map, fit.cell.y.map) for fit in fits), np.zeros((2, 2))]),
        cells=np.array([*(fit.coefficients for fit in fits), np.full((TERMS, TERMS), np.nan)]),
    )


def _tested(
    part: Sum, sides: list[Side], fits: list[_Fit], mosaic: CellTable, allowance: Allowance
) -> FloatArray:
    """Return each cell's largest error as the kernel gives it, at points that it was not fitted to.

    Among them are the nodes of the lines, which no feature of the sum can lie between.
    """
    x, y = (
        np.union1d(
            side.test_points([fit.cell.strips[axis] for fit in fits], _MOST_TESTED),
            own_nodes(side.factor.lines),
        )
        for axis, side in enumerate(sides)
    )
    excused = np.array([*(fit.excused for fit in fits), 0])
    given_up = np.isnan(mosaic.cells[:, 0, 0])
    kernel, worst = surface_kernel(SurfaceTable(mosaic)), np.zeros(len(excused))
    columns, slack = mosaic.axes[1].columns(y)[0], sides[1].slack(y)
    for some in np.array_split(x, 1 + len(x) * len(y) // _TEST_BLOCK):
        f, found = part.values(some, y, outer=True).ravel(), np.empty(len(some) * len(y))
        kernel.many(np.repeat(some, len(y)), np.tile(y, len(some)), found)
        cell = mosaic.index[np.ix_(mosaic.axes[0].columns(some)[0], columns)].ravel()
        scale = allowance.scale(f, np.outer(sides[0].slack(some), slack).ravel())
        errors = (np.abs(difference(found, f)) - excused[cell]) / scale
        counted = ~given_up[cell] & (allowance.converged | np.isfinite(found - f))
        large = np.flatnonzero((errors > allowance.tolerance / 2) & counted)
        np.maximum.at(worst, cell[large], errors[large])
    return worst[:-1]


def tile(part: Sum, allowance: Allowance) -> tuple[CellTable, float]:
    """Return a mosaic of the sum, and an estimate of its largest error over the scale."""
    pairs = part.factors, part.factors[::-1]
    sides = [Side(own, best_zones(own, other, allowance), allowance) for own, other in pairs]
    cells = [_Cell(*pair) for pair in product(sides[0].roots, sides[1].roots)]
    fits: list[_Fit] = []
    for _ in range(_MOST_ROUNDS):
        _refined(part, sides, cells, allowance, fits)
        mosaic = _assembled(sides, fits)
        errors = np.maximum(
            _tested(part, sides, fits, mosaic, allowance), [fit.error for fit in fits]
        )
        missed = (
            errors > (_MISS if allowance.converged else _ROUGH_MISS) * allowance.tolerance
        ).tolist()
        cells = [fit.cell for fit, miss in zip(fits, missed, strict=True) if miss]
        if not cells:
            break
        fits = [fit for fit, miss in zip(fits, missed, strict=True) if not miss]
        for axis in 0, 1:
            cells = _halved(sides, [(cell, axis) for cell in cells])
    return mosaic, float(errors.max())
